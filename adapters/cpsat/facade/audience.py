"""The caller's callback, as both sides of a race reach it.

It hears of each listed solution once, of the model's own variables only, and never on two threads
at once: we call it only when the host has ended. Its exception is kept for the caller's thread.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.facade.callbacks import BASE, inherits, shadowed
from cpshave.adapters.cpsat.host import set_solution
from cpshave.schedule.given import Given

_CELLS_TO_CHECK = 10**6  # Of the host's listing. Ours must meet all of it, if we take over.


class _Nobody(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self) -> None:
        pass


class Audience:
    """`own` is the number of the caller's variables."""

    def __init__(self, callback: Any, own: int, is_cancelled: Callable[[], bool]) -> None:
        self.callback = _Nobody() if callback is None else callback
        self.count = 0  # Of the host's solutions, in its present solve.
        self.recited: list[list[int]] = [[]]  # It holds our latest solution, once we list.
        self.given = Given(range(own))
        self.is_screening = False  # The host's solutions are remembered, and repeats dropped.
        self.listed: deque[list[int]] = deque(maxlen=_CELLS_TO_CHECK // (own + 1))
        self._own = own
        self._is_cancelled = is_cancelled
        self._report = self.callback.OnSolutionCallback
        self._latest: Any = None  # The response with the host's latest solution.
        self._decoded: tuple[Any, list[int] | None] = None, None

    def hosts_latest(self) -> list[int] | None:
        if (response := self._latest) is not self._decoded[0]:
            self._decoded = response, list(response.solution)
        return self._decoded[1]

    @property
    def last_given(self) -> list[int] | None:
        return self.recited[0] or self.hosts_latest()

    def mute(self) -> None:
        """From now on the callback only keeps the host's response, to be read after the solve."""
        self._report = lambda: None

    @contextmanager
    def hearing_host(
        self,
        earlier: float,
        admits: Callable[[Any], bool] | None = None,
        on_return: Callable[[], object] = lambda: None,
        trim: bool = False,
    ) -> Iterator[None]:
        """The host solves within the block. It is stopped at a response that is not admitted.

        `earlier` are the seconds that its clock has missed. `on_return` follows each call.
        """
        callback, errors = self.callback, list[BaseException]()
        fetch = partial(BASE.Response, callback)
        is_open = True

        def enter() -> None:
            nonlocal is_open
            try:
                self.count += 1
                response = fetch()
                if is_open := is_open and not errors and (admits is None or admits(response)):
                    if earlier:
                        response.wall_time = response.user_time = response.wall_time + earlier
                    if self._is_new(response, trim):
                        self._latest = response
                        self._report()
                    on_return()
                    if not self._is_cancelled():
                        return
            except BaseException as error:  # On a worker's thread it would end the process.
                errors.append(error)
            BASE.StopSearch(callback)

        def latest() -> Any:  # In ortools 9.12 the callback's own is a new copy each time.
            return self._latest or fetch()

        self.count = 0
        methods: dict[str, Callable[[], Any]] = {"OnSolutionCallback": enter}
        if earlier and inherits(callback, "Response", "WallTime", "UserTime"):
            clocks = dict.fromkeys(("WallTime", "UserTime"), lambda: latest().wall_time)
            methods |= {"Response": latest, **clocks}
        with shadowed(callback, methods):
            yield
        if errors:
            raise errors.pop()

    def _is_new(self, response: Any, trim: bool) -> bool:
        if not (trim or self.is_screening):
            return True
        values = list(islice(response.solution, self._own))
        if trim:
            set_solution(response, values)
        if not self.is_screening:
            return True
        self.listed.append(values)
        return self.given.add(np.array(values, np.int64))
