"""The solutions of a model, held so that they can be counted and drawn under further assumptions.

A space is a graph where the search could split, and otherwise a list. With `over`, it has one
solution for each assignment of those variables, so only they can be assumed further.
"""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cpshave.counting.evaluation import Counts, Weights, counts_of, find_used, flows_of
from cpshave.counting.graph import RANGE, Graph
from cpshave.counting.naturals import integers_of
from cpshave.counting.sampling import ANY_RANK, Sampler, draw
from cpshave.model.domain import Domain
from cpshave.native.layout import prepared
from cpshave.network.assumptions import Assumptions, allowed_by
from cpshave.network.flat import FlatNetwork, Variables
from cpshave.network.postsolve import numbers_of
from cpshave.network.values import Values
from cpshave.runtime import limits, tuning
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, Numbers, Uint64s
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError

Frequencies = dict[int, int]  # Of one variable: for each number that some have, how many.

_MOST_RANKED = 2**62


class Space(ABC):
    """It has the solutions under the assumptions `given`."""

    def __init__(self, given: Assumptions, over: Sequence[int] | None, control: Control) -> None:
        self.given = given
        self._over = over
        self._control = control

    def covers(self, assumptions: Assumptions) -> bool:
        """Say whether it can be asked under these."""
        given = self.given
        if any(x not in assumptions or assumptions[x] & ~given[x] for x in given):
            return False
        news = (x for x, domain in assumptions.items() if given.get(x) != domain)
        return self._over is None or set(self._over).issuperset(news)

    @abstractmethod
    def count(self, assumptions: Assumptions) -> int: ...

    @abstractmethod
    def frequencies(self, assumptions: Assumptions, shown: Sequence[int]) -> list[Frequencies]: ...

    @abstractmethod
    def samples(
        self, assumptions: Assumptions, n: int, rng: random.Random, distinct: bool
    ) -> Iterator[Int64s2D]:
        """Yield `n` uniform solutions in batches, or all there are if they must be `distinct`."""

    def example(self, assumptions: Assumptions) -> Int64s2D | tuple[()]:
        """Return one solution, if there is any."""
        return next(self.samples(assumptions, 1, random.Random(0), distinct=False), ())


class ListedSpace(Space):
    def __init__(
        self, rows: Int64s2D, given: Assumptions, over: Sequence[int] | None, control: Control
    ) -> None:
        """They are sorted, so that a sample does not depend on the order they were found in."""
        super().__init__(given, over, control)
        keys = rows.T if over is None else rows.T[list(over)]
        self._rows = rows[np.lexsort(keys)] if len(keys) else rows

    def count(self, assumptions: Assumptions) -> int:
        return len(self._fitting(assumptions))

    def frequencies(self, assumptions: Assumptions, shown: Sequence[int]) -> list[Frequencies]:
        rows = self._fitting(assumptions)
        tallies = (np.unique(self._rows[rows, x], return_counts=True) for x in shown)
        return [dict(zip(own.tolist(), times.tolist(), strict=True)) for own, times in tallies]

    def samples(
        self, assumptions: Assumptions, n: int, rng: random.Random, distinct: bool
    ) -> Iterator[Int64s2D]:
        if count := len(rows := self._fitting(assumptions)):
            if distinct:
                ranks = rng.sample(range(count), min(n, count))
            else:
                ranks = [rng.randrange(count) for _ in range(n)]
            step = rows_at_once(self._rows.shape[1])
            yield from (
                self._rows[rows[ranks[at : at + step]]] for at in range(0, len(ranks), step)
            )

    def _fitting(self, assumptions: Assumptions) -> Int64s:
        fits = np.ones(len(self._rows), np.bool_)
        for x, domain in assumptions.items():
            fits &= domain.holds(self._rows[:, x])
        return np.flatnonzero(fits)


class _Evaluation(NamedTuple):
    assumptions: Assumptions
    ranges: dict[int, Domain]  # What they allow to the network's wide variables.
    before: Uint64s  # As in `Sampler`.
    counts: Counts
    total: int


class GraphSpace(Space):
    """`variables` are the graph's: those of `network`, and perhaps more. It took so much `work`."""

    def __init__(
        self,
        graph: Graph,
        variables: Variables,
        network: FlatNetwork,
        given: Assumptions,
        over: Sequence[int] | None,
        control: Control,
        *,
        work: float,
        memory: int,
    ) -> None:
        super().__init__(given, over, control)
        self.graph = prepared(graph)
        self.work = work
        self._variables = variables
        self._network = network
        self._memory = memory
        sizes = np.diff(variables.first)
        self._bits = int(np.log2(sizes.clip(1)).sum()) + 64 * len(variables.bounds) + 2
        self._last: _Evaluation | None = None

    @cached_property
    def values(self) -> Values:
        return Values(self._network)

    def count(self, assumptions: Assumptions) -> int:
        return self._evaluated(assumptions).total

    @property
    def beats_dives(self) -> bool:
        """Whether `possible` is quicker even than dives that go well."""
        arcs = tuning.PASS_ARCS + len(self.graph.children)
        return arcs <= tuning.DIVE_ARCS * len(self._variables.owner)

    def possible(self, assumptions: Assumptions) -> Bools:
        """Return which of `values` some solution has."""
        holds, used = np.zeros((2, len(self.graph.kind)), np.bool_)
        find_used(self.graph, self._weighed(assumptions)[0], holds, used)
        return self.values.possible(used[: len(self._network.variables.owner)])

    def frequencies(self, assumptions: Assumptions, shown: Sequence[int]) -> list[Frequencies]:
        evaluation, values = self._evaluated(assumptions), self.values
        if not evaluation.total:
            return [{} for _ in shown]
        flows = flows_of(self.graph, evaluation.counts, self._memory, self._control)
        variables, total = self._network.variables, evaluation.total
        own = integers_of(flows[: len(variables.owner)])
        # The flows of a variable add up to the count of its factor of the root.
        factors = np.zeros(len(variables.wide), object)
        np.add.at(factors, variables.owner, own)
        others = np.frompyfunc(cache(lambda factor: factor and total // factor), 1, 1)(factors)
        totals = values.totals(own * others[variables.owner], total).tolist()
        numbers, first = values.number.tolist(), values.first.tolist()
        return [
            self._of_wide(x, evaluation, flows)
            if x in values.wide
            else {numbers[at]: totals[at] for at in range(first[x], first[x + 1]) if totals[at]}
            for x in self._control.checked(shown)
        ]

    def _of_wide(self, x: int, evaluation: _Evaluation, flows: Numbers) -> Frequencies:
        """The numbers of a range share its flow equally, so frequencies change only at its ends."""
        row, scale, offset = self.values.wide[x]
        base = int(np.argmax(self._variables.wide == row))
        is_own = self.graph.ranges[:, 0] == base
        nodes = np.flatnonzero(self.graph.kind == RANGE)[is_own]
        ranges, own = self.graph.ranges[is_own].tolist(), integers_of(flows[nodes]).tolist()
        others, steps = evaluation.total // sum(own), dict[int, int]()
        for node, (_, low, high), flow in zip(nodes.tolist(), ranges, own, strict=True):
            each = flow and flow // evaluation.counts.of(node) * others
            steps[low] = steps.get(low, 0) + each
            steps[high + 1] = steps.get(high + 1, 0) - each
        allowed, ends = evaluation.ranges.get(base, Domain.between()), sorted(steps)
        frequencies, level = Frequencies(), 0
        for low, end in self._control.checked(zip(ends, ends[1:], strict=False)):  # noqa: RUF007
            if level := level + steps[low]:
                numbers = allowed & Domain.between(low, end - 1)
                if len(frequencies) + numbers.size > limits.FREQUENCIES:
                    raise LimitError(f"a variable takes more than {limits.FREQUENCIES:,} values")
                frequencies.update((scale * number + offset, level) for number in numbers)
        return dict(sorted(frequencies.items()))

    def samples(
        self, assumptions: Assumptions, n: int, rng: random.Random, distinct: bool
    ) -> Iterator[Int64s2D]:
        total = self.count(assumptions)
        if distinct and total <= _MOST_RANKED:
            ranks = np.array(rng.sample(range(total), min(n, total)), np.int64)
            yield from self.ranked(assumptions, ranks)
            return
        seen, shown = set[bytes](), slice(None) if self._over is None else list(self._over)
        while total and n:
            for found in self.ranked(assumptions, np.full(n, ANY_RANK), rng.getrandbits(64)):
                found = found[unseen(found[:, shown], seen)] if distinct else found
                n -= len(found)
                yield found

    def ranked(self, assumptions: Assumptions, ranks: Int64s, seed: int = 0) -> Iterator[Int64s2D]:
        """Yield the solution of each rank, in batches."""
        evaluation, count = self._evaluated(assumptions), len(self._variables.wide)
        sampler = Sampler(
            graph=self.graph,
            counts=evaluation.counts,
            variables=self._variables,
            before=evaluation.before,
            random=np.array([seed], np.uint64),
            stack=np.empty((count + 1, 2), np.int64),
            ticket=np.empty(self._bits // 64 + 1, np.uint64),
        )
        own, step = self._network.variables.own, rows_at_once(count)
        for at in range(0, len(ranks), step):
            self._control.check()
            offsets = np.empty((len(ranks[at : at + step]), count), np.int64)
            draw(sampler, ranks[at : at + step], offsets)
            for x in np.flatnonzero(self._variables.wide[:own] >= 0).tolist():
                offsets[:, x] = _numbers_at(self._hull(x, evaluation.ranges), offsets[:, x])
            yield numbers_of(self._network, offsets)

    def _evaluated(self, assumptions: Assumptions) -> _Evaluation:
        if self._last is None or self._last.assumptions != assumptions:
            weights, ranges, before = self._weighed(assumptions)
            counts = counts_of(self.graph, weights, self._bits, self._memory, self._control)
            total = counts.of(len(self.graph.kind) - 1)
            self._last = _Evaluation(dict(assumptions), ranges, before, counts, total)
        return self._last

    def _weighed(self, assumptions: Assumptions) -> tuple[Weights, dict[int, Domain], Uint64s]:
        values, ranges = np.ones(len(self._variables.owner), np.bool_), dict[int, Domain]()
        if assumptions:
            allowed, ranges = allowed_by(self._network, assumptions)
            values[: len(allowed)] = allowed
        before, through = np.zeros((2, len(self.graph.ranges)), np.uint64)
        if len(before):
            owner, low, high = self.graph.ranges.T
            least = self._variables.bounds[self._variables.wide[owner], 0]
            before[:], through[:] = low - least, high + 1 - least
            for x in ranges:
                own, hull = owner == x, self._hull(x, ranges)
                before[own], through[own] = _below(hull, low[own]), _below(hull, high[own] + 1)
        return Weights(values, through - before), ranges, before

    def _hull(self, x: int, ranges: dict[int, Domain]) -> Domain:
        """Return what the assumptions allow between the bounds of a wide variable."""
        hull = Domain.between(*self._variables.bounds[self._variables.wide[x]].tolist())
        return hull & ranges[x] if x in ranges else hull


def rows_at_once(columns: int) -> int:
    return tuning.SAMPLED_CELLS // max(columns, 1) + 1


def unseen(rows: Int64s2D, seen: set[bytes]) -> Bools:
    """Say which rows are new, and add them to those `seen`."""
    is_new = np.empty(len(rows), np.bool_)
    for at, row in enumerate(map(np.ndarray.tobytes, rows)):
        is_new[at] = row not in seen
        seen.add(row)
    return is_new


def _intervals(domain: Domain) -> tuple[Int64s, Int64s, Uint64s]:
    """Return their low ends, their high ends, and how many numbers come before each."""
    lows, highs = np.array(domain.ends, np.int64).reshape(-1, 2).T
    sizes = (highs - lows).astype(np.uint64) + np.uint64(1)
    return lows, highs, np.cumsum(sizes) - sizes


def _below(domain: Domain, numbers: Int64s) -> Uint64s:
    """Return how many members lie below each number."""
    if not domain:
        return np.zeros(len(numbers), np.uint64)
    lows, highs, before = _intervals(domain)
    at = (lows.searchsorted(numbers, "right") - 1).clip(0)
    return before[at] + (numbers.clip(lows[at], highs[at] + 1) - lows[at]).astype(np.uint64)


def _numbers_at(domain: Domain, positions: Int64s) -> Int64s:
    lows, _, before = _intervals(domain)
    at = before.searchsorted(positions.astype(np.uint64), "right") - 1
    return lows[at] + (positions - before[at].astype(np.int64))
