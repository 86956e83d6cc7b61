"""Which engines take which question. Our search goes first, and a solver that learns helps it.

The helper is CaDiCaL on a model of tables with no goal, and otherwise the model solver. With more
than one thread it joins the search, and with one it takes over. If it declines, the search goes on
alone. The lowered network and the SAT solver are made on first use, and kept for later questions.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpshave.consistency.options import Options
from cpshave.model import expression as ex
from cpshave.model.constraints import Cumulative, NoOverlap
from cpshave.model.model import Model, Objective
from cpshave.network.assumptions import Assumptions, within
from cpshave.network.postsolve import places_of
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule import engines, patience
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, DEFAULT_SAT_SOLVER, ModelSolver, backend
from cpshave.schedule.engine import OUR_SEARCH, Declined, Report, Reports, Steps
from cpshave.schedule.engines import SearchEngine
from cpshave.schedule.given import Given
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.joining import Joining
from cpshave.schedule.scheduler import Outcome, Scheduler, Slot
from cpshave.search.search import Search
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import HostOracle, Verifier

if TYPE_CHECKING:
    from cpshave.counting.space import GraphSpace
    from cpshave.schedule.clauses import Clauses
    from cpshave.solver.graphs import Spaces


class Portfolio:
    """Each question leaves its best solution in an `Incumbent`, and may raise `Stopped`.

    `host` solves the model as it is, if the default model solver is not to be given our statement
    of it. For `assumed`, `projected` and `oracle`, see `Solver`.
    """

    def __init__(
        self,
        verifier: Verifier,
        options: Options,
        control: Control,
        *,
        assumed: Sequence[int] | None = (),
        projected: Sequence[int] = (),
        host: ModelSolver | None = None,
        oracle: HostOracle | None = None,
        seed: int = 0,
    ) -> None:
        self.verifier = verifier
        self.model = verifier.model
        self.control = control
        self.threads = options.threads
        self._options = options
        self._host = host
        self._seed = seed
        self._keeps_solutions = assumed is None and verifier.goal is None and self.model.whole
        self._lower = partial(
            Solver,
            verifier,
            options,
            control,
            assumed=assumed,
            projected=projected,
            oracle=oracle,
            seed=seed,
        )
        self._solver: Solver | None = None
        self._clauses: Clauses | None = None
        self._spaces: dict[bool, Spaces] = {}  # By whether all variables are counted.
        # Progress is reported, and phases are timed, on the caller's thread alone.
        self._helpers_control = control if self.threads == 1 else Control()

    @property
    def solver(self) -> Solver:
        self._solver = self._solver or self._lower()
        return self._solver

    def solve(self, incumbent: Incumbent, assumptions: Assumptions) -> None:
        """Find a solution, with the least goal if the verifier has one."""
        diver = self.solver.diver if self._keeps_solutions else None
        if diver and diver.find(assumptions):
            incumbent.take(OUR_SEARCH, Report(diver.solutions(1)))
            return
        search = self.search(partial(engines.improving, incumbent), assumptions)
        with closing(search):
            self._race(incumbent, search, self.helper(incumbent, assumptions))
        if diver and incumbent.best:
            diver.keep(incumbent.best.engine, np.array([incumbent.best.numbers]))
        elif diver:
            diver.refute()

    def only_solutions(self, incumbent: Incumbent, assumptions: Assumptions) -> Int64s2D | None:
        """Return the one solution, or no row, if dives show that there is no other."""
        if not (
            assumptions and self._keeps_solutions and self.solver.diver.is_decided(assumptions)
        ):
            return None
        incumbent.take(OUR_SEARCH, Report(found := self.solver.diver.solutions(1)))
        return np.array(found, np.int64).reshape(-1, len(self.model.names))

    def find(self, assumptions: Assumptions) -> list[int] | None:
        if not self.model.whole and self.solver.oracle:
            return self.solver.ask_host(assumptions)
        self.solve(incumbent := Incumbent(self.verifier), assumptions)
        return None if incumbent.best is None else incumbent.best.numbers

    @property
    def prefers_learning(self) -> bool:
        """Say whether CaDiCaL should have the first try at what dives cannot settle."""
        return self._clauses is not None or engines.is_of_clauses(self.model)

    def find_by_learning(self, assumptions: Assumptions) -> list[int] | None:
        """As `find`, by CaDiCaL alone. It raises `Declined` unless the answer comes soon."""
        if not (clauses := self._live_clauses(self.control)):
            raise Declined("it has no clauses")
        answer = clauses.run(clauses.literals_for(assumptions), tuning.CLAUSE_WORK, self.control)
        if answer is None:
            raise Declined("it needs longer")
        if answer.model is None:
            return None
        self.verifier.require(
            DEFAULT_SAT_SOLVER, [numbers := clauses.encoded.numbers(answer.model)]
        )
        return numbers

    def optimum_by_helper(self, objective: Objective, assumptions: Assumptions) -> list[int] | None:
        """Return the best solution by another objective; None if the helper has none to give."""
        verifier = Verifier(replace(self.model, objective=objective), objective.goal)
        alone = Portfolio(verifier, replace(self._options, threads=1), self.control)
        helper = alone.helper(incumbent := Incumbent(verifier), assumptions)
        outcome = Scheduler(
            incumbent, self.control, [Slot(helper, budget=self.control.work_left)]
        ).run()
        return incumbent.best.numbers if outcome and incumbent.best else None

    def solutions(
        self, incumbent: Incumbent, over: Sequence[int] | None, assumptions: Assumptions
    ) -> Generator[Int64s2D, None, None]:
        """Yield batches that hold each solution once, or one for each assignment of `over`."""
        if (found := self.only_solutions(incumbent, assumptions)) is not None:
            yield found
            return
        with closing(self._searched(incumbent, over, assumptions)) as batches:
            if over is None:
                joining = Joining(self.verifier, incumbent, assumptions, self.control)
                yield from joining.solutions(batches)
            else:
                yield from batches

    def _searched(
        self, incumbent: Incumbent, over: Sequence[int] | None, assumptions: Assumptions
    ) -> Generator[Int64s2D, None, None]:
        """The first is raced for. If the helper wins, the search starts again from its solution."""
        if over is not None and not self.solver.can_project(over):
            yield from self.solver.by_boxes(assumptions, over, self.find)
            return
        with closing(self.search(partial(engines.gathering, bool), assumptions, over)) as search:
            winner = self._race(incumbent, search, self.helper(incumbent, assumptions)).engine
            if winner is search and incumbent.best:
                yield from self._listing(incumbent, search, over)
        if winner is not search and incumbent.best:
            following = partial(engines.following, incumbent.best.numbers)
            with closing(self.search(following, assumptions, over)) as search:
                yield from self._listing(incumbent, search, over)

    def count(
        self,
        incumbent: Incumbent,
        over: Sequence[int] | None,
        assumptions: Assumptions,
        rival: engines.Rival = lambda _: None,
    ) -> int:
        """Return how many `solutions` there are. They are visited, unless `rival` is sooner."""
        if over is None:
            total = Joining(self.verifier, incumbent, assumptions, self.control).count()
            if total is not None:
                return total
        if not self.solver.can_project(over or ()):
            self.solve(incumbent, assumptions)
            batches = self.solutions(incumbent, over, assumptions) if incumbent.best else ()
            return sum(map(len, batches))
        steps = partial(engines.counting, None, rival)
        with closing(self.search(steps, assumptions, over)) as search:
            winner = self._race(incumbent, search, self.helper(incumbent, assumptions)).engine
            if incumbent.best is None:
                return 0
            if winner is search:
                return self._total(incumbent, search, over)
        steps = partial(engines.counting, incumbent.best.numbers, rival)
        with closing(self.search(steps, assumptions, over)) as search:
            return self._total(incumbent, search, over)

    def _total(self, incumbent: Incumbent, search: SearchEngine, over: Sequence[int] | None) -> int:
        search.stop(math.inf)
        search.has_cores = lambda: True
        slots = self._relay(search, over, is_counting=True)
        return Scheduler(incumbent, self.control, slots).answer().report.total or 0

    def spaces(self, over: Sequence[int] | None) -> "Spaces":
        """Return what counting has kept, for all variables or for those that are projected."""
        from cpshave.solver.graphs import Spaces  # Late: most questions count nothing.

        return self._spaces.setdefault(over is None, Spaces())

    def graph(self, assumptions: Assumptions) -> "GraphSpace | None":
        """Return a graph of all variables that counting has left, if it serves under these."""
        return self._spaces[True].graph(assumptions) if True in self._spaces else None

    def find_near(self, guide: Sequence[int], assumptions: Assumptions) -> list[int] | None:
        """As `find`, and the search tries the numbers of `guide` first."""

        def steps(solver: Solver, search: Search) -> Iterator[Report]:
            search.follow(guide)
            return engines.improving(incumbent, solver, search)

        incumbent = Incumbent(self.verifier)
        with closing(self.search(steps, assumptions)) as search:
            self._race(incumbent, search, self.helper(incumbent, assumptions))
        return None if incumbent.best is None else incumbent.best.numbers

    def search(
        self,
        steps: engines.SearchSteps,
        assumptions: Assumptions,
        over: Sequence[int] | None = None,
    ) -> SearchEngine:
        return SearchEngine(self.control, lambda: self.solver, steps, assumptions, over)

    def helper(
        self, incumbent: Incumbent, assumptions: Assumptions, any_of: Assumptions | None = None
    ) -> Steps:
        """With `any_of`, its solution must give some variable one of those values."""

        def steps(engine: Steps) -> Reports:
            if not self.model.whole:
                raise Declined("only the host understands some of it")
            if clauses := self._live_clauses(engine.control):
                engine.name = DEFAULT_SAT_SOLVER
                switches = [] if any_of is None else [clauses.switch_for(any_of)]
                literals = clauses.literals_for(assumptions) + switches
                yield from engines.by_clauses(clauses, literals, None, engine)
            else:
                yield from self._by_model_solver(incumbent, assumptions, any_of, engine)

        return Steps(DEFAULT_MODEL_SOLVER, self._helpers_control, steps)

    def schedule(
        self,
        incumbent: Incumbent,
        search: Steps,
        helper: Steps,
        is_due: Callable[[], bool],
        goes_on: Callable[[], bool],
        head_start: float = 0.0,
    ) -> Outcome:
        """Run `search` while it `goes_on`, and `helper` once that `is_due` or the search leaves."""
        first = Slot(search, head_start, goes_on=goes_on)
        last = Slot(search, head_start=math.inf)
        second = Slot(helper, is_due=is_due, budget=self.control.work_left)
        if self.threads > 1:
            return Scheduler(incumbent, self.control, [first, last], [second]).answer()
        here = [second, last] if head_start else [first, second, last]
        return Scheduler(incumbent, self.control, here).answer()

    def _live_clauses(self, control: Control) -> "Clauses | None":
        if self.verifier.goal is None and not self._clauses:
            self._clauses = engines.clauses_for(self.model, self._options, control)
        return self._clauses

    def _race(self, incumbent: Incumbent, search: SearchEngine, helper: Steps) -> Outcome:
        """Our search has the cores to itself for a moment, and leaves when it sees no end."""
        goal, threads = self.verifier.goal, self.threads
        loading = 0 if self._solver else patience.loading_work(len(self.model.origins), 0)
        lucky = tuning.LUCKY_WORK * (1 if goal or threads == 1 else 2 * threads)
        hope = patience.Patience(lucky, optimises=goal is not None)
        search.has_cores = lambda: (
            not helper.has_begun or search.work + search.work_left < 2 * lucky
        )
        return self.schedule(
            incumbent,
            search,
            helper,
            is_due=lambda: patience.needs_help(loading + search.work, search.work_left, threads),
            goes_on=lambda: hope.lasts(search.work, search.work_left),
            head_start=tuning.LATE_HEAD_START if goal and self._is_hard_to_bound(goal) else 0.0,
        )

    def _is_hard_to_bound(self, goal: ex.Expr) -> bool:
        schedules = any(isinstance(c, NoOverlap | Cumulative) for c in self.model.constraints)
        return patience.is_hard_to_bound(len(ex.variables_of(goal)), schedules)

    def _by_model_solver(
        self,
        incumbent: Incumbent,
        assumptions: Assumptions,
        any_of: Assumptions | None,
        engine: Steps,
    ) -> Reports:
        model, solve = self.model, self._host
        objective = self.verifier.goal and model.objective
        if solve is None or assumptions or any_of is not None or objective != model.objective:
            model = replace(
                model.tightened(within(model.domains, assumptions)), objective=objective
            )
            if any_of is not None:
                news = (ex.member(ex.variable(x), values) for x, values in any_of.items())
                model.require(model.add_origin("exact", "exact"), ex.any_of(news))
            solve = partial(backend(DEFAULT_MODEL_SOLVER), model)
        report = partial(incumbent.offer, engine.name)
        with engine.control.within(engine.budget):
            answer = solve(
                threads=self.threads, seed=self._seed, control=engine.control, report=report
            )
        yield engines.report_of(answer, model, self.verifier)
        raise Stopped

    def _listing(
        self, incumbent: Incumbent, search: SearchEngine, over: Sequence[int] | None
    ) -> Iterator[Int64s2D]:
        slots = self._relay(search, over)
        given = Given(range(len(self.model.names)) if over is None else over, len(slots) > 1)
        return Scheduler(incumbent, self.control, slots).listing(given)

    def _relay(
        self, search: SearchEngine, over: Sequence[int] | None, is_counting: bool = False
    ) -> list[Slot]:
        """Return the search, and after it any other way to list, for when the lanes stall."""
        network = self.solver.network
        places = places_of(network, np.array(over or (), np.int64))
        has_gaps = bool((network.variables.wide[places] >= 0).any())
        if not (has_gaps or (self.model.whole and engines.suits_clauses(self.model))):
            return [Slot(search)]

        def is_stalled() -> bool:
            solved = search.search.solved if search.search else 0
            if has_gaps:
                return search.work > tuning.BOX_WORK_PER_SOLUTION * (solved + 1)
            cost = tuning.CLAUSE_WORK_PER_SOLUTION
            return patience.is_slow_to_list(search.work, search.work_left, solved, cost)

        def assumed() -> Model:
            return self.model.tightened(within(self.model.domains, search.assumptions))

        def steps(_: Steps) -> Reports:
            if has_gaps:
                batches = self.solver.by_boxes(search.assumptions, over or (), self.find)
            elif clauses := engines.clauses_for(assumed(), self._options, self.control):
                batches = engines.blocked(clauses, over)
            else:
                raise Declined("it has no clauses")
            yield from engines.listing(batches, is_checked=has_gaps, is_counting=is_counting)

        other = Steps(OUR_SEARCH if has_gaps else DEFAULT_SAT_SOLVER, self.control, steps)
        return [Slot(search, goes_on=lambda: not is_stalled()), Slot(other), Slot(search)]
