"""Exact domains: just the values that some solution uses.

Idea:    a solution proves a value of every variable at once. So the lanes prefer values that are
         unproved, and give up when they have none left. This is SAC-3's greed, carried to the end.
Trees:   two kinds take turns, with growing budgets. In one, each lane *aims* at an unproved value;
         an aim that all its lanes have finished with, and not proved, is refuted. In the other the
         lanes share one tree, which is quicker where solutions are few. If it is finished, all that
         is unproved is refuted.
Wide:    such a variable gets exact bounds, by bisection. Holes between them may stay.
Host:    if only the host understands some constraint, it is asked about each variable in turn.
A value goes only when it is refuted, so stopping early is sound.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cpshave.model.domain import Domain
from cpshave.network.assumptions import Assumptions, narrowed
from cpshave.network.postsolve import literals_of, model_domains, places_of
from cpshave.network.store import SINGLETON, discard_all
from cpshave.runtime.arrays import Bools, Int64s2D, Integers
from cpshave.search.pool import Path
from cpshave.search.search import Search
from cpshave.solver.boxes import Finder


class Supports:
    """It shrinks the root of `search`. `verdicts` says which of the lanes' rows are solutions."""

    def __init__(
        self,
        search: Search,
        assumptions: Assumptions,
        verdicts: Callable[[Int64s2D], Bools],
        over: list[int] | None = None,
    ) -> None:
        self.search = search
        self.seen: list[Int64s2D] = []  # The solutions that proved something.
        self._root = search.root
        self._allowed = dict(assumptions)  # And what has been refuted outside the root.
        self._verdicts = verdicts
        self._patience = 1.0
        network, variables = search.network, search.network.variables
        self._unproved = self._root.store.present & (variables.owner < variables.own)
        places = places_of(network, np.arange(len(model_domains(network))))
        if over is not None:  # The lanes then aim only at the values of these variables.
            lows = np.array([model_domains(network)[x].low for x in over], np.int64)
            literals = literals_of(network, np.array(over, np.int64), lows)
            self._unproved &= np.isin(
                variables.owner, variables.owner[literals[literals >= 0] >> 1]
            )
        is_wide = (places >= 0) & (variables.wide[places] >= 0)
        self.wide: list[int] = np.flatnonzero(is_wide).tolist()
        self._enumerated: list[int] = np.flatnonzero(~is_wide).tolist()

    def domains(self) -> list[Domain] | None:
        """Return the values that are not refuted, or None if there is no solution."""
        return self._root.domains(self._allowed)

    def unproved(self) -> dict[int, Domain]:
        """Return those of them that no solution has shown, wide variables aside."""
        if (domains := self.domains()) is None:
            return {}
        seen = np.vstack([np.empty((0, len(domains)), np.int64), *self.seen])
        left = {x: domains[x] & ~Domain.of(seen[:, x]) for x in self._enumerated}
        return {x: values for x, values in left.items() if values}

    def rounds(self) -> Iterator[Int64s2D]:
        """Yield the solutions that each round adds, until only wide variables are open."""
        while not self._root.is_refuted and (self._unproved.any() or not self.seen):
            before = np.count_nonzero(self._unproved)
            yield from self._explore(is_aimed=False)
            yield from self._explore(is_aimed=bool(self.seen))
            if 16 * np.count_nonzero(self._unproved) > 15 * before:
                self._patience *= 2

    def add(self, numbers: list[int]) -> None:
        """Take a solution from elsewhere. The lanes go on from that one."""
        self.seen.append(np.array([numbers], np.int64))
        self.search.follow(numbers)
        self._patience = 1.0
        literals = literals_of(self.search.network, np.arange(len(numbers)), self.seen[-1][0])
        self._unproved[literals[(literals >= 0) & (literals % 2 == 0)] >> 1] = False

    def refute_unproved(self) -> None:
        """Take the claim that no solution has any of `unproved`."""
        if not self.seen:
            self._root.refute()
        for x, values in self.unproved().items():
            self._exclude(x, values)
        self._unproved[:] = False

    def prove_rest(self, find: Finder) -> None:
        """Settle what `rounds` has left, or everything, with one question at a time."""
        if not (self.seen or self._is_used(find, {})):
            self._root.refute()
        for x, values in self.unproved().items() if self._unproved.any() else ():
            while values := values & ~Domain.of(batch[0, x] for batch in self.seen):
                if not self._is_used(find, {x: values}):
                    self._exclude(x, values)
                    break
        for x in self.wide if self.domains() else ():
            self._prove_bound(find, x, 1)
            self._prove_bound(find, x, -1)

    def _explore(self, is_aimed: bool) -> Iterator[Int64s2D]:
        """Search one tree, for some dives' steps."""
        search, pool, unproved = self.search, self._root.pool, self._unproved
        unproved &= self._root.store.present
        values = np.flatnonzero(unproved).astype(np.int32)
        if self._root.is_refuted or (self.seen and not len(values)):
            return
        shuffled = values[np.argsort(search.noise(len(values)))]
        aims = shuffled[: pool.lanes * search.threads if is_aimed else 0]
        pool.begin([Path([2 * value], share=1 / len(aims)) for value in aims.tolist()] or [Path()])
        began = search.steps
        liking = unproved + search.liking() / 2
        wanted = values if self.seen else values[:0]  # At first, any solution is news.
        open_aims = unproved if is_aimed else unproved[:0]
        for found in search.rounds(search.ranker(), True, liking, wanted, open_aims):
            yield self._proofs_among(found)
            if len(wanted):  # The kernel reads it. Any value that is still unproved can fill a gap.
                if not len(left := np.flatnonzero(unproved)):
                    return
                wanted[:] = np.resize(left, len(wanted))
            is_spent = search.steps >= began + self._patience * search.dive
            if is_spent or (self.seen and not len(wanted)):
                break
        if is_aimed:
            self._refute(np.setdiff1d(aims[unproved[aims]], pool.first_literals() >> 1))
        elif pool.finished and not self.seen:
            self._root.refute()
        else:
            self._refute(np.flatnonzero(unproved & pool.finished))

    def _proofs_among(self, found: Int64s2D) -> Int64s2D:
        """Keep and return the solutions that prove something. Only those need to be checked."""
        variables = self.search.network.variables
        enumerated = np.flatnonzero(variables.wide[: variables.own] < 0)
        values = found[:, enumerated] + variables.first[enumerated]
        useful = self._unproved[values].any(axis=1) | (not self.seen)
        numbers = self.search.numbers(found[useful])
        if (good := self._verdicts(numbers)).any():
            self._unproved[values[useful][good]] = False
            self.seen.append(numbers[good])
        return numbers[good]

    def _refute(self, values: Integers) -> None:
        discard_all(self._root.store, values, SINGLETON)
        self._unproved[values] = False
        self.search.settle()

    def _prove_bound(self, find: Finder, x: int, sign: int) -> None:
        """Raise the least of `sign * x` until a solution has it. The bound is tried first."""
        is_first = True
        while domains := self.domains():
            least = min(sign * domains[x].low, sign * domains[x].high)
            seen = min(int((sign * batch[:, x]).min()) for batch in self.seen)
            if least == seen:
                return
            cut = least if is_first else (least + seen - 1) // 2
            if not self._is_used(find, {x: (values := Domain.between(high=cut).divided(sign))}):
                self._exclude(x, values)
            is_first = False

    def _is_used(self, find: Finder, more: Assumptions) -> bool:
        if (numbers := find(narrowed(self._allowed, more))) is not None:
            self.add(numbers)
        return numbers is not None

    def _exclude(self, x: int, values: Domain) -> None:
        self._allowed = narrowed(self._allowed, {x: ~values})
