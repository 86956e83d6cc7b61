"""The caller's callback object: our methods in place of its own, and what its code may call.

Each accessor of a callback ends in a compiled method of its base class, such as `Value`. An
attribute of the object itself comes before those. CP-SAT looks up `OnSolutionCallback` in the same
way.
"""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, MethodType
from typing import Any

from ortools.sat.python import cp_model

BASE = cp_model.CpSolverSolutionCallback
_STOP = "StopSearch"


@contextmanager
def shadowed(callback: Any, methods: Mapping[str, Any]) -> Iterator[None]:
    attributes = vars(callback)
    earlier = {name: attributes[name] for name in methods if name in attributes}
    attributes.update(methods)
    try:
        yield
    finally:
        for name, method in methods.items():
            if attributes.get(name) is method:  # Or else the callback now keeps its own data there.
                del attributes[name]
        attributes.update(earlier)


def inherits(callback: Any, *names: str) -> bool:
    """Say whether these methods are all CP-SAT's own."""
    kinds = [kind for kind in type(callback).__mro__ if kind not in BASE.__mro__]
    return not any(name in vars(owner) for owner in (callback, *kinds) for name in names)


def shortcuts(callback: Any, row: list[list[int]]) -> dict[str, Any]:
    """Return accessors that read a plain variable from `row[0]`, in a third of CP-SAT's time."""
    variable = cp_model.IntVar

    def value(expression: Any) -> int:
        if type(expression) is variable:
            return row[0][expression.index]
        return int(BASE.Value(callback, expression))

    def boolean_value(lit: Any) -> bool:
        if type(lit) is variable:
            return row[0][lit.index] != 0
        return bool(BASE.BooleanValue(callback, lit))

    methods: dict[str, Callable[[Any], int]] = {}
    if inherits(callback, "value", "Value"):
        methods |= {"value": value, "Value": value}
    if inherits(callback, "boolean_value", "BooleanValue"):
        methods |= {"boolean_value": boolean_value, "BooleanValue": boolean_value}
    return methods


def names_compiled_stop(callback: Any) -> bool:
    """Say whether `StopSearch` is kept bound, or named by its code or a function that this names.

    Such a call may go to CP-SAT directly, which can tell us only when the callback has returned.
    """
    kinds = [kind for kind in type(callback).__mro__ if kind not in BASE.__mro__]
    waiting = [thing for owner in (callback, *kinds) for thing in vars(owner).values()]
    seen = set()
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, FunctionType) and thing not in seen:
            seen.add(thing)
            if _STOP in (names := _names_in(thing.__code__)):
                return True
            waiting += map(thing.__globals__.get, names)
            for cell in thing.__closure__ or ():
                with suppress(ValueError):  # It is empty.
                    waiting.append(cell.cell_contents)
    bound = (thing for thing in gc.get_referrers(callback) if isinstance(thing, MethodType))
    return any(getattr(method, "__name__", "") == _STOP for method in bound)


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
