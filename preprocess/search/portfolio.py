"""Solving, listing and counting: the sliced search, the check of what it finds, and its rivals."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import filter_model
from cpshave.encoding.scheme import Scheme
from cpshave.lowering.budget import Unfit
from cpshave.model import expression as ex
from cpshave.model.constraints import Cumulative, NoOverlap
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.runtime.prospects import LATE_START, is_hard_to_bound
from cpshave.search.backends import DEFAULT_MODEL_SOLVER, DEFAULT_SAT_SOLVER, ModelSolver, backend
from cpshave.search.boxes import projections
from cpshave.search.cliques import with_cliques
from cpshave.search.counting import counts
from cpshave.search.incumbent import SEARCH, Incumbent
from cpshave.search.race import Outcome, Race
from cpshave.search.sat import sat_solutions, suits_clauses
from cpshave.search.search import Search

# The host's own solution within some domains. It alone understands what the model leaves out.
Judge = Callable[[Sequence[Domain], Control], list[int] | None]

# Listing gives way to a SAT solver if solutions cost more work than this, and the end is far off.
_FREE_WORK, _WORK_PER_SOLUTION, _FAR_OFF = 20_000_000, 2_000_000, 0.01
_WORK_PER_BOX = 200_000  # And to `boxes.py` at about what a box costs.
_MOST_REMEMBERED = 100_000
_FILTER_SECONDS = 1.0


class _Relief(NamedTuple):
    """Another way to list the solutions, for when the lanes have stalled."""

    is_needed: Callable[[], bool]
    solutions: Callable[[Control], Iterator[list[int]]]


_NO_RELIEF = _Relief(lambda: False, lambda _: iter(()))


class Portfolio:
    """Solutions are rows of the model's numbers. Every method may raise `Stopped`.

    `solver` is the rival for models that do not suit clauses, if not the default one.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        control: Control,
        *,
        solver: ModelSolver | None = None,
        judge: Judge | None = None,
        seed: int = 0,
    ) -> None:
        self.incumbent = Incumbent(model)
        self._model, self._options, self._control = model, options, control
        self._solver, self._judge, self._seed = solver, judge, seed
        self._goal: Expr | None = None

    @property
    def best(self) -> list[int] | None:
        return None if (best := self.incumbent.best) is None else best.numbers

    def solve(
        self, goal: Expr | None = None, better: Callable[[list[int]], object] | None = None
    ) -> None:
        """Leave in `best` a solution, with the least `goal`, or None if there is none.

        `better` is told of each on the way: on any thread, but never on two at once.
        """
        self._goal = goal
        if goal or better:
            self.incumbent = Incumbent(self._model, goal, better)
        incumbent, bound = self.incumbent, math.inf
        race = self._race(self._by_rival, lambda: self._model.whole)
        try:
            with race.running():
                if goal and self._is_hard_to_bound(goal):
                    race.give_way(LATE_START)
                search = self._new_search(goal=goal)
                for found in race.paced(search, search.candidates()):
                    for numbers in self._sifted(search, found)[:1].tolist():
                        incumbent.offer(SEARCH, numbers, is_checked=True)
                    if best := incumbent.best:
                        if goal is None:
                            return
                        search.require_below(bound := best.cost)
                        search.follow(best.numbers)
                incumbent.prove(SEARCH, bound)
        except Unfit:  # Of the goal.
            self._control.watch(partial(self._by_rival, self._control))

    def solutions(self, over: Sequence[int] | None = None) -> Iterator[Int64s2D]:
        """Yield batches that hold each solution once, or one for each assignment of `over`."""
        is_barren = True
        for found in self._solutions(*self._listing(over), over):
            is_barren = False
            yield found
        if is_barren:
            self.incumbent.prove(SEARCH)

    def count(self, over: Sequence[int] | None = None) -> int:
        """Return how many `solutions` there are, and leave one in `best`."""
        if not (total := self._count(over)):
            self.incumbent.prove(SEARCH)
        return total

    def _count(self, over: Sequence[int] | None) -> int:
        search, batches = self._listing(over)
        if search.network.relaxed:
            total = 0
            for found in filter(len, self._solutions(search, batches, over)):
                total += len(found)
                self.incumbent.offer(SEARCH, found[0].tolist(), is_checked=True)
            return total
        if self.best is None:
            if (first := next(filter(len, batches), None)) is None:
                return 0
            self.incumbent.offer(SEARCH, first[0].tolist())
        relief = self._relief(search, over)
        race = self._race(
            lambda control: sum(1 for _ in relief.solutions(control)), relief.is_needed
        )
        with race.running():
            return next(total for total in race.paced(search, counts(search)) if total is not None)
        return race.outcome or 0  # The rival has won.

    def verdicts(self, search: Search, found: Int64s2D) -> Bools:
        """Check solutions against the model. Only a network that leaves something out may err."""
        good = self.incumbent.checker.holds(found) if len(found) else np.empty(0, np.bool_)
        if not (search.network.relaxed or good.all()):
            self.incumbent.check(SEARCH, found)
        if self._judge and not self._model.whole:
            points = ([Domain.between(n, n) for n in row] for row in found[good].tolist())
            good[good] = [self._judge(point, self._control) is not None for point in points]
        return good

    def _sifted(self, search: Search, found: Int64s2D) -> Int64s2D:
        good = self.verdicts(search, found)
        return found if good.all() else found[good]

    def _new_search(self, over: Sequence[int] | None = None, goal: Expr | None = None) -> Search:
        return Search(
            self._model, self._options, self._control, over=over, goal=goal, seed=self._seed
        )

    def _listing(self, over: Sequence[int] | None) -> tuple[Search, Iterator[Int64s2D]]:
        """Begin to list. If a rival is first to find a solution, the search goes straight there."""
        race = self._race(self._by_rival, lambda: self._model.whole)
        with race.running():
            search = self._new_search(over)
            batches = search.solutions()
            first = next(filter(len, race.paced(search, batches)), None)
            if first is None:
                self.incumbent.prove(SEARCH)
            elif not search.network.relaxed:
                self.incumbent.offer(SEARCH, first[0].tolist())
            search.crew.threads = search.crew.most_threads
            return search, chain([] if first is None else [first], batches)
        search = self._new_search(over)  # The rival has won.
        search.follow(self.best or ())
        return search, search.solutions() if self.best is not None else iter(())

    def _solutions(
        self, search: Search, batches: Iterator[Int64s2D], over: Sequence[int] | None
    ) -> Iterator[Int64s2D]:
        if over is not None and search.network.relaxed:
            # The one completion that the lanes give of a projection might be no solution.
            yield from (np.array([row], np.int64) for row in self._by_boxes(self._control, over))
            return
        columns = slice(None) if over is None else list(over)
        relief, given = self._relief(search, over), set[bytes]()
        for found in batches:
            if len(found := self._sifted(search, found)):
                yield found
            if relief is _NO_RELIEF:
                continue
            given.update(map(np.ndarray.tobytes, found[:, columns]))
            if len(given) > _MOST_REMEMBERED:
                relief = _NO_RELIEF
            elif relief.is_needed():
                with suppress(InputError):  # It has no encoding after all.
                    for numbers in relief.solutions(self._control):
                        found = self._sifted(search, np.array([numbers], np.int64))
                        if found[0, columns].tobytes() not in given:
                            yield found
                    return
                relief = _NO_RELIEF

    def _relief(self, search: Search, over: Sequence[int] | None) -> _Relief:
        crew, is_wide = search.crew, search.network.variables.wide >= 0
        if over is not None and (is_wide & search.projected).any():
            return _Relief(
                lambda: crew.work > _WORK_PER_BOX * (crew.solutions + 1),
                partial(self._by_boxes, over=over),
            )
        if search.network.relaxed or not suits_clauses(self._model):
            return _NO_RELIEF
        return _Relief(lambda: self._has_stalled(search), partial(self._by_clauses, over=over))

    def _race(
        self, work: Callable[[Control], Outcome], is_needed: Callable[[], bool]
    ) -> Race[Outcome]:
        return Race(self._control, self._options.threads, work, is_needed, self._goal is None)

    def _is_hard_to_bound(self, goal: Expr) -> bool:
        schedules = any(isinstance(c, NoOverlap | Cumulative) for c in self._model.constraints)
        return is_hard_to_bound(len(ex.variables_of(goal)), schedules)

    def _has_stalled(self, search: Search) -> bool:
        crew = search.crew
        return crew.work > _FREE_WORK + _WORK_PER_SOLUTION * crew.solved and crew.done < _FAR_OFF

    def _by_rival(self, control: Control) -> bool:
        """Do what `solve` does, by the likelier of the other solvers."""
        model, incumbent = self._model, self.incumbent
        if self._goal is None and suits_clauses(model):
            with suppress(InputError):
                if (numbers := next(self._by_clauses(control), None)) is None:
                    incumbent.prove(DEFAULT_SAT_SOLVER)
                else:
                    incumbent.offer(DEFAULT_SAT_SOLVER, numbers)
                return True
        aim, solver = self._goal and model.objective, self._solver
        if solver is None or aim != model.objective:
            solver = partial(backend(DEFAULT_MODEL_SOLVER), replace(model, objective=aim))
        threads = self._options.threads
        report = partial(incumbent.offer, DEFAULT_MODEL_SOLVER)
        answer = solver(threads=threads, seed=self._seed, control=control, report=report)
        if answer.status == "unsat":
            incumbent.prove(DEFAULT_MODEL_SOLVER)
            return True
        if answer.status == "unknown":
            raise Stopped
        report(numbers := model.numbers(answer.solution))
        if aim and answer.status == "sat":
            raise Stopped
        incumbent.prove(DEFAULT_MODEL_SOLVER, incumbent.cost(numbers))
        return True

    def _by_boxes(self, control: Control, over: Sequence[int]) -> Iterator[list[int]]:
        def find(domains: Sequence[Domain]) -> list[int] | None:
            if self._judge and not self._model.whole:
                return self._judge(domains, control)
            within = Portfolio(self._model.tightened(domains), self._options, control)
            within.solve()
            return within.best

        # Filtering also puts the assumptions into the domains, where the host will see them.
        box = filter_model(self._model, self._options.at("ac"), control).domains
        control.check()
        return iter(()) if box is None else projections(box, over, find)

    def _by_clauses(
        self, control: Control, over: Sequence[int] | None = None
    ) -> Iterator[list[int]]:
        """The encoding needs every variable's domain, so the model is filtered once more."""
        options, seconds = replace(self._options, threads=1), _FILTER_SECONDS
        if self._options.threads == 1:  # No clock may change the order of the solutions.
            options, seconds = options.at("ac"), math.inf
        with control.at_most(seconds):
            reduction = filter_model(self._model, options, control)
        if (domains := reduction.domains) is not None:
            model, jobs = self._model, reduction.jobs
            model = with_cliques(model, domains, jobs[-1].network) if jobs else model
            yield from sat_solutions(model, domains, DEFAULT_SAT_SOLVER, Scheme(), control, over)
