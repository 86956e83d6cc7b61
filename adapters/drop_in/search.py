"""Our side of a race with a compiled host: one solution, the best, or all, while there is hope."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.turn import Turn
from cpshave.lowering.budget import Unfit
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.cores import available_cores
from cpshave.schedule import engines, patience
from cpshave.schedule.engine import OUR_SEARCH, Declined, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.search.search import Search
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier


class OurSide:
    def __init__(
        self,
        turn: Turn,
        incumbent: Incumbent,
        hosts_best: Callable[[], list[int] | None],
        goes_first: bool,
    ) -> None:
        self._turn = turn
        self._traits = traits = turn.traits
        self._incumbent = incumbent
        self._hosts_best = hosts_best
        self._goes_first = goes_first
        has_cores = goes_first and not (traits.repeatable or traits.lists)
        self._options = turn.options if has_cores else replace(turn.options, threads=1)
        self._model: Model | None = None
        self._search: Search | None = None
        self._last_solved_at: float = 0

    def searching(self, model: Model, lead: float) -> Reports:
        """The first final report wins the race. If that is to list, the listing follows it."""
        traits, turn = self._traits, self._turn
        goal = model.objective and model.objective.goal
        self._incumbent.verifier = verifier = Verifier(model.with_assumptions(), goal)
        if traits.is_of_tables and not (self._goes_first or traits.optimises):
            model = model.tightened(turn.filter(model).domains)  # That is quick, and may do.
        if not model.whole or not model.names:
            raise Declined("only the host understands some of it")
        self._model = model.with_assumptions()
        horizon = policy.horizon(traits, lead if self._goes_first else -math.inf)
        if traits.optimises and not goal:
            horizon = -math.inf
        verifier = Verifier(self._model, goal if horizon > 0 else None)
        try:
            solver = Solver(
                verifier, self._options, turn.control, assumed=(), seed=traits.seed or 0
            )
        except Unfit:
            raise Declined("our search cannot hold the objective") from None
        with solver.search({}) as search:
            self._search = search
            if traits.lists and horizon > 0:
                reports = engines.gathering(self._may_list, solver, search)
            else:
                reports = engines.improving(self._incumbent, solver, search)
            yield from self._racing(reports, search, horizon)
            for report in reports:
                self._last_solved_at = (
                    search.work if len(report.solutions) else self._last_solved_at
                )
                yield report

    def by_clauses(self, engine: Steps) -> Reports:
        clauses = self._model and engines.clauses_for(self._model, self._options, engine.control)
        if not clauses:
            raise Declined("clauses do not suit it")
        yield from engines.by_clauses(clauses, [], None, engine)

    def needs_clauses(self) -> bool:
        search, threads = self._search, self._options.threads
        return search is not None and patience.needs_help(search.work, search.work_left, threads)

    def has_stalled(self) -> bool:
        """Say whether the host should take a listing back."""
        assert self._search
        spent, left, solved = self._search.work, self._search.work_left, self._search.solved
        is_slow = patience.is_slow_to_list(spent, left, solved, 2 * tuning.HOST_WORK_PER_SOLUTION)
        is_barren = spent > tuning.OVERRUN * (tuning.LUCKY_WORK + self._last_solved_at)
        return (is_slow or is_barren) and not self._turn.is_forced

    def _racing(self, reports: Iterator[Report], search: Search, horizon: float) -> Reports:
        """Yield up to the first report that is final, unless the answer must be the host's."""
        traits, hosts = self._traits, None
        spare_cores = 1 if traits.is_counted else min(max(available_cores() - 1, 1), 8)
        hope = patience.Patience(tuning.LUCKY_WORK * spare_cores, traits.optimises)
        for report in reports:
            objection = self._objection(report, horizon)
            yield report._replace(is_final=report.is_final and not objection)
            if objection:
                raise Declined(objection)
            if report.is_final:
                self._last_solved_at = search.work
                return
            if not (search.root.pool.finished or hope.lasts(search.work, search.work_left)):
                raise Declined(policy.HOPELESS)
            if traits.optimises and (latest := self._hosts_best()) is not hosts and latest:
                self._incumbent.offer(policy.HOST, hosts := latest)
            if self.needs_clauses():
                search.threads = 1

    def _objection(self, report: Report, horizon: float) -> str | None:
        if report.is_final and len(report.solutions) and self._turn.control.work > horizon:
            return "it has a solution, and the one to give is the host's"
        if report.bound == math.inf and self._traits.assumes:
            return "it is infeasible, and only the host can name the assumptions at fault"
        return None

    def _may_list(self, count: int) -> bool:
        """Say whether a search that has so many solutions should list in the host's place."""
        assert self._search
        self._incumbent.note_listed(OUR_SEARCH, count)
        spent, left = self._search.work, self._search.work_left
        is_quick = spent < tuning.HOST_WORK_PER_SOLUTION * count
        return count > 0 and (is_quick or tuning.OVERRUN * left < tuning.LISTING_SLACK * spent)
