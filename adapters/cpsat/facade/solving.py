"""The caller's solver, model and callback during one `solve`, with its clock and its stop button.

A solve always ends in one by the host, which is what gives the solver's accessors their usual
behaviour. After our win, that is of a model which only states the answer.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import host, parameters
from cpshave.adapters.cpsat.facade import callbacks, responses
from cpshave.adapters.cpsat.facade.audience import Audience
from cpshave.adapters.cpsat.facade.recital import Recital
from cpshave.adapters.cpsat.host import copy_into, host_solve, host_stop_search, on_sigint
from cpshave.adapters.cpsat.preparation import Prepared
from cpshave.adapters.cpsat.traits import traits_of
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Decision, Traits
from cpshave.adapters.drop_in.watchdog import REPEAT, Watchdog, may_catch_sigint
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped

_FATAL_INTERRUPTS = 3  # As under CP-SAT, which can be deaf to a request for minutes.
_MOST_ANNOUNCEMENTS = 100  # Each can be stopped by a caller who goes past our `stop_search`.


class Solving:
    def __init__(self, solver: Any, model: Any, callback: Any) -> None:
        self.solver = solver
        self.model = model
        self.callback = callback
        self.decision = Decision("pass", policy.ASKED)
        self.uncounted = 0.0  # The seconds that the response's `wall_time` leaves out.
        self.is_cancelled = False
        self._started = time.perf_counter()
        self._is_announcing = False
        self._look_further: Callable[[], float | None] = lambda: None
        self._limit: float = solver.parameters.max_time_in_seconds
        self._lists: bool = solver.parameters.enumerate_all_solutions
        self.deadline = self._started + self._limit
        self._catches_sigint = solver.parameters.catch_sigint_signal and may_catch_sigint()
        self._interrupts = 0
        self._watchdog: Watchdog | None = None
        self._is_host_running = False
        self._host_lock = threading.Lock()  # No request for one solve may reach the next.
        self._on_cancel: list[Callable[[], object]] = []

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.solver, self.model, self.callback)

    @cached_property
    def audience(self) -> Audience:
        return Audience(self.callback, len(self.model.proto.variables), lambda: self.is_cancelled)

    @cached_property
    def _may_repeat(self) -> bool:
        """On some enforced constraints, CP-SAT lists a solution many times."""
        return self._lists and any(len(c.enforcement_literal) for c in self.model.proto.constraints)

    def is_unfinished(self, status: Any) -> bool:
        is_first_enough = status == cp_model.FEASIBLE and self.traits.stops_early
        return status in (cp_model.UNKNOWN, cp_model.FEASIBLE) and not is_first_enough

    @property
    def ending(self) -> str:
        """Why a solve is unfinished."""
        is_timed = self._limit < math.inf and not self.is_cancelled
        return policy.TIMED_OUT if is_timed else policy.STOPPED

    def copy_model(self) -> None:
        """A callback may change the caller's model, which we read later than the host does."""
        given, self.model = self.model.proto, cp_model.CpModel()
        copy_into(self.model.proto, given)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    def left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def cancel(self) -> None:
        """The host drops a request to stop unless it is solving, so remember it.

        Any thread may call this, and a signal handler too: it takes no lock.
        """
        self.is_cancelled = True
        self.deadline = -math.inf
        for cancel in self._on_cancel:
            cancel()
        self.wake()

    def wake(self) -> None:
        if self._watchdog:
            self._watchdog.wake()

    def on_cancel(self, cancel: Callable[[], object]) -> None:
        self._on_cancel.append(cancel)
        if self.is_cancelled:
            cancel()

    def interruptible(self) -> AbstractContextManager[None]:
        """As under the host, Ctrl-C ends the search and raises nothing, if the caller so wishes."""
        return on_sigint(self.cancel if self._catches_sigint else None)

    def watch(self, stack: ExitStack) -> bool:
        """Until `stack` is closed, hear every request to stop. Say whether that is possible."""
        try:
            watchdog = Watchdog(self._look, self._on_sigint if self._catches_sigint else None)
            stack.enter_context(watchdog.running())
        except (OSError, RuntimeError):
            return False
        self._watchdog = watchdog
        if isinstance(self.callback, callbacks.BASE) and callbacks.inherits(
            self.callback, "StopSearch"
        ):
            stack.enter_context(callbacks.shadowed(self.callback, {"StopSearch": self.stop}))
        return True

    def stop(self) -> None:
        self.cancel()
        if not self._is_announcing:
            host_stop_search(self.solver)

    def watch_over(self, look: Callable[[], float | None]) -> None:
        """Have the watchdog call `look` too, until the solve is cancelled."""
        self._look_further = look
        self.wake()

    def stop_host(self) -> None:
        """Ask it once, if it is solving."""
        with self._host_lock:
            if self._is_host_running:
                host_stop_search(self.solver)

    def _on_sigint(self) -> None:
        self._interrupts += 1
        if self._interrupts >= _FATAL_INTERRUPTS:
            os._exit(1)
        self.cancel()

    def _look(self) -> float | None:
        if not self.is_cancelled:
            return self._look_further()
        self.stop_host()
        return REPEAT

    def by_host(
        self,
        prepared: Prepared,
        admits: Callable[[Any], bool] | None = None,
        on_return: Callable[[], object] = lambda: None,
    ) -> Any:
        """Return the host's status. For the last two, see `Audience.hearing_host`."""
        callback, changes = self.callback, dict(prepared.parameters)
        self.decision.seconds = self.uncounted = self._elapsed()
        self._log(f"cpshave: {self.decision}")
        is_late = self.uncounted > tuning.FIRST_LOOK
        if self.is_cancelled or (0 < self._limit < math.inf and is_late):
            changes["max_time_in_seconds"] = self.left()
        if self._watchdog and self.traits.lists:  # Several workers would lose solutions.
            changes |= {"num_workers": 1, "num_search_workers": 0, "interleave_search": False}
        if self._watchdog and self._catches_sigint:
            changes["catch_sigint_signal"] = False
        hearing: AbstractContextManager[None] = nullcontext()
        is_heard = isinstance(callback, cp_model.CpSolverSolutionCallback)
        if admits or (is_heard and (prepared.decode or self._may_repeat)):
            callback = self.audience.callback
            self.audience.is_screening = is_heard and self._lists
            earlier = self.uncounted if is_late else 0.0
            hearing = self.audience.hearing_host(
                earlier, admits, on_return, trim=bool(prepared.decode)
            )
        given = self.solver.parameters
        changed = parameters.changed(given, **changes) if changes else given
        with hearing, self._with(changed):
            self._is_host_running = True
            try:
                status = host_solve(self.solver, prepared.model, callback)
            finally:
                with self._host_lock:
                    self._is_host_running = False
        return self._decoded(prepared, status)

    def _decoded(self, prepared: Prepared, status: Any) -> Any:
        """Take the variables that clauses have added out of the response."""
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) and prepared.decode and prepared.source:
            response = self.solver.response_proto
            prepared.source.confirm(values := prepared.decode(list(response.solution)))
            if not host.can_edit():
                return self.announce(values)
            host.set_solution(response, values)
        return status

    def hosts_work(self, response: Any, is_final: bool) -> float:
        calls = self.audience.count * tuning.WORK_PER_CALLBACK
        return calls + responses.counted_work(response, is_final)

    @property
    def hosts_total(self) -> int | None:
        """How many different solutions it has listed, if that is known."""
        audience = self.audience
        if audience.is_screening:
            return min(audience.count, len(audience.given))
        return None if self._may_repeat else audience.count

    def forget_solutions(self) -> None:
        """No listing of ours is to come, so the host's need be remembered only for its own sake."""
        self.audience.is_screening &= self._may_repeat

    def recite(self, batches: Iterator[Int64s2D], has_host_run: bool) -> bool:
        """Call back with each solution. Return False if a stop or the deadline came first."""
        audience = self.audience
        with suppress(Stopped):
            if self.callback is None:
                for found in filter(len, batches):
                    audience.recited[0] = found[-1].tolist()
                return True
            figures = self.solver.response_proto if has_host_run else None
            return Recital(audience, figures, self._started, self).give(batches, self._list_all)
        return False

    def _list_all(self, model: Any, callback: Any) -> None:
        """Have the host list the solutions of a model that needs no search."""
        with self._with(self._quiet(enumerate_all_solutions=True, cp_model_presolve=False)):
            host_solve(self.solver, model, callback)

    def announce(
        self, solution: Sequence[int] | None, is_last: bool = True, is_news: bool = False
    ) -> Any:
        """Have the host give an answer that is already known. No limit or stop may lose it.

        The callback is left with that solution, and is called if it `is_news`.
        """
        solver, status = self.solver, cp_model.UNKNOWN
        callback = None if solution is None else self.callback
        model = responses.settled(self.model, solution, is_last)
        quiet = self._quiet(
            enumerate_all_solutions=not is_last, stop_after_first_solution=not is_last
        )
        self._is_announcing = True
        hearing: AbstractContextManager[None] = nullcontext()
        if callback is not None:
            self.audience.is_screening = False
            hearing = self.audience.hearing_host(self._elapsed())
            if not is_news:
                self.audience.mute()
        on_bound, solver.best_bound_callback = solver.best_bound_callback, None
        try:
            with hearing, self._with(quiet):
                for _ in range(_MOST_ANNOUNCEMENTS):
                    self.decision.seconds = self.uncounted = self._elapsed()
                    if (status := host_solve(solver, model, callback)) != cp_model.UNKNOWN:
                        break
        finally:
            solver.best_bound_callback = on_bound
        if on_bound and status == cp_model.OPTIMAL and self.traits.optimises:
            on_bound(solver.best_objective_bound)
        if host.can_edit():
            response, self.uncounted = solver.response_proto, 0.0
            response.wall_time = response.user_time = self._elapsed()
            response.solution_info = "cpshave"
        if solver.parameters.log_search_progress:
            self._log(f"cpshave: {self.decision}")
            self._log(solver.response_stats())
        return status

    def _quiet(self, **changes: bool) -> Any:
        defaults = type(self.solver.parameters)()
        return parameters.changed(defaults, num_workers=1, catch_sigint_signal=False, **changes)

    def _log(self, text: str) -> None:
        solver = self.solver
        if solver.parameters.log_search_progress:
            if solver.parameters.log_to_stdout:
                print(text, flush=True)
            if solver.log_callback:
                solver.log_callback(text)

    @contextmanager
    def _with(self, changed: Any) -> Iterator[None]:
        """Solve with other parameters. The caller's own are never touched."""
        given, self.solver.parameters = self.solver.parameters, changed
        try:
            yield
        finally:
            self.solver.parameters = given
