"""CaDiCaL, as PySAT ships it.

PySAT's wrapper takes a Python list per clause, holds the GIL, and cannot interrupt the search. Its
library also exports CaDiCaL's own methods, which have none of those faults, so they are called
directly. None of that is PySAT's public interface: where any part of it is missing, the wrapper
runs in a child process instead.
"""

import ctypes
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cpshave.adapters.sat.child import InChild, undecided
from cpshave.native.foreign import call_each
from cpshave.runtime.arrays import Int32s, Int64s
from cpshave.runtime.control import Control

_SATISFIABLE, _UNSATISFIABLE = 10, 20


class _Methods(NamedTuple):
    add: int  # Its address.
    solve: Callable[[int], int]  # These two take the address of a solver,
    terminate: Callable[[int], None]
    unwrap: Callable[[object, None], int]  # which this finds in a wrapper's capsule.
    model: Callable[[object], list[int] | None]
    new_wrapper: Callable[[], Any]


@cache
def _methods() -> _Methods | None:
    def method(name: str, result: type[ctypes.c_int] | None) -> Any:
        return ctypes.CFUNCTYPE(result, ctypes.c_void_p)((f"_ZN10CaDiCaL1956Solver{name}", library))

    try:
        import pysolvers
        from pysat.solvers import Cadical195

        library = ctypes.CDLL(pysolvers.__file__)
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        unwrap = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
        with Cadical195() as probe:
            unwrap(probe.cadical, None)  # A ValueError, unless it is a capsule with no name.
        return _Methods(
            add=ctypes.cast(method("3addEi", None), ctypes.c_void_p).value or 0,
            solve=method("5solveEv", ctypes.c_int),
            terminate=method("9terminateEv", None),
            unwrap=unwrap,
            model=pysolvers.cadical195_model,
            new_wrapper=Cadical195,
        )
    except (ImportError, OSError, AttributeError, ValueError) as error:
        logging.getLogger("cpshave").info("CaDiCaL runs in a child process, more slowly: %s", error)
        return None


def cadical(literals: Int32s, control: Control) -> "_Direct | _InChild":
    methods = _methods()
    return _Direct(methods, literals, control) if methods else _InChild(literals, control)


class _InChild(InChild):
    name = "cadical195"


class _Direct:
    def __init__(self, methods: _Methods, literals: Int32s, control: Control) -> None:
        self._methods, self._control = methods, control
        # The wrapper owns the solver, so every call keeps `self` alive.
        self._wrapper = methods.new_wrapper()
        self._solver = methods.unwrap(self._wrapper.cadical, None)
        control.run(call_each, methods.add, self._solver, literals, control.stop)

    def add_clause(self, clause: list[int]) -> None:
        self._wrapper.add_clause(clause)

    def solve(self) -> Int64s | None:
        try:
            verdict = self._control.watch(lambda: self._methods.solve(self._solver))
        except BaseException:
            self._methods.terminate(self._solver)
            raise
        if verdict == _UNSATISFIABLE:
            return None
        if verdict != _SATISFIABLE:
            raise undecided(_InChild.name)
        return np.array(self._methods.model(self._wrapper.cadical) or [], np.int64)
