"""The lanes' search for solutions that have unproved values.

Idea:    the lanes prefer values that are unproved, and give up when they have none left. This is
         SAC-3's greed, carried to the end.
Trees:   two kinds take turns, with growing budgets. In one, each lane *aims* at an unproved value;
         an aim that all its lanes have finished with, and not proved, is refuted. In the other the
         lanes share one tree, which is quicker where solutions are few. If it is finished, all that
         is unproved is refuted.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cpshave.network.store import SINGLETON, discard_all
from cpshave.runtime.arrays import Bools, Int64s2D, Integers
from cpshave.search.pool import Path
from cpshave.search.search import Search


class Supports:
    """It shrinks `unproved`, which marks values of the network, and the root of `search`.

    `verdicts` says which of the lanes' rows are solutions.
    """

    def __init__(
        self,
        search: Search,
        unproved: Bools,
        verdicts: Callable[[Int64s2D], Bools],
        has_solution: bool = False,
    ) -> None:
        self.search = search
        self._root = search.root
        self._unproved = unproved
        self._verdicts = verdicts
        self._has_solution = has_solution
        self._patience = 1.0

    def rounds(self) -> Iterator[Int64s2D]:
        """Yield the solutions that each round adds, until nothing is unproved."""
        while not self._root.is_refuted and (self._unproved.any() or not self._has_solution):
            before = np.count_nonzero(self._unproved)
            yield from self._explore(is_aimed=False)
            yield from self._explore(is_aimed=self._has_solution)
            if 16 * np.count_nonzero(self._unproved) > 15 * before:
                self._patience *= 2

    def _explore(self, is_aimed: bool) -> Iterator[Int64s2D]:
        """Search one tree, for some dives' steps."""
        search, pool, unproved = self.search, self._root.pool, self._unproved
        unproved &= self._root.store.present
        values = np.flatnonzero(unproved).astype(np.int32)
        if self._root.is_refuted or (self._has_solution and not len(values)):
            return
        shuffled = values[np.argsort(search.noise(len(values)))]
        aims = shuffled[: pool.lanes * search.threads if is_aimed else 0]
        pool.begin([Path([2 * value], share=1 / len(aims)) for value in aims.tolist()] or [Path()])
        began = search.steps
        liking = unproved + search.liking() / 2
        wanted = values if self._has_solution else values[:0]  # At first, any solution is news.
        open_aims = unproved if is_aimed else unproved[:0]
        for found in search.rounds(search.ranker(), True, liking, wanted, open_aims):
            yield self._proofs_among(found)
            if len(wanted):  # The kernel reads it. Any value that is still unproved can fill a gap.
                if not len(left := np.flatnonzero(unproved)):
                    return
                wanted[:] = np.resize(left, len(wanted))
            is_spent = search.steps >= began + self._patience * search.dive
            if is_spent or (self._has_solution and not len(wanted)):
                break
        if is_aimed:
            self._refute(np.setdiff1d(aims[unproved[aims]], pool.first_literals() >> 1))
        elif pool.finished and not self._has_solution:
            self._root.refute()
        else:
            self._refute(np.flatnonzero(unproved & pool.finished))

    def _proofs_among(self, found: Int64s2D) -> Int64s2D:
        """Keep and return the solutions that prove something. Only those need to be checked."""
        variables = self.search.network.variables
        enumerated = np.flatnonzero(variables.wide[: variables.own] < 0)
        values = found[:, enumerated] + variables.first[enumerated]
        useful = self._unproved[values].any(axis=1) | (not self._has_solution)
        numbers = self.search.numbers(found[useful])
        if (good := self._verdicts(numbers)).any():
            self._unproved[values[useful][good]] = False
            self._has_solution = True
        return numbers[good]

    def _refute(self, values: Integers) -> None:
        discard_all(self._root.store, values, SINGLETON)
        self._unproved[values] = False
        self.search.settle()
