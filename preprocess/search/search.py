"""The sliced search of one model: one solution, ever better ones, or all of them.

A search is a series of *attempts*, each a complete search of the tree with a budget of steps. When
the budget is spent, the share of the tree that is done decides. If the end is in sight, the attempt
goes on. If not, the next starts from the root, with what the weights have learnt, the best bound,
another order of the values and a larger budget. An attempt that has handed out one of a list of
solutions is never given up.

The first attempt follows the caller's strategy and hint. The level of consistency is enforced at
the first restart after which it is cheap beside the work done; until then arc consistency does.

Each generator yields after every round, mostly no solutions, so that its caller can leave.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.consistency.options import Options
from cpshave.consistency.reduction import enforce
from cpshave.lowering.budget import SEARCH, Budget
from cpshave.lowering.build import build
from cpshave.lowering.folding import Folding
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.model.sums import HIGH, REACH
from cpshave.native.word import LANES
from cpshave.network.recovery import model_domains, numbers_of, places_of
from cpshave.network.store import WIPED_OUT, new_store
from cpshave.runtime.arrays import Bools, Floats, Int32s, Int64s2D
from cpshave.runtime.control import Control
from cpshave.runtime.cores import available_cores
from cpshave.search.choices import Ranker, most_choices
from cpshave.search.crew import Crew
from cpshave.search.goal import goal_of
from cpshave.search.guesses import favour, first_guesses
from cpshave.search.state import Task
from cpshave.sliced.block import indexes_of

_FIRST_BUDGET, _STEPS_PER_LEVEL = 32, 2
_GROWTH = 1.3
_MOST_BUDGETS = 8  # For one barren attempt: an end that is in sight can also recede for ever.
_STEPS_PER_BLOCK = 16  # Of singleton tests: when the level is worth enforcing.
_ROUNDS_PER_RANKING = 8
_NO_VALUES, _NO_AIMS = np.empty(0, np.int32), np.empty(0, np.bool_)


class _Mark(NamedTuple):
    steps: int
    seconds: float
    done: float


class Search:
    """Solutions are rows of the model's numbers. If `network.relaxed`, the caller must sift them.

    `over` are the variables whose assignments `solutions` tells apart; `goal` is minimised.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        control: Control,
        *,
        over: Sequence[int] | None = None,
        goal: Expr | None = None,
        seed: int = 0,
        folding: Folding = Folding.EVERYTHING,
        budget: Budget | None = None,
    ) -> None:
        budget, kept = budget or SEARCH, over or ()
        network = build(
            model, model.domains, control, budget, folding=folding, kept=kept, goal=goal
        )
        self.network, self.root, self.control = network, new_store(network.variables), control
        self.projected = np.full(len(network.domains), over is None)
        self.projected[places_of(network, np.array(kept, np.int64))] = True
        self.random = np.random.default_rng(seed % 2**63)
        self._goal = goal_of(network)
        self._guesses = first_guesses(model, network, self._goal)
        self._guide: Sequence[int] = ()
        self._is_seeded, self._is_steered = seed != 0, bool(model.hints or model.strategy)
        self._tried = np.zeros((most_choices(network), 2), np.int64)
        self._failures = np.zeros(len(network.domains) + len(network.constraints.kind), np.int64)
        self._attempts, self._marks = 0, [_Mark(0, 0.0, 0.0)]  # After each round of this attempt.
        # Threads wait for each other after every round, so more than the cores would only slow it.
        options = replace(options, threads=min(options.threads, available_cores()))
        self._level = None if options.consistency in ("none", "ac") else options.without_search
        with control.phase("build"):
            indexes = indexes_of(network, control)
        self.job = Job(network, self.root, options.at("ac"), control, indexes)
        self.crew = Crew(self.job, indexes, seed)
        self.settle()

    @property
    def is_refuted(self) -> bool:
        return bool(self.root.state[WIPED_OUT])

    @property
    def seconds_left(self) -> float:
        """An estimate, for the attempt in hand to finish."""
        return self._left(lambda mark: mark.seconds)

    @property
    def dive(self) -> int:
        """The steps that an attempt needs, at least, to have a fair chance of a solution."""
        return max(_FIRST_BUDGET + _STEPS_PER_LEVEL * self.crew.deepest, 1)

    @property
    def steps_left(self) -> float:
        return self._left(lambda mark: mark.steps)

    def _left(self, clock: Callable[[_Mark], float]) -> float:
        """Go by the pace of the attempt's second half: the first has all the quick failures."""
        now = self._marks[-1]
        halfway = (self._marks[0].steps + now.steps) / 2
        then = self._marks[bisect_right(self._marks, halfway, key=lambda mark: mark.steps) - 1]
        gained = now.done - then.done
        return (clock(now) - clock(then)) * (1 - now.done) / gained if gained > 0 else math.inf

    def solutions(self) -> Iterator[Int64s2D]:
        """Yield every solution once; with `over`, one for each assignment of those variables."""
        return map(self.numbers, self.attempts(final=True))

    def candidates(self) -> Iterator[Int64s2D]:
        """Yield solutions, the best of a round first, until none is left. Some may come twice."""
        for found in self.attempts():
            costs = self._goal.costs(self.network.variables, found)
            yield self.numbers(found[np.argsort(costs, kind="stable")])

    def require_below(self, bound: int) -> None:
        """From the next round on, the goal must be less than `bound`."""
        assert self._goal.constraint >= 0
        limits = self.network.constraints.limits[self._goal.constraint]
        limits[HIGH] = max(-REACH, min(limits[HIGH], REACH, bound - 1 - self.network.goal_offset))

    def follow(self, solution: Sequence[int]) -> None:
        """Let every second attempt, the first too, try the values of a solution before others."""
        self._guide = solution

    def numbers(self, offsets: Int64s2D) -> Int64s2D:
        if not len(offsets):
            return np.empty((0, len(model_domains(self.network))), np.int64)
        return numbers_of(self.network, offsets[:, : self.network.variables.own])

    def settle(self) -> None:
        """Make the root arc consistent, or more if that is now worth it."""
        job, blocks = self.job, len(self.root.present) // LANES + 1
        if self._level and self.crew.steps >= _STEPS_PER_BLOCK * blocks:
            job, self._level = replace(job, options=self._level), None
        enforce(job)

    def attempts(
        self, keep: bool = True, among: Bools | None = None, final: bool = False
    ) -> Iterator[Int64s2D]:
        """Yield offsets, until an attempt has finished. If `final`, so must one with a solution.

        Without `keep`, solutions are only counted.
        """
        patience, crew = 1.0, self.crew
        while not self.is_refuted:
            crew.begin()
            extensions = 1
            for found in self.rounds(self.ranker(among), keep):
                yield found
                budget = patience * self.dive
                is_spent = crew.steps - self._marks[0].steps >= extensions * budget
                if not is_spent or (final and crew.solutions):
                    continue
                is_receding = extensions >= _MOST_BUDGETS and not crew.solutions
                if is_receding or self.steps_left > 2 * _MOST_BUDGETS * budget:
                    break
                extensions += 1
            else:
                return
            patience *= max(_GROWTH, 2 * extensions / _MOST_BUDGETS)
            self.settle()

    def ranker(self, among: Bools | None = None) -> Ranker:
        among = np.ones(len(self.projected), np.bool_) if among is None else among
        return Ranker(self.network, self.root, among, self.projected)

    def rounds(
        self,
        ranker: Ranker,
        keep: bool,
        liking: Floats | None = None,
        unproved: Int32s = _NO_VALUES,
        aims: Bools = _NO_AIMS,
    ) -> Iterator[Int64s2D]:
        """Yield the offsets found in each round of an attempt that the crew has begun."""
        crew, attempt, given = self.crew, self._attempts, 0
        options, self._attempts = (
            ranker.ordered(self.liking() if liking is None else liking),
            attempt + 1,
        )
        self._marks = [_Mark(crew.steps, crew.seconds, 0.0)]
        daring = attempt > 0 or not (self._is_steered or self._guide)
        while not crew.finished:
            if len(self._marks) < _ROUNDS_PER_RANKING or not len(self._marks) % _ROUNDS_PER_RANKING:
                choices = ranker.choices(
                    options, self._weights(ranker, attempt), self._guesses.downward, daring
                )
            task = Task(
                variables=ranker.variables,
                choices=choices,
                goal=self._goal.constraint,
                enough=max(1, given) if keep else 0,  # The first at once, and later ones in bulk.
                unproved=unproved,
                aims=aims,
            )
            found = crew.run_round(task)
            found[:, ranker.others] = ranker.offsets_of_others
            given += len(found) if self._goal.constraint < 0 else 0
            self._tried[ranker.names] += crew.take_tried()[: len(ranker.names)]
            self._failures += crew.take_failures()
            self.control.share = crew.done
            self._marks.append(_Mark(crew.steps, crew.seconds, crew.done))
            yield found

    def _weights(self, ranker: Ranker, attempt: int) -> Floats:
        """Every other turn goes to the weights that are best on most models."""
        rate, blame = ranker.by_rate(self._tried), ranker.by_blame(self._failures)
        strategy = self._guesses.order
        turn = (attempt if strategy is None else attempt + 3) % 6
        if turn % 2 == 0:
            return rate * blame * ranker.by_role(self._goal.scope)
        if turn == 3:
            declared = np.arange(len(self.projected), dtype=float)
            return ranker.by_order(declared if strategy is None else strategy)
        return blame if turn == 1 else rate

    def liking(self) -> Floats:
        """Return how much the next attempt is to like each value."""
        liking, attempt = self._guesses.liking.copy(), self._attempts
        if attempt % 2 or self._is_seeded:  # Otherwise ties go to the least value.
            liking += self.random.random(len(liking)) / 10**6
        if attempt % 2 == 0:
            favour(self.network, liking, dict(enumerate(self._guide)), 4)
        return liking
