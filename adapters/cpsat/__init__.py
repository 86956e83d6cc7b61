"""OR-Tools CP-SAT. `CpSolver` is public; the modules here are internal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpshave.adapters.cpsat.solver import CpSolver

__all__ = ["CpSolver"]


def __getattr__(name: str) -> Any:  # Late, so that reading an XCSP file does not import ortools.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import ortools.sat.python.cp_model  # noqa: F401  First, since a hook may be waiting for it.

    from cpshave.adapters.cpsat.solver import CpSolver

    return CpSolver
