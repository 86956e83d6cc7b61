"""The deadline, Ctrl-C and progress reports of one run.

Compiled code sees neither signals nor the time. So kernels run on worker threads and poll
`stop[0]`, while the calling thread stays in Python to watch the clock.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import TypeVar, TypeVarTuple

import numpy as np

from cpshave.runtime import tuning
from cpshave.runtime.arrays import Atomics
from cpshave.runtime.clock import Clock

Arguments = TypeVarTuple("Arguments")
Item = TypeVar("Item")

TICK = 0.05  # Seconds between two reports of progress,
POLL = 0.01  # and between two looks at the clock by a thread that waits.


@dataclass(frozen=True)
class Progress:
    """What a progress callback is told. It stops the run by returning True."""

    phase: str
    seconds: float
    tests: int = 0
    removed: int = 0
    values: int = 0
    _share: float | None = field(default=None, repr=False)  # Of a search's tree, that is done.


class Stopped(Exception):
    """The deadline passed or the caller asked to stop. Public entry points catch it."""


class Control(Clock):
    def __init__(
        self,
        time_limit: float | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self.stop: Atomics = np.zeros(1, np.int64)
        self.work: float = 0  # Counted so far, in the unit of `tuning.py`.
        self.restart(time_limit, progress)

    def restart(
        self, time_limit: float | None, progress: Callable[[Progress], object] | None = None
    ) -> None:
        """Begin another run. Kernels that have the address of `stop` can serve that one too."""
        self.reset()
        self.stop[0] = 0
        self.gauge: Callable[[], tuple[int, int, int]] = lambda: (0, 0, 0)
        self.share: float | None = None
        self._work_limit = math.inf
        self._progress = progress
        self._next_report = 0.0
        self._limit = math.inf if time_limit is None else time_limit
        self._conditions: list[Callable[[], bool]] = []

    @property
    def remaining(self) -> float | None:
        """The seconds left, or None if there is no limit."""
        return None if math.isinf(self._limit) else max(self._limit - self.elapsed, 0.0)

    @contextmanager
    def until(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Stop the work in the block once `condition` holds; what follows the block goes on."""
        self._conditions.append(condition)
        try:
            yield
        finally:
            self._conditions.remove(condition)
            self.stop[0] = 0

    def at_most(self, seconds: float) -> AbstractContextManager[None]:
        """Stop the work in the block after `seconds`: a share of the caller's time limit."""
        end = self.elapsed + seconds
        return self.until(lambda: self.elapsed >= end)

    @property
    def work_left(self) -> float:
        return max(self._work_limit - self.work, 0)

    @contextmanager
    def within(self, budget: float) -> Iterator[None]:
        """Stop the work in the block once it has counted more than `budget`."""
        outer, end = self._work_limit, self.work + budget
        self._work_limit = min(outer, end)
        try:
            with self.until(lambda: self.work > end):
                yield
        finally:
            self._work_limit = outer

    @contextmanager
    def roughly(self, budget: float) -> Iterator[None]:
        """As `within`, where some work may go uncounted, as in a user's function."""
        seconds = tuning.UNCOUNTED_SLACK * budget / tuning.WORK_PER_SECOND
        with self.within(budget), self.at_most(seconds):
            yield

    def should_stop(self) -> bool:
        """Report progress if a report is due, and raise the stop flag if it is time."""
        now = self.elapsed
        if self._progress and now >= self._next_report:
            self._next_report = now + TICK
            if self._progress(Progress(self.current_phase, now, *self.gauge(), self.share)):
                self.cancel()
        if now >= self._limit or (self._conditions and any(met() for met in self._conditions)):
            self.stop[0] = 1
        return bool(self.stop[0])

    def cancel(self) -> None:
        """End the run as if its deadline had passed. Any thread may call this."""
        self._limit = 0.0

    def check(self) -> None:
        """Raise `Stopped` if the run should end. Python loops call this."""
        if self.should_stop():
            raise Stopped

    def checked(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield `items`, with a `check` now and then: for loops whose steps are short."""
        iterator = iter(items)
        while batch := list(islice(iterator, 128)):
            self.check()
            yield from batch

    def run(
        self, kernel: Callable[[*Arguments], Item], *arguments: *Arguments, brief: bool = False
    ) -> Item:
        """Return `kernel(*arguments)`; see `run_all`."""
        return self.run_all(kernel, [arguments], brief)[0]

    def run_all(
        self,
        kernel: Callable[[*Arguments], Item],
        calls: Sequence[tuple[*Arguments]],
        brief: bool = False,
    ) -> list[Item]:
        """Make each call of a kernel on its own thread. Raises `Stopped`.

        The kernel polls `stop[0]`, and no call outlives this one. A single `brief` call is known to
        be too short to watch, and stays on this thread.
        """
        self.check()
        if brief and len(calls) == 1:
            return self._unless_stopped([kernel(*calls[0])])
        return self._watch([partial(kernel, *call) for call in calls])

    def _watch(self, works: list[Callable[[], Item]]) -> list[Item]:
        from concurrent.futures import wait  # Late: a small run needs no thread.

        from cpshave.runtime.interrupts import interrupts_deferred
        from cpshave.runtime.threads import in_background, on_core

        if len(works) > 1:
            works = [partial(on_core, number, work) for number, work in enumerate(works)]
        futures = []
        try:
            with interrupts_deferred():
                futures = [in_background(work) for work in works]
                is_running = wait(futures, POLL).not_done
            while is_running and not self.should_stop():
                with interrupts_deferred():
                    is_running = wait(futures, POLL).not_done
        except BaseException:
            self.cancel()
            self.stop[0] = 1
            raise
        finally:
            wait(futures)
        return [future.result() for future in self._unless_stopped(futures)]

    def _unless_stopped(self, outcome: Item) -> Item:
        if self.stop[0]:
            raise Stopped
        return outcome
