"""Singleton-consistency presolve and SAT encodings for constraint models.

The names in `__all__` are the public interface; the modules behind them are internal. They load
on first use, so that a model that needs no presolve does not pay for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpshave.compare import compare
from cpshave.runtime.errors import Error, InputError, LimitError, UnsupportedError, WrongAnswerError

if TYPE_CHECKING:
    from cpshave.api.encode import encode
    from cpshave.api.functions import (
        check,
        explain,
        frequencies,
        presolve,
        sample,
        solutions,
        solve,
    )
    from cpshave.api.hosts import Adapter, Answer
    from cpshave.api.network import Network
    from cpshave.api.result import Result
    from cpshave.api.session import Session
    from cpshave.compare.comparison import Comparison
    from cpshave.encoding.cnf import Cnf
    from cpshave.explanation.story import Explanation
    from cpshave.runtime.control import Progress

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
    "Session",
    "UnsupportedError",
    "WrongAnswerError",
    "check",
    "compare",
    "encode",
    "explain",
    "frequencies",
    "presolve",
    "sample",
    "solutions",
    "solve",
]

_HOMES = {
    "Adapter": "api.hosts",
    "Answer": "api.hosts",
    "Network": "api.network",
    "Progress": "runtime.control",
    "Result": "api.result",
    "Session": "api.session",
    "Cnf": "encoding.cnf",
    "Comparison": "compare.comparison",
    "Explanation": "explanation.story",
    "check": "api.functions",
    "encode": "api.encode",
    "explain": "api.functions",
    "frequencies": "api.functions",
    "presolve": "api.functions",
    "sample": "api.functions",
    "solutions": "api.functions",
    "solve": "api.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpshave' has no attribute {name!r}")
    return getattr(import_module(f"cpshave.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
