"""The sliced search for one question: one solution, ever better ones, or all of them.

Each *restart* is a complete search of the tree with a budget of steps. When the budget is spent,
the share of the tree that is done decides. If the end is in sight, the search goes on. If not, it
restarts from the root, with what the weights have learnt, the best bound, another order of the
values and a larger budget. A listing never restarts once it has handed out a solution.

The first descent follows the caller's strategy and hint. The level of consistency is enforced at
the first restart after which it is cheap beside the work done; until then arc consistency does.

Each generator yields after every round, mostly no solutions, so that its caller can leave.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.consistency.options import Options
from cpshave.model.sums import REACH
from cpshave.native.word import LANES
from cpshave.network.postsolve import model_domains, numbers_of
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Floats, Int32s, Int64s2D, scrambled
from cpshave.search.choices import Ranker, Weights
from cpshave.search.guesses import Guesses, favour
from cpshave.search.root import Root
from cpshave.search.state import Task

_NO_VALUES = np.empty(0, np.int32)
_NO_AIMS = np.empty(0, np.bool_)


class _Mark(NamedTuple):
    steps: int
    work: float
    done: float


class Search:
    """Solutions are rows of the model's numbers. If `network.relaxed`, the caller must sift them.

    `solutions` tells apart the assignments of the network's variables that are `projected`.
    """

    def __init__(
        self,
        root: Root,
        options: Options,
        guesses: Guesses,
        weights: Weights,
        projected: Bools,
        seed: int,
    ) -> None:
        self.root = root
        self.network = root.network
        self.projected = projected
        self.threads = options.threads  # The caller may lower it for a while.
        self.steps = 0  # These three are of all restarts.
        self.work: float = 0
        self.solved = 0
        self._level = None if options.consistency in ("none", "ac") else options.without_search
        self._guesses = guesses
        self._weights = weights
        self._is_seeded = seed != 0
        self._drawn = seed % 2**31 << 31
        self._guide: Sequence[int] = ()
        self._restarts = 0
        self._depth = 0
        self._marks = [_Mark(0, 0, 0.0)]  # After each round since the last restart.

    @property
    def dive(self) -> int:
        """The steps that a restart needs, at least, to have a fair chance of a solution."""
        return max(tuning.DIVE_STEPS + 2 * self._depth, 1)

    @property
    def work_left(self) -> float:
        """An estimate, for the present tree to be finished."""
        then, now, multiple = self._pace()
        return (now.work - then.work) * multiple if multiple < math.inf else math.inf

    def _pace(self) -> tuple[_Mark, _Mark, float]:
        """Return the second half of the restart so far, and how many like it are still to come.

        The first half is no guide, since it has all the quick failures.
        """
        now = self._marks[-1]
        halfway = (self._marks[0].steps + now.steps) / 2
        then = self._marks[bisect_right(self._marks, halfway, key=lambda mark: mark.steps) - 1]
        gained = now.done - then.done
        return then, now, (1 - now.done) / gained if gained > 0 else math.inf

    def solutions(self) -> Iterator[Int64s2D]:
        """Yield one solution for each assignment of the projected variables."""
        return map(self.numbers, self.restarts(is_listing=True))

    def candidates(self) -> Iterator[Int64s2D]:
        """Yield solutions, the best of a round first, until none is left. Some may come twice."""
        for found in self.restarts():
            costs = self.root.goal.costs(self.network.variables, found)
            yield self.numbers(found[np.argsort(costs, kind="stable")])

    def improve_on(self, solution: Sequence[int], cost: int) -> None:
        """From the next round on, the goal must be less than `cost`."""
        most = cost - 1 - self.network.goal_offset
        self.root.bound = max(-REACH, min(self.root.bound, REACH, most))
        self.follow(solution)

    def follow(self, solution: Sequence[int]) -> None:
        """Let every second restart, the first too, try the values of a solution before others."""
        self._guide = solution

    def numbers(self, offsets: Int64s2D) -> Int64s2D:
        if not len(offsets):
            return np.empty((0, len(model_domains(self.network))), np.int64)
        return numbers_of(self.network, offsets)

    def settle(self) -> None:
        """Make the root arc consistent, or more if that is now worth it."""
        blocks = len(self.root.store.present) // LANES + 1
        level = None
        if self.steps >= tuning.STEPS_PER_SINGLETON_BLOCK * blocks:
            level, self._level = self._level, None
        self.root.settle(level)

    def restarts(
        self, keep: bool = True, among: Bools | None = None, is_listing: bool = False
    ) -> Iterator[Int64s2D]:
        """Yield offsets, until a tree is finished. Without `keep`, solutions are only counted."""
        patience, pool, most = 1.0, self.root.pool, tuning.RESTART_EXTENSIONS
        while not self.root.is_refuted:
            pool.begin()
            extensions = 1
            for found in self.rounds(self.ranker(among), keep):
                yield found
                budget = patience * self.dive
                is_spent = self.steps - self._marks[0].steps >= extensions * budget
                if not is_spent or (is_listing and pool.solutions):
                    continue
                then, now, multiple = self._pace()
                is_far = (now.steps - then.steps) * multiple > 2 * most * budget
                if is_far or (extensions >= most and not pool.solutions):
                    break
                extensions += 1
            else:
                return
            patience *= max(tuning.RESTART_GROWTH, 2 * extensions / most)
            self.settle()

    def ranker(self, among: Bools | None = None) -> Ranker:
        among = np.ones(len(self.projected), np.bool_) if among is None else among
        return Ranker(self.network, self.root.store, among, self.projected)

    def rounds(
        self,
        ranker: Ranker,
        keep: bool,
        liking: Floats | None = None,
        unproved: Int32s = _NO_VALUES,
        aims: Bools = _NO_AIMS,
    ) -> Iterator[Int64s2D]:
        """Yield the offsets found in each round of a tree that the pool has begun."""
        root, pool, control = self.root, self.root.pool, self.root.job.control
        options = ranker.ordered(self.liking() if liking is None else liking)
        restart = self._restarts
        self._restarts += 1
        self._marks = [_Mark(self.steps, self.work, 0.0)]
        daring = restart > 0 or not (self._guesses.are_given or self._guide)
        gaps, given, period = root.gaps(), 0, tuning.ROUNDS_PER_RANKING
        while not pool.finished:
            if len(self._marks) < period or not len(self._marks) % period:
                weights = self._weights_for(ranker, restart)
                choices = ranker.choices(options, weights, self._guesses.downward, daring)
            task = Task(
                variables=ranker.variables,
                choices=choices,
                goal=root.goal.constraint,
                bound=root.bound,
                gaps=gaps,
                enough=max(1, given) if keep else 0,  # The first at once, and later ones in bulk.
                unproved=unproved,
                aims=aims,
            )
            done = pool.run_round(task, self.threads if self.work >= tuning.ONE_THREAD_WORK else 1)
            self.steps += done.steps
            self.work += done.work
            self.solved += done.solutions
            self._depth = max(self._depth, done.depth)
            self._weights.tried[ranker.names] += pool.take_tried()[: len(ranker.names)]
            self._weights.failures[:] += pool.take_failures()
            self._marks.append(_Mark(self.steps, self.work, pool.done))
            control.work += done.work
            control.share = pool.done
            given += len(done.offsets) if root.goal.constraint < 0 else 0
            done.offsets[:, ranker.others] = ranker.offsets_of_others
            yield done.offsets

    def _weights_for(self, ranker: Ranker, restart: int) -> Floats:
        """Every other restart takes the product that is best on most models."""
        rate = ranker.by_rate(self._weights.tried)
        wdeg = ranker.by_wdeg(self._weights.failures)
        strategy = self._guesses.order
        turn = (restart if strategy is None else restart + 3) % 6
        if turn % 2 == 0:
            return rate * wdeg * ranker.by_role(self.root.goal.scope)
        if turn == 3:
            declared = np.arange(len(self.projected), dtype=float)
            return ranker.by_order(declared if strategy is None else strategy)
        return wdeg if turn == 1 else rate

    def noise(self, count: int) -> Floats:
        """Return random numbers below 1. Importing NumPy's generators outlasts a small search."""
        self._drawn += count
        return scrambled(np.arange(self._drawn - count, self._drawn)) / 2.0**64

    def liking(self) -> Floats:
        """Return how much the next restart is to like each value."""
        liking, is_odd = self._guesses.liking.copy(), self._restarts % 2
        if is_odd or self._is_seeded:  # Otherwise ties go to the least value.
            liking += self.noise(len(liking)) / 10**6
        if not is_odd:
            favour(self.network, liking, dict(enumerate(self._guide)), 4)
        return liking
