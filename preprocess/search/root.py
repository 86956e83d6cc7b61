"""The root of a search: the domains under its assumptions, and the threads that start from them."""

from dataclasses import replace

import numpy as np

from cpshave.consistency.job import Job
from cpshave.consistency.options import Options
from cpshave.consistency.reduction import enforce
from cpshave.model.domain import Domain
from cpshave.model.sums import HIGH
from cpshave.network.assumptions import Allowed, Assumptions, within
from cpshave.network.flat import FlatNetwork, with_own_limits
from cpshave.network.postsolve import domains_of
from cpshave.network.store import (
    PROPAGATION,
    WIPED_OUT,
    Store,
    copy_of,
    discard_all,
    new_store,
    restore,
)
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Control
from cpshave.search.goal import goal_of
from cpshave.search.pool import SearchPool
from cpshave.sliced.block import Indexes
from cpshave.sliced.pool import FilterPool

Snapshot = tuple[Store, dict[int, Domain]]


class Root:
    """It serves one question at a time, and is then restored for the next."""

    def __init__(
        self, network: FlatNetwork, indexes: Indexes, options: Options, control: Control, seed: int
    ) -> None:
        self.network = network
        self.goal = goal_of(network)
        self.store = new_store(network.variables)
        self.ranges: dict[int, Domain] = {}  # What assumptions allow to wide variables.
        own = with_own_limits(network)
        pool = FilterPool(own, self.store, control, options.threads, options.memory_limit, indexes)
        self.job = Job(own, self.store, options.at("ac"), control, pool)
        self.pool = SearchPool(self.job, indexes, seed)

    @property
    def is_refuted(self) -> bool:
        return bool(self.store.state[WIPED_OUT])

    def refute(self) -> None:
        self.store.state[WIPED_OUT] = 1

    @property
    def bound(self) -> int:
        """The most that the goal's sum may be."""
        limits = self.job.network.constraints.limits
        return int(limits[self.goal.constraint, HIGH]) if self.goal.constraint >= 0 else 0

    @bound.setter
    def bound(self, bound: int) -> None:
        self.job.network.constraints.limits[self.goal.constraint, HIGH] = bound

    def snapshot(self) -> Snapshot:
        return copy_of(self.store), self.ranges

    def restore(self, snapshot: Snapshot) -> None:
        store, self.ranges = snapshot
        restore(self.store, store)
        self.job.network.constraints.limits[:] = self.network.constraints.limits

    def assume(self, allowed: Allowed) -> None:
        """`settle` must follow."""
        discard_all(self.store, np.flatnonzero(self.store.present & ~allowed.values), PROPAGATION)
        narrowed = {x: self.range_of(x) & domain for x, domain in allowed.ranges.items()}
        self.ranges = self.ranges | narrowed

    def settle(self, options: Options | None = None) -> Job:
        """Enforce arc consistency, or the level of `options`."""
        job = replace(self.job, options=options) if options else self.job
        self._skip_gaps()
        while not self.is_refuted:
            enforce(job)
            if not self._skip_gaps():
                break
        return job

    def domains(self, assumptions: Assumptions) -> list[Domain] | None:
        """Return what is left of the model's variables. Bounds alone do not show their gaps."""
        if self.is_refuted:
            return None
        return within(domains_of(self.network, self.store.present, self.store.bounds), assumptions)

    def range_of(self, x: int) -> Domain:
        """Return what is left of a wide variable."""
        low, high = self.store.bounds[self.network.variables.wide[x]].tolist()
        return self.ranges.get(x, self.network.domains[x]) & Domain.between(low, high)

    def gaps(self) -> Int64s2D:
        """As in `Task`."""
        ends = ((x, self.range_of(x).ends) for x in sorted(self.ranges))
        gaps = [(x, own[at] + 1, own[at + 1] - 1) for x, own in ends for at in _inner(own)]
        return np.array(gaps, np.int64).reshape(-1, 3)

    def _skip_gaps(self) -> bool:
        """Move the bounds to values that the assumptions allow. Return whether any has moved."""
        before = self.store.bounds.copy()
        for x in self.ranges:
            if left := self.range_of(x):
                self.store.bounds[self.network.variables.wide[x]] = left.low, left.high
            else:
                self.refute()
        return bool((self.store.bounds != before).any())


def _inner(ends: tuple[int, ...]) -> range:
    """Return the position of each end of an interval that another interval follows."""
    return range(1, len(ends) - 1, 2)
