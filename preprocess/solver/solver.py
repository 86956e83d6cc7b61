"""One network, and every question that can be asked of it under assumptions.

The model is lowered once, with nothing assumed. A question takes a `Root`, restores the deepest
snapshot whose assumptions it shares, and propagates the rest. So a series of similar questions pays
only for what changes. Weights are kept from one search to the next.

A `budget` is counted work. Past it, or when the `Control` says so, a method raises `Stopped`, and
the solver is as good as before.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction
from cpshave.lowering.budget import SEARCH
from cpshave.lowering.build import build
from cpshave.lowering.folding import Folding
from cpshave.model.domain import Domain
from cpshave.network.assumptions import Assumptions, allowed_by, narrowed
from cpshave.network.postsolve import places_of
from cpshave.network.store import copy_of
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.runtime.control import Control
from cpshave.runtime.cores import available_cores
from cpshave.search.choices import new_weights
from cpshave.search.counting import counts
from cpshave.search.goal import goal_of
from cpshave.search.guesses import first_guesses
from cpshave.search.root import Root, Snapshot
from cpshave.search.search import Search
from cpshave.sliced.block import indexes_of
from cpshave.solver.boxes import Finder, projections
from cpshave.solver.diver import Diver
from cpshave.solver.domains import ExactDomains
from cpshave.solver.shrinking import Shrinking
from cpshave.solver.verifier import HostOracle, Verifier


class Solver:
    """Solutions are rows of the model's numbers, and each has been checked against the model.

    Any variable can be assumed, unless `assumed` names the only ones. Then more of the others are
    folded away. The lanes can project on those in `projected`. Lowering raises `Unfit` if it cannot
    state the verifier's goal.
    """

    def __init__(
        self,
        verifier: Verifier,
        options: Options,
        control: Control,
        *,
        assumed: Sequence[int] | None = None,
        projected: Sequence[int] = (),
        oracle: HostOracle | None = None,
        seed: int = 0,
    ) -> None:
        self.verifier = verifier
        self.model = model = verifier.model
        self.control = control
        self.oracle = None if model.whole else oracle
        # Threads wait for each other after every round, so more than the cores would only slow it.
        self.options = replace(options, threads=min(options.threads, available_cores()))
        self._kept = {*(assumed or ()), *projected}
        self._seed = seed
        self._folding = Folding.HELPERS if assumed is None else Folding.EVERYTHING
        self.network = network = build(
            model,
            model.domains,
            control,
            SEARCH,
            folding=self._folding,
            kept=sorted(self._kept),
            goal=verifier.goal,
        )
        with control.phase("build"):
            self._indexes = indexes_of(network, control)
        self._guesses = first_guesses(model, network, goal_of(network))
        self._weights = new_weights(network)
        self._spare_roots = [self._new_root()]
        self._declared = self._spare_roots[0].snapshot()
        self._snapshots: list[tuple[Assumptions, Snapshot]] = []  # Each assumes more than the last.

    @cached_property
    def diver(self) -> Diver:
        assert self._folding == Folding.HELPERS, "it needs every variable's domain"
        with self.control.phase("build"):
            return Diver(self.network, self._indexes, self.verifier, self.control)

    def propagate(self, assumptions: Assumptions) -> list[Domain] | None:
        """Return what arc consistency leaves, or None if it refutes the assumptions."""
        with self._root(assumptions) as root:
            return root.domains(assumptions)

    def filter(self, assumptions: Assumptions, options: Options) -> Reduction:
        """The same for the level of `options`. Later questions start from what it leaves."""
        with self._root(assumptions) as root:
            root.store.counters[:] = 0
            job = root.settle(options.without_search)
            self._snapshots[-1] = dict(assumptions), root.snapshot()
            done = replace(job, store=copy_of(job.store), kept_pool=None)
            return Reduction(
                root.domains(assumptions), self.network.relaxed, not job.capped, [done]
            )

    def solve(self, assumptions: Assumptions, budget: float = math.inf) -> list[int] | None:
        """Return any solution, or None if there is none."""
        with self.control.within(budget), self.search(assumptions) as search:
            for found in search.candidates():
                if len(found := self.sifted(found)):
                    return list(found[0].tolist())
        return None

    def solutions(
        self, assumptions: Assumptions, over: Sequence[int] | None = None
    ) -> Iterator[Int64s2D]:
        """Yield batches, many empty, of each solution or of one for each assignment of `over`."""
        if over is not None and not self.can_project(over):
            yield from self.by_boxes(assumptions, over, self.solve)
            return
        with self.search(assumptions, over) as search:
            yield from map(self.sifted, search.solutions())

    def count(
        self, assumptions: Assumptions, over: Sequence[int] | None = None, budget: float = math.inf
    ) -> int:
        """Return how many `solutions` there are."""
        with self.control.within(budget):
            if not self.can_project(over or ()):
                return sum(map(len, self.solutions(assumptions, over)))
            with self.search(assumptions, over) as search:
                return next(total for total in counts(search) if total is not None)

    def domains(self, assumptions: Assumptions, budget: float = math.inf) -> list[Domain] | None:
        """Return just the values that some solution uses; see `domains.py` for wide variables."""
        exact = ExactDomains(self.diver, assumptions, None)
        find = self.ask_host if self.oracle else self.solve
        with self.control.within(budget):
            if not (exact.dive() or self.oracle):
                with (
                    self.search(assumptions) as search,
                    exact.searching(search, self.verdicts) as rounds,
                ):
                    deque(rounds, 0)
            exact.ask_each(find)
            for x, sign in product(exact.wide, (1, -1)):
                exact.raise_least(x, sign, find)
        return exact.domains()

    def core(self, assumptions: Assumptions, budget: float = math.inf) -> list[int] | None:
        """Return a minimal set of the assumed variables that has no solution; None if all have."""

        def suffices(kept: list[int]) -> bool:
            return self.solve({x: assumptions[x] for x in kept}) is None

        with self.control.within(budget):
            if not suffices(list(assumptions)):
                return None
            (shrinking := Shrinking(assumptions)).run(suffices)
            return sorted(shrinking.needed)

    @contextmanager
    def search(
        self, assumptions: Assumptions, over: Sequence[int] | None = None
    ) -> Iterator[Search]:
        """For a caller who takes one round at a time. Other questions may be asked meanwhile."""
        assert over is None or self.can_project(over)
        projected = np.full(len(self.network.domains), over is None)
        projected[places_of(self.network, np.array(over or (), np.int64))] = True
        with self._root(assumptions) as root:
            yield Search(root, self.options, self._guesses, self._weights, projected, self._seed)

    def can_project(self, over: Sequence[int]) -> bool:
        """Say whether the lanes can tell apart the assignments of `over`.

        They give one completion of each, which in a relaxed network might be no solution.
        """
        return not self.network.relaxed and (not self.network.folds or self._kept.issuperset(over))

    def by_boxes(
        self, assumptions: Assumptions, over: Sequence[int], find: Finder
    ) -> Iterator[Int64s2D]:
        box = narrowed({x: self.model.domains[x] for x in over}, assumptions)
        for numbers in projections(box, over, self.ask_host if self.oracle else find):
            yield np.array([numbers], np.int64)

    def ask_host(self, assumptions: Assumptions) -> list[int] | None:
        """As `solve`, by the oracle."""
        assert self.oracle
        domains = self.propagate(assumptions)  # It brings the model's own assumptions to the host.
        if domains is None or (numbers := self.oracle(domains)) is None:
            return None
        self.verifier.require("the host", [numbers])
        return numbers

    def verdicts(self, found: Int64s2D) -> Bools:
        """Check the search's solutions. Only a network that leaves something out may err."""
        good = self.verifier.checker.holds(found) if len(found) else np.empty(0, np.bool_)
        if not (self.network.relaxed or good.all()):
            self.verifier.require("our search", found)
        if oracle := self.oracle:
            points = ([Domain.between(n, n) for n in row] for row in found[good].tolist())
            good[good] = [oracle(point) is not None for point in points]
        return good

    def sifted(self, found: Int64s2D) -> Int64s2D:
        good = self.verdicts(found)
        return found if good.all() else found[good]

    @contextmanager
    def _root(self, assumptions: Assumptions) -> Iterator[Root]:
        root = self._spare_roots.pop() if self._spare_roots else self._new_root()
        try:
            self._assume(root, assumptions)
            yield root
        finally:
            self._spare_roots.append(root)

    def _new_root(self) -> Root:
        return Root(self.network, self._indexes, self.options, self.control, self._seed)

    def _assume(self, root: Root, assumptions: Assumptions) -> None:
        snapshots = self._snapshots
        while snapshots and not _implies(assumptions, snapshots[-1][0]):
            snapshots.pop()
        if not snapshots:
            root.restore(self._declared)
            root.settle()
            snapshots.append(({}, root.snapshot()))
        known, snapshot = snapshots[-1]
        root.restore(snapshot)
        if news := {x: domain for x, domain in assumptions.items() if known.get(x) != domain}:
            root.assume(allowed_by(self.network, news))
            root.settle()
            del snapshots[max(tuning.SNAPSHOTS - 1, 1) :]
            snapshots.append((dict(assumptions), root.snapshot()))


def _implies(assumptions: Assumptions, earlier: Assumptions) -> bool:
    return all(
        x in assumptions and (assumptions[x] == domain or not assumptions[x] & ~domain)
        for x, domain in earlier.items()
    )
