"""The drop-in's CP-SAT, as an engine on the caller's thread."""

import math
import time
from typing import TYPE_CHECKING, Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import preparation
from cpshave.adapters.cpsat.facade.solving import Solving
from cpshave.adapters.cpsat.preparation import Prepared
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.lineup import Lineup
from cpshave.adapters.drop_in.settings import Settings
from cpshave.adapters.drop_in.watchdog import REPEAT
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule.engine import Engine, Report

if TYPE_CHECKING:
    from cpshave.model.model import Model


class HostEngine(Engine):
    """CP-SAT shows its work only with a solution, or when it ends, and it cannot be resumed.

    So to stop it at some work, we wait for as long as that should take. If it then shows less, the
    scheduler runs it again, and we wait longer.
    """

    name = policy.HOST

    def __init__(self, solving: Solving, prepared: Prepared, settings: Settings) -> None:
        self.status: Any = None  # Of its last run.
        self.has_answered = False
        self._solving = solving
        self._prepared = prepared
        self._source = prepared.source
        self._stop_at = math.inf
        self._slowness: float = tuning.HOST_SLOWNESS
        self._since: float | None = None  # When it last showed its work. None unless it is solving.
        self._is_stopped = False  # In its present run, by us.
        self._is_preceded = False  # A solution of its own came later than our answer.
        control = Control(solving.left())
        solving.on_cancel(control.cancel)
        self.lineup = Lineup(
            self,
            settings,
            solving.traits,
            control,
            read=self._read,
            hosts_best=solving.audience.hosts_latest,
            goes_first=solving.decision.pipeline == policy.SEARCH,
        )
        self._start = self.work

    @property
    def pipeline(self) -> str:
        return "pass" if self._prepared.model is self._solving.model else "domains"

    def run(self, budget: float) -> Report:
        solving, traits = self._solving, self._solving.traits
        is_followed = traits.lists or traits.is_counted or traits.optimises or solving.callback
        solving.decision.pipeline = self.pipeline
        self.work = self._start
        self._is_stopped = False
        self._resume()
        try:
            admits = self._admits if is_followed else None
            self.status = solving.by_host(self._prepared, admits, self._resume)
        finally:
            self._since = None
        if self._is_preceded:
            self.work = math.inf
        elif not solving.is_unfinished(self.status):
            self.has_answered = True
        elif self._is_stopped and traits.sequential and solving.left():
            self.work = self._start + solving.hosts_work(solving.solver.response_proto, True)
            self._slowness **= 2
        else:
            self.work = math.inf
            self.lineup.scheduler.stop()
        return self._report()

    def run_alone(self) -> None:
        """The race is over, and none of ours has the answer."""
        self.status = self._solving.by_host(self._prepared, lambda _: True)
        self.has_answered = not self._solving.is_unfinished(self.status)
        self.lineup.incumbent.take(self.name, self._report())

    def stop(self, at: float) -> None:
        self._stop_at = min(self._stop_at, at)
        self._solving.wake()

    def look(self) -> float | None:
        """For the watchdog: start or stop what is due, and return when to look again."""
        wait = self.lineup.scheduler.poll()
        if self._stop_at == math.inf:
            return wait
        if (since := self._since) is not None and self._has_lost(time.perf_counter() - since):
            self._is_stopped = True
            self._solving.stop_host()
        return REPEAT

    def _report(self) -> Report:
        """Return its claims, if we have read the model that they are to be held against."""
        solving, status, verifier = self._solving, self.status, self.lineup.incumbent.verifier
        is_final = self.has_answered
        if verifier is None:
            return Report(is_final=is_final)
        if status == cp_model.INFEASIBLE:
            return Report(bound=math.inf, is_final=is_final)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Report(is_final=is_final)
        response, objective = solving.solver.response_proto, verifier.model.objective
        is_listed = solving.traits.lists and status == cp_model.OPTIMAL and is_final
        bound = None
        if objective and verifier.goal:
            shown = objective.least(response.best_objective_bound)  # Large offsets round it.
            bound = min(shown, response.inner_objective_lower_bound)
        return Report(
            [list(response.solution), *solving.audience.listed],
            bound=bound,
            total=solving.hosts_total if is_listed else None,
            is_final=is_final,
        )

    def confirm(self, solution: list[int]) -> None:
        if self._source:
            self._source.confirm(solution, is_checked=True)

    def _read(self, control: Control) -> "Model":
        self._source = self._source or preparation.read(self._solving.model, control)
        control.check()  # A reading that was cut short looks like a model that we do not know.
        return self._source.model

    def _resume(self) -> None:
        self._since = time.perf_counter()

    def _admits(self, response: Any) -> bool:
        """Say whether a solution of the host's is the caller's, or comes after our answer."""
        solving, scheduler = self._solving, self.lineup.scheduler
        if not solving.traits.is_counted or self.lineup.search in scheduler.refusals:
            solving.forget_solutions()
            return True
        self._since = None  # It is not stopped during a callback, whose time is not its work.
        self.work = self._start + solving.hosts_work(response, is_final=False)
        self._is_preceded = scheduler.is_preceded(self) and not solving.is_cancelled
        return not self._is_preceded

    def _has_lost(self, seconds: float) -> bool:
        """Where it repeats its answers, the optimum to give is its own: we save only the proof."""
        incumbent, traits = self.lineup.incumbent, self._solving.traits
        is_proved = incumbent.best and not self.lineup.scheduler.is_stopped
        if traits.optimises and traits.repeatable and is_proved:
            return incumbent.is_best(self._solving.audience.hosts_latest())
        return seconds * tuning.WORK_PER_SECOND >= self._slowness * (self._stop_at - self._start)
