"""The solvers behind `solve`. `runtime/plugins.py` lists them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from cpshave.runtime.arrays import Int32s, Int64s
from cpshave.runtime.control import Control
from cpshave.runtime.plugins import MODEL_SOLVERS, SAT_SOLVERS, resolved

BACKENDS = ("auto", *MODEL_SOLVERS, *SAT_SOLVERS)
DEFAULT_MODEL_SOLVER, DEFAULT_SAT_SOLVER = next(iter(MODEL_SOLVERS)), next(iter(SAT_SOLVERS))


class SatAnswer(NamedTuple):
    model: Int64s | None  # Signed literals, up to the largest variable seen. None if unsatisfiable.
    core: list[int]  # Then, assumptions that cannot all hold. It need not be minimal.


class SatSolver(Protocol):
    """What a SAT back end returns when given clauses that each end in 0, and a `Control`.

    The default one keeps what it has learnt, also after `Stopped` or Ctrl-C.
    """

    def add_clause(self, clause: list[int]) -> None: ...

    def add_clauses(self, literals: Int32s) -> None:
        """Each ends in 0. This keeps to the first control."""

    def run(
        self, assumptions: Sequence[int], control: Control, conflicts: int | None = None
    ) -> SatAnswer | None:
        """Search with these literals true. Return None after about `conflicts`, if it can.

        Each run restarts the solver's schedule, so let the budgets for one question double.
        """

    def counters(self) -> tuple[int, int]:
        """Return the conflicts and the propagations of all runs so far."""


def backend(name: str) -> Any:
    return resolved((MODEL_SOLVERS | SAT_SOLVERS)[name])


class ModelSolver(Protocol):
    """A back end that takes a whole model, bound to one. It returns an `Answer`.

    It keeps to `control`, and calls `report` with the numbers of each solution that is better.
    """

    def __call__(
        self, *, threads: int, seed: int, control: Control, report: Callable[[list[int]], None]
    ) -> Any: ...
