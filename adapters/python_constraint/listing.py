"""Our search's solutions as the host's dictionaries, with no step of Python for a value.

A function that is too large to tabulate is called on each solution of the rest. That is what the
host does too, if the function reads nearly every variable, as a cryptarithm's does.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress, repeat
from operator import setitem
from typing import Any

import numpy as np

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Effort
from cpshave.adapters.drop_in.turn import Turn
from cpshave.adapters.python_constraint.costs import may_sift
from cpshave.adapters.python_constraint.importer import Importer
from cpshave.adapters.python_constraint.statement import Solution
from cpshave.lowering import budget
from cpshave.model.constraints import Formula, Opaque
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int64s, Int64s2D
from cpshave.runtime.interrupts import interrupts_deferred
from cpshave.search.joins import Join, suits_joins
from cpshave.solver.verifier import Verifier

_SOLUTIONS_AT_ONCE = 512  # Their dictionaries stay in the cache while they are filled.


class Listing:
    """The host takes the variables in `order`, and domains from the end unless `is_forward`."""

    def __init__(self, importer: Importer, order: Sequence[Hashable], is_forward: bool) -> None:
        model = importer.model
        self._skipped, self._raised = importer.skipped, importer.raised
        self._values = importer.variables.values
        self._labels = {x: np.fromiter(own, object, len(own)) for x, own in model.labels.items()}
        numbers = map(importer.variables.numbers, model.names)
        self._model = replace(model, preferences=[n if is_forward else n[::-1] for n in numbers])
        self._held: list[Int64s2D] = []
        self._batches: Iterator[Int64s2D] = iter(())
        self._order = [model.indices[name] for name in order]
        self._seconds = 0.0
        self._is_sorted = False

    @property
    def is_possible(self) -> bool:
        is_read = len(self._skipped) == sum(isinstance(c, Opaque) for c in self._model.constraints)
        is_safe = not (self._skipped and self._raised)  # Another constraint may be its guard.
        return (
            is_read
            and is_safe
            and all(may_sift(meaning, self._values) for meaning in self._skipped)
        )

    def steps(self, domains: Sequence[Domain], turn: Turn, is_forced: bool) -> Iterator[Effort]:
        """Search, a round at a time, and hold the solutions."""
        held = [c for c in self._model.constraints if not isinstance(c, Opaque)]
        model = replace(self._model, domains=list(domains), constraints=[*held])
        if suits_joins(self._model):
            join, verifier = Join(self._model, self._order), Verifier(self._model)
            self._batches = map(partial(_checked, verifier), join.solutions())
            for count in self._holding():
                self._seconds = join.operations * policy.SECONDS_PER_OPERATION
                if policy.is_join_hopeless(effort := Effort(self._seconds, count, join.done)):
                    break
                self._is_sorted = True
                yield effort
            else:
                return
        self._held, self._is_sorted = [], False
        yield Effort(self._seconds + (lowering := lowering_seconds(model)))
        self._batches = map(self._sifted, self._rounds(model, turn, is_forced))
        for count in self._holding():
            sorting = count * len(self._order) * policy.SECONDS_PER_VALUE
            yield Effort(self._seconds + lowering + sorting, count)

    def _holding(self) -> Iterator[int]:
        count = 0
        for found in self._batches:
            self._held += [found] if len(found) else []
            yield (count := count + len(found))

    def solutions(self, keys_for: Callable[[Solution], list[Hashable]]) -> Iterator[Solution]:
        """Return those that are held, in the host's order, and then lazily the rest."""
        if not (held := self._held):
            return iter(())
        if not self._is_sorted:
            found = np.concatenate(held)
            ranks = [self._ranks(x, found[:, x]) for x in reversed(self._order)]
            held = [found[np.lexsort(ranks)]]
        keys, self._held = keys_for(self._model.assignment(held[0][0].tolist())), []
        pieces = (
            found[start : start + _SOLUTIONS_AT_ONCE]
            for found in chain(held, self._batches)
            for start in range(0, len(found), _SOLUTIONS_AT_ONCE)
        )
        return chain.from_iterable(self._dictionaries(found, keys) for found in pieces)

    def _dictionaries(self, found: Int64s2D, keys: list[Hashable]) -> list[Solution]:
        """Copying the first and changing what differs takes a third of the time of `dict`."""
        first = self._model.assignment(found[0].tolist())
        solutions = list(map(dict.copy, repeat({key: first[key] for key in keys}, len(found))))
        names = list(compress(self._model.names, (found != found[0]).any(axis=0)))
        for name, column in zip(names, self._columns(found, names), strict=True):
            deque(map(setitem, solutions, repeat(name), column), maxlen=0)
        return solutions

    def _rounds(self, model: Model, turn: Turn, is_forced: bool) -> Iterator[Int64s2D]:
        with interrupts_deferred():
            import numpy.random  # noqa: F401

            from cpshave.schedule.engines import suits_clauses
            from cpshave.schedule.incumbent import Incumbent
            from cpshave.schedule.portfolio import Portfolio

        options = replace(turn.options, threads=1) if turn.traits.repeatable else turn.options
        portfolio = Portfolio(Verifier(model), options, turn.control)
        if not is_forced:
            with portfolio.solver.search({}) as search:
                work = 0.0
                for found in search.solutions():
                    self._seconds += (search.work - work) * policy.SECONDS_PER_WORK
                    work = search.work
                    yield portfolio.solver.sifted(found)
                    is_stuck = (
                        not search.solved and work * policy.SECONDS_PER_WORK > policy.BARREN_SECONDS
                    )
                    if is_stuck and not self._skipped and suits_clauses(model):
                        break  # A SAT solver cannot take turns, so from here on the host waits.
                else:
                    return
        yield from portfolio.solutions(Incumbent(portfolio.verifier), None)

    def _sifted(self, found: Int64s2D) -> Int64s2D:
        for meaning in self._skipped:
            self._seconds += len(found) * 2 * policy.SECONDS_PER_CALL
            verdicts = map(meaning.holds, *self._columns(found, meaning.scope))
            found = found[np.fromiter(map(bool, verdicts), np.bool_, len(found))]
        return found

    def _ranks(self, x: int, numbers: Int64s) -> Int64s:
        """Return their places in the order in which the host tries the values of `x`."""
        liked = self._model.preferences[x]
        places = np.argsort(liked).astype(np.min_scalar_type(len(liked)))  # Narrow sorts faster.
        return places[np.searchsorted(liked[places], numbers)]

    def _columns(self, found: Int64s2D, names: Sequence[Hashable]) -> list[list[Any]]:
        labels, places = self._labels, map(self._model.indices.__getitem__, names)
        return [(labels[x][found[:, x]] if x in labels else found[:, x]).tolist() for x in places]


def _checked(verifier: Verifier, found: Int64s2D) -> Int64s2D:
    verifier.require("our search", found)
    return found


def lowering_seconds(model: Model) -> float:
    """Count what lowering will take: mostly, evaluating each kind of condition on a grid."""
    grids = {
        (c.template, tuple(model.domains[x].size for x in c.scope))
        for c in model.constraints
        if isinstance(c, Formula)
    }
    pairs = (math.prod(sizes) for _, sizes in grids if len(sizes) <= 2)
    larger = (math.prod(sizes) for _, sizes in grids if len(sizes) > 2)
    cells = sum(min(count, budget.SEARCH.pair_cells) for count in pairs)
    cells += sum(
        min(16 * count, 8 * budget.SEARCH.term_cells) for count in larger
    )  # Rows cost more.
    return cells * policy.SECONDS_PER_GRID_CELL
