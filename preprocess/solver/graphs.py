"""The counting graphs of a solver's network, built a slice at a time and then kept."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cpshave.counting.builder import Builder
from cpshave.counting.space import GraphSpace, ListedSpace
from cpshave.model.domain import Domain
from cpshave.network.assumptions import Assumptions, allowed_by
from cpshave.network.postsolve import places_of
from cpshave.runtime import tuning
from cpshave.runtime.errors import LimitError
from cpshave.solver.solver import Solver

Filter = Callable[[Assumptions], list[Domain] | None]


class Attempt:
    """A graph under some assumptions: not begun, under way, finished or refused.

    The counting search learns nothing from failures, so it refutes a dead value again in every
    branch. If it takes long, it starts over from what the `stronger` filter leaves.
    """

    def __init__(
        self,
        solver: Solver,
        over: Sequence[int] | None,
        given: Assumptions,
        memory: int,
        stronger: Filter | None = None,
    ) -> None:
        self.given = dict(given)
        self.space: GraphSpace | None = None
        self.refusal: LimitError | None = None
        self.work: float = 0
        self.counted: float = 0
        self._solver = solver
        self._over = over
        self._memory = memory
        self._stronger = stronger
        self._allowed = allowed_by(solver.network, given) if given else None
        self._builder: Builder | None = None
        self._earlier_work: float = 0  # Before this builder began.
        if not solver.can_project(over or ()):
            self.refusal = LimitError("some constraint can only be checked, solution by solution")

    def run_to(self, work: float) -> GraphSpace | None:
        """Go on until it has had so much work in all."""
        control, network = self._solver.control, self._solver.network
        try:
            while self.work < work and not (self.space or self.refusal):
                control.check()
                if self._builder and self._stronger and self.work >= tuning.GRAPH_RESTART_WORK:
                    self._filter(self._builder, self._stronger)
                builder = self._builder = self._builder or self._begin()
                end = min(work, tuning.GRAPH_RESTART_WORK if self._stronger else math.inf)
                builder.run(min(end - self._earlier_work - builder.work, tuning.ROUND_WORK))
                control.work += self._earlier_work + builder.work - self.work
                self.work, self.counted = self._earlier_work + builder.work, builder.counted
                if builder.graph:
                    parts = builder.graph, builder.variables, network, self.given, self._over
                    self.space = GraphSpace(*parts, control, work=self.work, memory=self._memory)
                    self._builder = None
        except LimitError as refusal:
            self.refusal, self._builder = LimitError(*refusal.args), None
        return self.space

    def _begin(self) -> Builder:
        network = self._solver.network
        projected = np.full(len(network.domains), self._over is None)
        projected[places_of(network, np.array(self._over or (), np.int64))] = True
        return Builder(network, projected, self._allowed, self._memory)

    def _filter(self, builder: Builder, stronger: Filter) -> None:
        """Drop the builder if that removes enough of the values that it began with."""
        network = self._solver.network
        domains = stronger(self.given) or [Domain()] * len(self._solver.model.names)
        kept = np.flatnonzero(places_of(network, np.arange(len(domains))) >= 0).tolist()
        allowed = allowed_by(network, {**self.given, **{x: domains[x] for x in kept}})
        before = builder.root[: len(allowed.values)]
        self._stronger = None
        if (before & ~allowed.values).sum() >= tuning.GRAPH_RESTART_SHARE * before.sum():
            self._allowed, self._builder, self._earlier_work = allowed, None, self.work

    def use_lead(self, work: float) -> GraphSpace | None:
        """As `run_to`, for as long as it has counted more than the lanes could have visited."""
        while self.work < (end := min(work, self.counted * tuning.LEAST_VISIT_WORK)):
            if self.run_to(end) or self.refusal:
                break
        return self.space

    def take_turn(self, others_work: float, others_count: float) -> GraphSpace | None:
        is_ahead = self.counted * others_work > others_count * self.work
        share = tuning.LEADERS_SHARE if is_ahead else 1 / tuning.LEADERS_SHARE
        return self.run_to(share * others_work)


@dataclass
class Spaces:
    """What is kept for one projection."""

    whole: Attempt | None = None  # With nothing assumed.
    narrow: Attempt | None = None
    listed: ListedSpace | None = None

    def graph(self, assumptions: Assumptions) -> GraphSpace | None:
        """Return one that is finished, and can be asked under these."""
        spaces = (attempt.space for attempt in (self.whole, self.narrow) if attempt)
        return next((space for space in spaces if space and space.covers(assumptions)), None)

    def listing(self, assumptions: Assumptions) -> ListedSpace | None:
        return self.listed if self.listed and self.listed.covers(assumptions) else None
