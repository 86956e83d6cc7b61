"""Our search against a rival that learns clauses: when the rival starts, and when we leave.

The sliced search is far the quicker where the tree is small or solutions are common, and hopeless
elsewhere. So it has the cores to itself for a moment, or until its end if that is at hand. Then the
rival starts, and our share depends on the estimate of the time that we still need:

    the end is near                                  all our threads at first, then one
    it is not, but one lucky solution would do       one thread, for a while
    otherwise                                        a tenth of one, and in the end nothing

With a single thread there is no sharing: the rival takes over, after an amount of work and not
of time, so that the outcome repeats.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Generic, TypeVar

from cpshave.runtime.control import TICK, Control, Stopped
from cpshave.runtime.errors import InputError, WrongAnswerError
from cpshave.runtime.threads import in_background
from cpshave.search.search import Search

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

ALONE_SECONDS = 0.2
_ALONE_WORK = 8_000_000  # About twice that.
_AT_HAND_SECONDS, _NEAR_SECONDS, _HOPELESS_SECONDS = 0.3, 10.0, 1e6
_LUCKY_SECONDS, _LAST_SECONDS = 3.0, 30.0


class Race(Generic[Outcome]):
    """`work` is the rival's. It keeps to the `Control` that it is given, and may be refused."""

    search: Search | None = None

    def __init__(
        self,
        control: Control,
        threads: int,
        work: Callable[[Control], Outcome],
        is_needed: Callable[[], bool],
        may_be_lucky: bool,
    ) -> None:
        self._control, self._threads = control, threads
        self._work, self._is_needed = work, is_needed
        self._began, self._may_be_lucky = control.worked, may_be_lucky
        self._rival: Future[Outcome] | None = None
        self.outcome: Outcome | None = None  # The rival's, if it has won.

    @contextmanager
    def running(self) -> Iterator[None]:
        """Our side works in the block, which ends quietly if the rival wins. No thread is left."""
        self._own_control = Control(self._control.remaining)
        try:
            with self._control.until(self._is_lost):
                yield
        except Stopped:
            if self.outcome is None:
                raise
        finally:
            self._own_control.cancel()
            if self._rival and isinstance(fault := self._rival.exception(), WrongAnswerError):
                raise fault

    def give_way(self, seconds: float) -> None:
        """Start the rival at once, and wait so long for it."""
        if self._is_needed():
            self._rival = self._rival or in_background(self._work, self._own_control)
            self._rest(math.inf if self._threads == 1 else seconds)
            self._began = self._control.worked

    def paced(self, search: Search, rounds: Iterable[Item]) -> Iterator[Item]:
        """Yield what the rounds do, at the pace that the search deserves."""
        self.search, worked = search, search.crew.seconds
        for item in rounds:
            yield item
            self._control.check()
            took, worked = search.crew.seconds - worked, search.crew.seconds
            is_shared = self._is_under_way() and not (
                self._is_near() and self._spent < _LUCKY_SECONDS / 2
            )
            search.crew.threads = 1 if is_shared else search.crew.most_threads
            self._rest(self._pause(took))

    def _rest(self, seconds: float) -> None:
        """Leave the cores to the rival, if it is at work."""
        end = self._control.elapsed + seconds
        while self._rival and self._is_under_way() and (left := end - self._control.elapsed) > 0:
            wait([self._rival], min(left, TICK))
            self._control.check()

    @property
    def _spent(self) -> float:
        return self._control.worked - self._began

    @property
    def _left(self) -> float:
        return self.search.seconds_left if self.search else math.inf

    def _is_near(self) -> bool:
        return self._left < _NEAR_SECONDS and self._spent < _LAST_SECONDS

    def _is_under_way(self) -> bool:
        return self._rival is not None and not self._rival.done()

    def _pause(self, took: float) -> float:
        if self._threads == 1:
            return math.inf
        if self._is_near() or (self._may_be_lucky and self._spent < _LUCKY_SECONDS):
            return 0.0
        return 9 * took if self._spent < _LAST_SECONDS else math.inf

    def _is_rival_due(self) -> bool:
        spent, left, search = self._spent, self._left, self.search
        if self._threads == 1:
            work = search.crew.work if search else -1
            return (
                search is not None
                and work >= _ALONE_WORK
                and (work > 8 * _ALONE_WORK or search.steps_left > 2 * search.crew.steps)
            )
        if not self._may_be_lucky and left > _HOPELESS_SECONDS:
            return spent >= ALONE_SECONDS / 2
        return spent >= ALONE_SECONDS and (left > _AT_HAND_SECONDS or spent >= 3 * ALONE_SECONDS)

    def _is_lost(self) -> bool:
        """Start the rival if it is time, and say whether it has won."""
        if self._rival is None:
            if self._is_rival_due() and self._is_needed():
                self._rival = in_background(self._work, self._own_control)
        elif self._rival.done() and not isinstance(self._rival.exception(), InputError | Stopped):
            self.outcome = self._rival.result()
        return self.outcome is not None
