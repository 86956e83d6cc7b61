"""CaDiCaL, in this process unless the formula is large.

PySAT can neither interrupt it nor release the GIL, so it searches in short slices of conflicts.
They run off the main thread, where PySAT would catch Ctrl-C itself and jump out of the solver.
"""

import time

import numpy as np
from pysat.solvers import Cadical195

from cpshave.adapters.sat.child import InChild
from cpshave.adapters.sat.feeding import add_all, batches
from cpshave.arrays import Array
from cpshave.control import Control

_SLICE_SECONDS = 0.05
_MOST_LITERALS = 4_000_000  # On more, the work between two conflicts can take seconds.


def cadical(literals: Array, control: Control) -> "_InSlices | _InChild":
    return (_InSlices if len(literals) <= _MOST_LITERALS else _InChild)(literals, control)


class _InChild(InChild):
    name = "cadical195"


class _InSlices:
    def __init__(self, literals: Array, control: Control) -> None:
        self._solver, self._control, self._slice = Cadical195(), control, 200.0
        for clauses in batches(literals):
            control.check()
            add_all(self._solver, clauses)

    def add_clause(self, clause: list[int]) -> None:
        self._solver.add_clause(clause)

    def solve(self) -> Array | None:
        satisfiable = self._control.watch(lambda stop=self._control.stop: self._search(stop))
        return np.array(self._solver.get_model(), np.int64) if satisfiable else None

    def _search(self, stop: Array) -> bool | None:
        verdict = None
        while verdict is None and not stop[0]:
            started = time.perf_counter()
            self._solver.conf_budget(int(self._slice) + 1)
            verdict = self._solver.solve_limited()
            if verdict is None:
                self._slice *= min(2, _SLICE_SECONDS / (time.perf_counter() - started))
        return verdict
