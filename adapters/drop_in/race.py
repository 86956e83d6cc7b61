"""A compiled host, and our search on a thread beside it.

A refutation, or the proof of an optimum, wins whenever it comes. So does a solution, unless the
host would repeat its answer. Then the winner is whoever was first in counted time: a solution of
the host's waits until our search has come as far, and a host that we have stopped must show that
it had come as far as we.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from cpshave.adapters.drop_in import policy, room
from cpshave.adapters.drop_in.policy import Decision, Traits
from cpshave.adapters.drop_in.settings import Settings
from cpshave.runtime.cores import available_cores
from cpshave.runtime.errors import WrongAnswerError

if TYPE_CHECKING:
    from cpshave.adapters.drop_in.turn import Turn
    from cpshave.model.model import Model
    from cpshave.runtime.arrays import Int64s2D
    from cpshave.runtime.control import Control
    from cpshave.search.incumbent import Incumbent

TICK = 0.002
# An import cannot be stopped, so ours are made in steps, with a look at the host between two.
_IMPORTS = (
    *("model.model", "lowering.conditions", "lowering.build", "sliced.propagation"),
    *("consistency.reduction", "search.search", "search.portfolio"),
)


class Finding(NamedTuple):
    """What our search has settled. With no solution in it, that is a refutation."""

    reason: str
    solution: list[int] | None = None
    cost: Callable[[list[int]], int] | None = None  # If no solution costs less than that one.
    listing: "Iterator[Int64s2D] | None" = None  # Every solution. It may raise `Stalled`.
    due: float = 0.0  # The counted time from which it holds.

    def is_optimal(self, solution: list[int] | None) -> bool:
        return bool(
            self.cost and solution and self.cost(solution) == self.cost(self.solution or [])
        )


class Stalled(Exception):
    """Our listing cannot go on, so the host must finish it."""

    def __init__(self, given: "list[Int64s2D]", reason: str) -> None:
        self.given, self.reason = given, reason


class Race:
    """`read` gives our statement of the model. A `Watchdog` calls `look`, and `wake` wakes it."""

    def __init__(
        self,
        settings: Settings,
        traits: Traits,
        read: "Callable[[Control], Model]",
        stop_host: Callable[[], object],
        wake: Callable[[], object],
    ) -> None:
        self.settings, self.traits, self.read = settings, traits, read
        self._stop_host = stop_host
        self._wake = wake
        self.incumbent: Incumbent | None = None  # Once we have read the model.
        self.known_solutions = 0  # Different ones, that our search has found.
        self.fault: WrongAnswerError | None = None
        self.decision = Decision("pass", policy.QUICK)  # Why we have not won, if we have not.
        self.finding: Finding | None = None
        self.hosts_best: Callable[[], list[int] | None] = lambda: None
        self.has_stopped_host = False
        self.is_first = False  # The host is not started until we have had our lead.
        # Our solutions hold until this counted time; past it, only the host's are the caller's.
        self.horizon = math.inf
        self.our_start, self.hosts_start = policy.counted_start(traits), traits.loading_seconds
        self._turn: Turn | None = None
        self._thread: threading.Thread | None = None
        self._joins_at = math.inf
        self._room: tuple[int, set[int]] = 0, set()
        self._changed = threading.Condition()  # Guards `finding`, and the four below.
        self._reached = self.our_start
        self._is_over = False
        self._host_since: float | None = None  # Its last sign of life, while it runs.
        self._hosts_clock: Callable[[], float] = time.perf_counter
        self._patience = 1.5  # How much longer than counted the host's work may take.

    @property
    def is_counted(self) -> bool:
        return (self.traits.repeatable or self.traits.lists) and not self.traits.optimises

    @property
    def has_left(self) -> bool:
        """No solution of ours is to come."""
        return self._reached == math.inf and not self.finding

    def join_later(self) -> None:
        """Begin once the host, which is to start on this thread, has had its head start."""
        if self.traits.is_interleaved or self.traits.wants_hosts_solution:
            self.horizon, self._reached = -math.inf, math.inf
        workers = self.traits.threads or available_cores()
        crowded = not self.traits.sequential and policy.needs_room(workers, available_cores())
        bystanders = room.bystanders(self.traits.observed) if crowded else set()
        self._room = threading.get_native_id(), bystanders
        self._joins_at = time.perf_counter() + policy.head_start(self.traits)
        self._wake()

    def go_first(self, limit: float) -> Finding | None:
        """Search alone for our lead, and then go on beside the host, which has most of `limit`."""
        traits = self.traits
        self.is_first, self._reached, self.our_start = True, 0.0, 0.0
        self.hosts_start = policy.lead(traits)
        lead = math.inf if self.settings.forced else self.hosts_start
        if traits.is_interleaved:
            self.horizon = lead
        if self.is_counted:
            return self.finding_by(lead, limit if traits.repeatable else limit / 3)
        return self.finding_by(math.inf, min(lead, limit / 3))

    def finding_by(self, counted: float, seconds: float = math.inf) -> Finding | None:
        """Wait until our search has come to this counted time, and return what it has by then."""
        end = time.perf_counter() + seconds
        with self._changed:
            while self._reached <= counted and self._reached < math.inf:
                if self._is_over or time.perf_counter() >= end:
                    break
                self._start()
                self._changed.wait(5 * TICK)  # `cancel` cannot notify: it takes no lock.
            return self.finding if self.finding and self.finding.due <= counted else None

    def may_precede(self, counted: float) -> bool:
        """Say whether `finding_by` could wait, or give a finding. The host has just called back.

        Until it resumes, it is not stopped from outside: the callback's time is not its work.
        """
        self._host_since = math.inf
        return self._reached <= counted or self.finding is not None

    def host_resumes(self) -> None:
        if self._host_since == math.inf:
            self._host_since = self._hosts_clock()

    def reach(self, counted: float) -> None:
        """Our search has found nothing up to this counted time."""
        with self._changed:
            self._reached = max(self._reached, counted)
            self._changed.notify_all()

    @contextmanager
    def host_running(self) -> Iterator[None]:
        """If it was stopped too early before, it now gets four times as long."""
        with self._changed:
            if self.traits.sequential and hasattr(time, "pthread_getcpuclockid"):
                own = time.pthread_getcpuclockid(threading.get_ident())
                self._hosts_clock = partial(time.clock_gettime, own)
            self._patience *= 4 if self.has_stopped_host else 1
            self._host_since, self.has_stopped_host = self._hosts_clock(), False
        try:
            yield
        finally:
            with self._changed:
                self._host_since = None

    def cancel(self) -> None:
        """Any thread may call this, and a signal handler too: it only sets flags."""
        self._is_over = True
        if turn := self._turn:
            turn.control.cancel()

    def close(self) -> None:
        with self._changed:
            self.cancel()
        if self._turn:  # This raises the flag for a kernel that no thread is watching.
            self._turn.control.should_stop()
        if self._thread and self._thread.ident:
            self._thread.join()

    def look(self) -> float | None:
        """Start our search or stop the host, if that is due. Return when to look again."""
        with self._changed:
            if not self._thread and self._joins_at < math.inf:
                if (wait := self._joins_at - time.perf_counter()) > 0:
                    return wait
                self._start()
            if not (self.finding or self.fault):
                return None
            if self._host_since is None:
                return 10 * TICK
            if self.fault or (self.finding and self._has_lost(self.finding, self._host_since)):
                self.has_stopped_host = True
                self._stop_host()
            return TICK

    def _start(self) -> None:
        if self._thread or self._is_over:
            return
        run = partial(copy_context().run, self._run, *self._room)
        self._thread = threading.Thread(target=run, name="cpshave rival")
        try:
            self._thread.start()
        except RuntimeError:
            self.decision.amend("pass", policy.NO_THREAD)
            self.reach(math.inf)

    def _run(self, host: int, bystanders: set[int]) -> None:
        try:
            with ExitStack() as stack:
                if bystanders:
                    bystanders.add(threading.get_native_id())
                    stack.enter_context(room.core_kept_from(host, bystanders))
                self.finding = self._search()
        except WrongAnswerError as fault:
            self.fault = fault
        except Exception as error:  # The host's answer does not depend on us.
            self.decision.amend("pass", f"our search failed ({error!r}); please report this")
        finally:
            self.reach(math.inf)
            self._wake()

    def _search(self) -> Finding | None:
        self.decision.amend("pass", policy.OUTRUN)
        for name in _IMPORTS:
            if self._is_over:
                return None
            import_module(f"cpshave.{name}")
        from cpshave.adapters.drop_in.rival import Rival
        from cpshave.adapters.drop_in.turn import Turn

        turn = self._turn = Turn(self.settings, self.traits, self.decision)
        with turn.or_pass(if_stopped=policy.OUTRUN):
            if not self._is_over:
                return Rival(self, self.read(turn.control), turn).finding()
        return None

    def _has_lost(self, finding: Finding, since: float) -> bool:
        if finding.cost and self.traits.repeatable:  # Its own optimum is then the one to give.
            return finding.is_optimal(self.hosts_best())
        needed = finding.due - self.hosts_start
        return self._hosts_clock() - since >= self._patience * needed
