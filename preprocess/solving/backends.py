"""The solvers behind `solve`. They register under the entry-point group `cpshave.backends`."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol

from cpshave.arrays import Array

SAT_BACKENDS = ("cadical", "kissat")
BACKENDS = ("auto", "cpsat", *SAT_BACKENDS)


class SatSolver(Protocol):
    """What a SAT back end returns when given clauses that each end in 0, and the `Control`.

    Any call may raise `Stopped`; the solver is of no use after that.
    """

    def add_clause(self, clause: list[int]) -> None: ...

    def solve(self) -> Array | None:
        """Return the signed literals of a model, or None if there is none."""


@cache
def backend(name: str) -> Any:
    return entry_points(group="cpshave.backends")[name].load()
