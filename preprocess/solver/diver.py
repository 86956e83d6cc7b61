"""A root that follows the assumptions from question to question, and the solutions found so far.

The root's removals are a log, in which each change of the assumptions begins a *level*. Whatever is
refuted at a level holds for as long as its assumptions do, so a new choice only adds to the log. A
retraction cuts it back, and the later choices are made again. Solutions stay, whatever is assumed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpshave.consistency.job import Job
from cpshave.consistency.options import checked_options
from cpshave.model.domain import Domain
from cpshave.native.layout import prepared
from cpshave.native.word import LANES, PARTS, Words, new_words
from cpshave.network.assumptions import Assumptions, narrowed
from cpshave.network.flat import FlatNetwork, is_small
from cpshave.network.postsolve import model_domains
from cpshave.network.store import REMOVED, WIPED_OUT, WORK, new_store
from cpshave.network.values import Values
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, distinct, scrambled
from cpshave.runtime.control import Control
from cpshave.runtime.errors import WrongAnswerError
from cpshave.search.dives import (
    AIMS,
    FITTING,
    SIFTED,
    Dives,
    deny,
    dive,
    keep_rows,
    take_stock,
)
from cpshave.sliced.block import Indexes, new_block
from cpshave.sliced.protocol import new_board
from cpshave.sliced.worker import new_worker, restart
from cpshave.solver.verifier import Verifier

_NO_LITERALS = np.empty(0, np.int64)


@dataclass
class _Level:
    news: Assumptions
    ranges: Assumptions  # What is left to wide variables of the model, by this and earlier levels.
    bounds: Int64s2D  # These two are noted when another level begins.
    removed: int = 0


class Diver:
    """All that it says holds under the assumptions that it was given last."""

    def __init__(
        self, network: FlatNetwork, indexes: Indexes, verifier: Verifier, control: Control
    ) -> None:
        self.network = network
        self.values = Values(network)
        self.control = control
        self._verifier = verifier
        self._dives = prepared(_new_dives(network, indexes, control))
        self._root = self._dives.worker.root
        self.job = Job(network, self._root, checked_options("ac", threads=1), control)
        self._assumed: Assumptions = {}
        self._levels = [_Level({}, {}, self.bounds)]
        self._denials: dict[int, tuple[Domain, Int64s]] = {}  # Of each variable's last assumption.
        self._is_brief = is_small(network, LANES)
        self._is_cut_short = False
        self._most_units = 0  # Of any call of a kernel.
        self._dived = 0  # With a solution to show.
        self._next_check = 1

    @property
    def bounds(self) -> Int64s2D:
        return self._root.bounds

    @property
    def present(self) -> Bools:
        return self._root.present

    @property
    def is_refuted(self) -> bool:
        return bool(self._root.state[WIPED_OUT])

    @property
    def has_solution(self) -> bool:
        return bool(self._dives.cells[FITTING])

    def assume(self, assumptions: Assumptions) -> None:
        """The caller must not change them afterwards. `take_stock` or `prove` must follow."""
        if assumptions is self._assumed:
            return
        levels, depth, known = self._levels, 1, dict[int, Domain]()
        while depth < len(levels) and _implies(assumptions, levels[depth].news):
            known.update(levels[depth].news)
            depth += 1
        if depth < len(levels):
            del levels[depth:]
            self._rewind(levels[-1].removed, levels[-1].bounds)
        self._assumed = assumptions
        news = {x: domain for x, domain in assumptions.items() if known.get(x) is not domain}
        news = {x: domain for x, domain in news.items() if x not in known or known[x] != domain}
        if news and not self.is_refuted:
            levels[-1].removed = int(self._root.state[REMOVED])
            levels[-1].bounds = self._root.bounds.copy()
            levels.append(_Level(news, levels[-1].ranges, self.bounds))
            self.narrow(news)

    def find(self, assumptions: Assumptions) -> bool:
        """Return whether it now `has_solution` or `is_refuted`."""
        self.assume(dict(assumptions))
        return self.prove(self.values.behind(None), needs_all=False)

    def is_decided(self, assumptions: Assumptions) -> bool:
        """Return whether dives show that there is one solution at most, as in a proper puzzle."""
        self.assume(dict(assumptions))
        if self.values.wide or not self.prove(self.values.behind(None), patience=1):
            return False
        left = np.count_nonzero(self.values.possible(self.present))
        return self.is_refuted or left == len(self.values.first) - 1

    def narrow(self, domains: Assumptions) -> None:
        """Take the claim that no solution lies outside these."""
        deny(self._dives, np.concatenate([_NO_LITERALS, *map(self._denial, domains.items())]))
        if ranges := {x: domains[x] for x in self.values.wide.keys() & domains.keys()}:
            self._levels[-1].ranges = narrowed(self._levels[-1].ranges, ranges)
            self._rewind(int(self._root.state[REMOVED]), self._root.bounds, self.is_refuted)

    def keep_only(self, present: Bools) -> None:
        """Take the claim that no solution has another value of the network."""
        deny(self._dives, 2 * np.flatnonzero(self.present & ~present))

    def refute(self) -> None:
        self._root.state[WIPED_OUT] = 1

    def take_stock(self, unproved: Bools) -> int:
        """Strike the values that are refuted or that a solution has. Return how many are left."""
        if self._is_cut_short:
            self._rewind(int(self._root.state[REMOVED]), self._root.bounds, self.is_refuted)
        self._skip_gaps()
        self._run(take_stock, unproved)
        return int(self._dives.cells[AIMS])

    def prove(self, unproved: Bools, patience: float = math.inf, needs_all: bool = True) -> bool:
        """Dive for the values of `unproved`, or else for any solution.

        Return False after some idle dives in a row: `patience` at most.
        """
        left, idle = self.take_stock(unproved), 0
        while not (self.is_refuted or (self.has_solution and not (left and needs_all))):
            if idle >= min(patience, tuning.IDLE_DIVES) or self.network.relaxed:
                return False
            self._run(dive, unproved)
            self._is_brief = self._most_units < tuning.BRIEF_UNITS
            before, left = left, self.take_stock(unproved)
            self._spot_check()
            if before - left > tuning.LEAST_DIVE_GAIN * before:
                idle = 0
            else:
                idle += 1
                self._reorder()
        return True

    def solutions(self, most: int) -> list[list[int]]:
        """Return some of the kept solutions that fit, in the model's numbers."""
        slots = _unpacked(self._dives.fitting).nonzero()[0] if self.has_solution else np.empty(0)
        return list(map(self._solution, slots[:most].tolist()))

    def keep(self, engine: str, found: Int64s2D) -> None:
        """Keep another engine's solutions, which fit. The last guides the next dive."""
        if not len(found):
            return
        variables = self.network.variables
        has = self.values.allowing(found) & self.present
        starts = variables.first[:-1][variables.wide < 0]
        if self.is_refuted or not np.logical_or.reduceat(has, starts, axis=1).all():
            raise WrongAnswerError.because(f"a solution from {engine} has a value that was refuted")
        numbers = np.zeros((len(found), len(self.bounds)), np.int64)
        for x, (row, scale, offset) in self.values.wide.items():
            numbers[:, row] = (found[:, x] - offset) // scale
        keep_rows(self._dives, has, numbers)

    def range_of(self, x: int) -> Domain:
        """Return what is not refuted of a wide variable."""
        if self.is_refuted:
            return Domain()
        row, scale, offset = self.values.wide[x]
        low, high = sorted(scale * end + offset for end in self._root.bounds[row].tolist())
        declared = model_domains(self.network)[x]
        return self._levels[-1].ranges.get(x, declared) & declared & Domain.between(low, high)

    def shown(self, x: int) -> Int64s:
        """Return the numbers that a wide variable has in the solutions that fit, ascending."""
        row, scale, offset = self.values.wide[x]
        return distinct(self._dives.numbers[row, _unpacked(self._dives.fitting)] * scale + offset)

    def _solution(self, slot: int) -> list[int]:
        dives, values, own = self._dives, self.values, len(self._dives.aims)
        (page, lane), has = divmod(slot, LANES), np.zeros_like(self.present)
        has[:own] = (
            dives.pages.view(np.uint8)[page * own : (page + 1) * own, lane >> 3] >> lane % 8 & 1
        )
        numbers = values.number[values.possible(has)].tolist()
        for x, (row, scale, offset) in values.wide.items():
            numbers.insert(x, int(dives.numbers[row, slot]) * scale + offset)
        return list(numbers)

    def _denial(self, assumption: tuple[int, Domain]) -> Int64s:
        x, domain = assumption
        if x not in self._denials or self._denials[x][0] is not domain:
            self._denials[x] = domain, self.values.outside(x, domain)
        return self._denials[x][1]

    def _rewind(self, removed: int, bounds: Int64s2D, is_refuted: bool = False) -> None:
        """Keep so many removals, and begin the propagation afresh."""
        dives, root = self._dives, self._root
        dives.worker.common.bounds[:] = bounds
        counters = root.counters.copy()
        restart(dives.worker)
        root.counters[:] = counters
        root.present[root.order[:removed]] = False
        root.state[:] = removed, is_refuted
        for x in self._levels[-1].ranges:
            row, scale, offset = self.values.wide[x]
            if left := self.range_of(x).shifted(-offset).divided(scale):
                root.bounds[row] = left.low, left.high
            else:
                self.refute()
        dives.fitting[:] = dives.solved
        dives.cells[SIFTED] = 0
        self._is_cut_short = False

    def _skip_gaps(self) -> None:
        """The kernels know nothing of what is assumed of wide variables, but for their bounds."""
        dives = self._dives
        for x, domain in self._levels[-1].ranges.items():
            row, scale, offset = self.values.wide[x]
            is_within = domain.holds(dives.numbers[row] * scale + offset)
            dives.fitting.view(np.uint8).ravel()[:] &= np.packbits(is_within, bitorder="little")

    def _reorder(self) -> None:
        """Variables that have made lanes fail come first."""
        block, constraints = self._dives.worker.block, self.network.constraints
        count = len(block.size)
        blame = np.repeat(block.failures[count:], np.diff(constraints.scope_start))
        weights = block.failures[:count] + np.bincount(constraints.scope, blame, count)
        order = self._dives.order[: count - len(self._root.bounds)]
        order[:] = order[np.argsort(-weights[order], kind="stable")]

    def _spot_check(self) -> None:
        """To check every solution would take far longer than to find it. So ever fewer are."""
        self._dived += self.has_solution
        if self._dived >= self._next_check:
            self._next_check *= tuning.SPOT_CHECK_GROWTH
            self._verifier.require("our search", self.solutions(tuning.SPOT_CHECKS))

    def _run(self, kernel: Callable[[Dives, Bools], None], unproved: Bools) -> None:
        counters = self._root.counters
        before = int(counters[WORK])
        self._is_cut_short = True
        self.control.run(kernel, self._dives, unproved, brief=self._is_brief)
        self._is_cut_short = False
        units = int(counters[WORK]) - before
        self.control.work += units / tuning.FILTER_UNITS_PER_WORK + tuning.DIVE_OVERHEAD
        self._most_units = max(self._most_units, units)


def _new_dives(network: FlatNetwork, indexes: Indexes, control: Control) -> Dives:
    variables = network.variables
    root, own = new_store(variables), int(variables.first[variables.own])
    block = new_block(network, indexes, root.counters, control.stop)
    page_bytes = 8 * (PARTS * own + LANES * len(root.bounds)) + 1
    pages = min(max(tuning.KEPT_BYTES // page_bytes, 1), tuning.KEPT_PAGES)
    degree = np.bincount(
        np.append(network.pairs.scope, network.constraints.scope), None, len(block.size)
    )
    noise = new_words(1)
    noise[0] = scrambled(np.arange(PARTS))
    return Dives(
        worker=new_worker(0, block, root, new_store(variables), new_board()),
        order=np.lexsort([-degree, variables.wide >= 0]).astype(np.int32),
        pages=new_words(pages * own),
        numbers=np.zeros((len(root.bounds), pages * LANES), np.int64),
        solved=new_words(pages),
        fitting=new_words(pages),
        aims=np.empty(own, np.int32),
        noise=noise,
        cells=np.array([0, 0, 0, 0, -1, -1], np.int64),
    )


def _implies(assumptions: Assumptions, earlier: Assumptions) -> bool:
    """Most domains are the very same, and are not looked into."""
    return earlier.keys() <= assumptions.keys() and not any(
        assumptions[x] & ~domain for x, domain in earlier.items() if assumptions[x] is not domain
    )


def _unpacked(words: Words) -> Bools:
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_)
