"""Calling the caller's callback with listed solutions that CP-SAT does not have.

A callback can read a value in many ways, but all end in the response that CP-SAT has left with it.
So CP-SAT lists a model of free Booleans, and in each of its calls we write a run of our solutions
into that response, one after another. Between two runs CP-SAT heeds any request to stop.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, Protocol

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.facade import callbacks
from cpshave.adapters.cpsat.facade.audience import Audience
from cpshave.runtime.arrays import Int64s2D

_BOOLEANS = 50  # They have more solutions than any listing has runs.
_AT_ONCE = 256  # Rows that are made Python's in one go.
_RUN_SECONDS = 0.002  # A call by CP-SAT costs a hundredth of that.
_CLOCK_STEP = 1e-4  # Seconds. Setting the response's clocks costs as much as a solution does.
_FIGURES = (
    *("num_booleans", "num_branches", "num_conflicts", "deterministic_time"),
    *("num_binary_propagations", "num_integer_propagations"),
)


class Limit(Protocol):
    deadline: float  # A request to stop brings it forward.


class Recital:
    """`figures` is the host's own last response, if it has run. Times count from `started`."""

    def __init__(self, audience: Audience, figures: Any, started: float, limit: Limit) -> None:
        self._callback = callback = audience.callback
        self._row = audience.recited
        self._figures = {name: getattr(figures, name, 0) for name in _FIGURES}
        self._started = started
        self._limit = limit
        self._is_whole = False
        self._error: BaseException | None = None
        is_plain = callbacks.inherits(callback, "OnSolutionCallback")  # Then that is one call less.
        self._report = callback.on_solution_callback if is_plain else callback.OnSolutionCallback
        self._run_seconds = 0.0 if callbacks.names_compiled_stop(callback) else _RUN_SECONDS

    def give(self, batches: Iterator[Int64s2D], list_all: Callable[[Any, Any], object]) -> bool:
        """Say whether all were given. `list_all` has CP-SAT list a model's solutions here."""
        model = cp_model.CpModel()
        for _ in range(_BOOLEANS):
            model.proto.variables.add().domain.extend((0, 1))
        enter = partial(self._enter, chain.from_iterable(_pieces(batches)))
        methods = callbacks.shortcuts(self._callback, self._row) | {"OnSolutionCallback": enter}
        with callbacks.shadowed(self._callback, methods):
            list_all(model, self._callback)
        if self._error:
            raise self._error
        return self._is_whole

    def _enter(self, rows: Iterator[list[int] | None]) -> None:
        try:
            if self._give_run(rows):
                return
        except BaseException as error:  # It must not pass through CP-SAT.
            self._error = error
        callbacks.BASE.StopSearch(self._callback)

    def _give_run(self, rows: Iterator[list[int] | None]) -> bool:
        """Return whether there is more to give."""
        response = callbacks.BASE.Response(self._callback)
        for name, figure in self._figures.items():
            setattr(response, name, figure)
        response.solution_info = "cpshave"
        clear, extend = response.solution.clear, response.solution.extend
        latest, report, limit = self._row, self._report, self._limit  # The loop below is hot.
        clock, references = time.perf_counter, sys.getrefcount
        clear()
        extend(latest[0])
        holders, now = references(response), clock()
        end = now + self._run_seconds
        next_stamp = now
        for row in rows:
            if (now := clock()) > limit.deadline:
                return False
            if row is not None:
                latest[0] = row
                clear()
                extend(row)
                if now >= next_stamp:
                    response.wall_time = response.user_time = now - self._started
                    next_stamp = now + _CLOCK_STEP
                report()
            # A response that the callback has kept must stay as it is. The next run has a new one.
            if now >= end or references(response) > holders:
                return True
        self._is_whole = now <= limit.deadline
        return False


def _pieces(batches: Iterator[Int64s2D]) -> Iterator[list[list[int]] | list[None]]:
    """A None follows each batch, so that a search with no solutions can be stopped too."""
    for found in batches:
        for at in range(0, len(found), _AT_ONCE):
            yield found[at : at + _AT_ONCE].tolist()
        yield [None]
