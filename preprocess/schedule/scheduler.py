"""The one loop over engines: who runs, for how long, and whose answer stands.

Each engine has a `Slot`. The slots `here` take turns on the caller's thread. Each slot `beside`
gets a thread of its own once it is due. Every report goes to the one incumbent, and the first that
is final stops the others.

Where no clock may choose between two solutions, the race is *counted*: the one that took less work
stands. So a solution is *due* at the work that it took, the other engines run on until they have
come as far, and one that cannot take its solution back first asks `is_preceded`. A refutation is
the same whoever finds it, and is due at once.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import copy_context
from functools import partial
from typing import NamedTuple

import numpy as np

from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import POLL, Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.runtime.interrupts import interrupts_deferred
from cpshave.schedule.engine import Declined, Engine, Report
from cpshave.schedule.given import Given
from cpshave.schedule.incumbent import Incumbent

NO_THREAD = "no thread could be started"


class Slot(NamedTuple):
    """A slot also begins, due or not, if no other engine would be running."""

    engine: Engine
    head_start: float = 0.0  # The seconds that the others have first.
    is_due: Callable[[], bool] = lambda: True
    budget: float = math.inf
    goes_on: Callable[[], bool] = lambda: True  # Asked before each run.
    setting: Callable[[], AbstractContextManager[object]] = nullcontext  # Held on its thread.


class Outcome(NamedTuple):
    engine: Engine
    report: Report
    due: float


class Scheduler:
    """It serves one question, and leaves no thread behind. `control` is watched while it waits."""

    def __init__(
        self,
        incumbent: Incumbent,
        control: Control,
        here: Sequence[Slot],
        beside: Sequence[Slot] = (),
        *,
        is_counted: bool = False,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.outcome: Outcome | None = None
        self.refusals: dict[Engine, Exception] = {}  # Why each has declined.
        self._incumbent = incumbent
        self._control = control
        self._here = here
        self._engines = [slot.engine for slot in (*here, *beside)]
        self._is_counted = is_counted
        self._clock = clock
        self._began = clock()
        self._fault: BaseException | None = None  # Of a thread beside.
        self.is_stopped = False
        self._threads: list[threading.Thread] = []
        self._lock = threading.RLock()  # It guards `outcome`, and what follows here.
        self._changed = threading.Condition(self._lock)
        self._unstarted = list(beside)
        self._running: set[Engine] = set()

    def run(self) -> Outcome | None:
        """Return the answer that stands, or None if the engines have left or were stopped."""
        try:
            for slot in self._here:
                self._wait(partial(self._is_ready, slot))
                self._play(slot)
            self._wait(lambda: False)
        except Stopped:
            if self.outcome is None:
                raise
        finally:
            self.stop()
            with self._lock:  # No thread is started after this.
                self._unstarted.clear()
            for thread in self._threads:
                thread.join()
            if self._fault:
                raise self._fault
        return self.outcome

    def answer(self) -> Outcome:
        """As `run`, but with no answer it raises an engine's `InputError`, or else `Stopped`."""
        if (outcome := self.run()) is None:
            errors = (error for error in self.refusals.values() if isinstance(error, InputError))
            raise next(errors, Stopped())
        return outcome

    def listing(self, given: Given) -> Iterator[Int64s2D]:
        """Yield each solution once, in a batch for each run, as the slots here list them in turn.

        An engine hands over only while `given` is whole. Afterwards `outcome` is None unless one
        has come to the end.
        """
        for slot in self._here:
            engine = slot.engine
            engine.stop(self._due)  # An earlier scheduler may have stopped it.
            given.hand_over()
            try:
                while slot.goes_on() or not given.is_whole:
                    self._take(engine, report := engine.run(math.inf))
                    if report.is_final:
                        return given.confirm(engine.name)
                    yield given.news(np.asarray(report.solutions))
            except (Declined, InputError) as refusal:
                if not given.is_whole:
                    raise
                self.refusals[engine] = refusal

    def take_turns(self, host: Engine, spare: Callable[[], float]) -> bool:
        """For a `host` that cannot return in mid-search, and calls this from its run instead.

        While there is `spare` work, the first other slot here that is due has one run. Return
        whether any could go on at the next call.
        """
        while self.outcome is None:
            slots = (slot for slot in self._here if slot.engine not in (host, *self.refusals))
            if (slot := next(filter(self._is_ready, slots), None)) is None:
                break
            if (budget := spare()) < 0:
                return True
            try:
                self._take(slot.engine, slot.engine.run(min(budget, slot.budget)))
            except (Declined, InputError) as refusal:
                self.refusals[slot.engine] = refusal
        return False

    def stop(self) -> None:
        """Any thread may call this, and a signal handler too: it only sets flags."""
        self.is_stopped = True
        for engine in self._engines:
            engine.stop(-math.inf)

    def poll(self) -> float | None:
        """Start the slots beside that are due. Return the seconds until the next head start ends.

        The scheduler does so between runs. If a run may be long, another thread must call this.
        """
        with self._lock:
            for slot in [*filter(self._is_ready, self._unstarted)]:
                self._start(slot)
            waits = (self._began + slot.head_start - self._clock() for slot in self._unstarted)
            return min((wait for wait in waits if wait > 0), default=None)

    def is_preceded(self, engine: Engine) -> bool:
        """Wait until the others have done as much work as `engine`. Say whether one has won."""

        def have_caught_up() -> bool:
            others = (*self._running, *(slot.engine for slot in self._unstarted))
            return all(other.work > engine.work for other in others)

        with self._lock:
            with suppress(Stopped):
                self._wait(have_caught_up)
            return self.outcome is not None and self.outcome.due <= engine.work

    @property
    def _due(self) -> float:
        """The work from which on no engine need run."""
        if self.is_stopped:
            return -math.inf
        return self.outcome.due if self.outcome else math.inf

    def _is_ready(self, slot: Slot) -> bool:
        return self._clock() - self._began >= slot.head_start and slot.is_due()

    def _wait(self, is_over: Callable[[], bool]) -> None:
        """Wait while some engine beside can run."""
        with self._lock:
            while not (self.is_stopped or is_over()):
                if self._running:
                    self._control.check()
                    with interrupts_deferred():
                        self._changed.wait(POLL)  # `stop` takes no lock, and so cannot notify.
                    self.poll()
                elif self._unstarted:
                    self._start(self._unstarted[0])
                else:
                    return

    def _start(self, slot: Slot) -> None:
        self._unstarted.remove(slot)
        if slot.engine.work >= self._due:
            return
        thread = threading.Thread(target=copy_context().run, args=(self._play_beside, slot))
        thread.name = f"cpshave: {slot.engine.name}"
        try:
            with interrupts_deferred():
                thread.start()
                self._threads.append(thread)
                self._running.add(slot.engine)
        except RuntimeError:
            self.refusals[slot.engine] = Declined(NO_THREAD)

    def _play_beside(self, slot: Slot) -> None:
        try:
            self._play(slot)
        except Stopped:
            pass
        except BaseException as fault:
            self._fault = self._fault or fault
            self.stop()
        finally:
            with self._lock:
                self._running.remove(slot.engine)
                self._changed.notify_all()
                self.poll()

    def _play(self, slot: Slot) -> None:
        engine = slot.engine
        end = engine.work + slot.budget
        try:
            with slot.setting():
                while engine.work < min(end, self._due) and slot.goes_on():
                    self.poll()
                    self._take(engine, engine.run(end - engine.work))
        except (Declined, InputError) as refusal:
            self.refusals.setdefault(engine, refusal)
        except Stopped:
            if engine.work < self._due:
                raise

    def _take(self, engine: Engine, report: Report) -> None:
        self._incumbent.take(engine.name, report)
        with self._lock:
            due = engine.work if self._is_counted and len(report.solutions) else -math.inf
            if report.is_final and (self.outcome is None or due < self.outcome.due):
                self.outcome = Outcome(engine, report, due)
                for other in self._engines:
                    if other is not engine:
                        other.stop(due)
            self._changed.notify_all()
