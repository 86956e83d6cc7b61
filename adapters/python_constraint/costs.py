"""What reading and tabulating cost, and which constraints share a table."""

import math
from collections.abc import Hashable
from contextlib import suppress
from types import FunctionType

from cpshave.adapters.python_constraint.meanings import Meaning
from cpshave.adapters.python_constraint.statement import Values
from cpshave.runtime import tuning

MOST_CALLS = 2_000_000
MOST_CALLS_IN_ALL = 30_000_000


def calls(meaning: Meaning, values: Values) -> int:
    return math.prod(len(values[name]) for name in set(meaning.scope))


def reading_work(meanings: list[Meaning], values: Values) -> float:
    """Predict what it takes to read a problem, but for its tables."""
    formulas = sum(meaning.form == "string" or len(meaning.scope) > 2 for meaning in meanings)
    work = len(meanings) * tuning.WORK_PER_READING + formulas * tuning.WORK_PER_FORMULA
    return work + sum(map(len, values.values())) * tuning.WORK_PER_CALL


def may_sift(meaning: Meaning, values: Values) -> bool:
    """Say whether to call it on each solution of the rest. The host would do about that."""
    completions = math.prod(len(values[name]) for name in set(values).difference(meaning.scope))
    return meaning.holds is not None and completions <= tuning.MOST_COMPLETIONS


def identity(meaning: Meaning, values: Values) -> Hashable:
    """Return a key that is equal for constraints which are sure to have the same table.

    A lambda in a loop is a new function each time, but has the same code and often the same
    captured values. The key holds addresses, so it is good only while `meaning` lives.
    """
    function, scope = meaning.holds, list(meaning.scope)
    mark: Hashable = id(function or meaning)
    if isinstance(function, FunctionType) and not function.__kwdefaults__:
        with suppress(ValueError):  # An empty cell.
            cells = (cell.cell_contents for cell in function.__closure__ or ())
            captured = (*(function.__defaults__ or ()), *cells)
            marks = tuple((item,) if type(item) in (int, str) else id(item) for item in captured)
            mark = function.__code__, id(function.__globals__), marks
    return mark, tuple(map(scope.index, scope)), tuple(id(values[name]) for name in scope)
