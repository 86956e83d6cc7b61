"""The adapters and solvers that ship with cpshave, as `module:name`.

The core imports no adapter: it finds them here, and imports each on first use. Entry points would
do the same, but scanning for them takes longer than a small presolve.
"""

from importlib import import_module
from typing import Any

ADAPTERS = (
    "cpshave.adapters.network:NetworkAdapter",
    "cpshave.adapters.cpsat.adapter:CpSatAdapter",
    "cpshave.adapters.python_constraint.adapter:ProblemAdapter",
    "cpshave.adapters.xcsp.adapter:XcspAdapter",
    "cpshave.adapters.dimacs.adapter:DimacsAdapter",
)

# Each takes any `Model`, with the settings of `Adapter.solve`. The first is the default.
MODEL_SOLVERS = {"cpsat": "cpshave.adapters.cpsat.backend:solve_model"}

# Each takes clauses, and returns a `SatSolver`. The first is the default.
SAT_SOLVERS = {
    "cadical": "cpshave.adapters.sat.cadical:cadical",
    "kissat": "cpshave.adapters.sat.kissat:Kissat",
}

# A drop-in is built on its host's adapter, which `compare` asks to run it.
DROP_INS = {"cpsat": "cpshave.adapters.cpsat.solver:CpSolver"}


def resolved(reference: str) -> Any:
    """Import and return the thing that `module:name` stands for."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
