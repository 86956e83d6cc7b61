"""The solvers behind `solve`. `adapters/registry.py` lists them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from cpshave.runtime.arrays import Int64s
from cpshave.runtime.control import Control
from cpshave.runtime.plugins import MODEL_SOLVERS, SAT_SOLVERS, resolved

BACKENDS = ("auto", *MODEL_SOLVERS, *SAT_SOLVERS)
DEFAULT_MODEL_SOLVER, DEFAULT_SAT_SOLVER = next(iter(MODEL_SOLVERS)), next(iter(SAT_SOLVERS))


class SatSolver(Protocol):
    """What a SAT back end returns when given clauses that each end in 0, and the `Control`.

    Both that call and `solve` keep to the control, and raise `Stopped`.
    """

    def add_clause(self, clause: list[int]) -> None: ...

    def solve(self, assumptions: Sequence[int] = ()) -> Int64s | None:
        """Return the signed literals of a model, or None if there is none.

        `assumptions` are literals that must be true, in this call only.
        """


class SatAnswer(NamedTuple):
    model: Int64s | None  # Signed literals, up to the largest variable seen. None if unsatisfiable.
    core: list[int]  # Then, assumptions that cannot all hold. It need not be minimal.


class IncrementalSatSolver(SatSolver, Protocol):
    """One that keeps what it has learnt, also after `Stopped` or Ctrl-C. The default one does."""

    @property
    def conflicts(self) -> int:
        """The work of all runs so far."""

    def run(
        self, assumptions: Sequence[int], control: Control, conflicts: int | None = None
    ) -> SatAnswer | None:
        """Search under `control`. Return None after about `conflicts`; a later run goes on.

        Each run restarts the solver's schedule, so let the budgets for one question double.
        """

    def interrupt(self) -> None:
        """From any thread: have a run look at its control now, and not at the next tick."""


def backend(name: str) -> Any:
    return resolved((MODEL_SOLVERS | SAT_SOLVERS)[name])


class ModelSolver(Protocol):
    """A back end that takes a whole model, bound to one. It returns an `Answer`.

    It keeps to `control`, and calls `report` with the numbers of each solution that is better.
    """

    def __call__(
        self, *, threads: int, seed: int, control: Control, report: Callable[[list[int]], None]
    ) -> Any: ...
