"""The counting graphs of a solver's network, built a slice at a time and then kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpshave.counting.builder import Builder
from cpshave.counting.space import GraphSpace, ListedSpace
from cpshave.network.assumptions import Assumptions, allowed_by
from cpshave.network.postsolve import places_of
from cpshave.runtime import tuning
from cpshave.runtime.errors import LimitError
from cpshave.solver.solver import Solver


class Attempt:
    """A graph under some assumptions: not begun, under way, finished or refused."""

    def __init__(
        self, solver: Solver, over: Sequence[int] | None, given: Assumptions, memory: int
    ) -> None:
        self.given = dict(given)
        self.space: GraphSpace | None = None
        self.refusal: LimitError | None = None
        self.work: float = 0
        self.counted: float = 0
        self._solver = solver
        self._over = over
        self._memory = memory
        self._builder: Builder | None = None
        if not solver.can_project(over or ()):
            self.refusal = LimitError("some constraint can only be checked, solution by solution")

    def run_to(self, work: float) -> GraphSpace | None:
        """Go on until it has had so much work in all."""
        control, network = self._solver.control, self._solver.network
        try:
            while self.work < work and not (self.space or self.refusal):
                control.check()
                builder = self._builder = self._builder or self._begin()
                builder.run(min(work - builder.work, tuning.ROUND_WORK))
                control.work += builder.work - self.work
                self.work, self.counted = builder.work, builder.counted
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
        allowed = allowed_by(network, self.given) if self.given else None
        return Builder(network, projected, allowed, self._memory)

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
