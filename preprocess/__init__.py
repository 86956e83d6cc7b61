"""Singleton-consistency presolve and SAT encodings for constraint models.

The names in `__all__` are the public interface; the modules behind them are internal. They load
on first use, so that a model that needs no presolve pays for neither NumPy nor Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpshave.compare import compare
from cpshave.errors import Error, InputError, LimitError, UnsupportedError, WrongAnswerError

if TYPE_CHECKING:
    from cpshave.compare.comparison import Comparison
    from cpshave.control import Progress
    from cpshave.encoding.cnf import Cnf
    from cpshave.encoding.encoder import encode
    from cpshave.explanation.story import Explanation
    from cpshave.hosts import Adapter, Answer
    from cpshave.model.public import Network
    from cpshave.presolving import presolve
    from cpshave.result import Result
    from cpshave.solving.solver import solve

__all__ = [
    "Adapter",
    "Answer",
    "Cnf",
    "Comparison",
    "Error",
    "Explanation",
    "InputError",
    "LimitError",
    "Network",
    "Progress",
    "Result",
    "UnsupportedError",
    "WrongAnswerError",
    "compare",
    "encode",
    "presolve",
    "solve",
]

_HOMES = {
    "Adapter": "hosts",
    "Answer": "hosts",
    "Network": "model.public",
    "Progress": "control",
    "Result": "result",
    "Cnf": "encoding.cnf",
    "Comparison": "compare.comparison",
    "Explanation": "explanation.story",
    "encode": "encoding.encoder",
    "presolve": "presolving",
    "solve": "solving.solver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpshave' has no attribute {name!r}")
    return getattr(import_module(f"cpshave.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
