"""The decorators of compiled functions. Until a kernel is called, they only take note."""

import ctypes
from collections.abc import Callable
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, TypeVar, cast

from cpshave.native.layout import laid_out
from cpshave.native.sources import SOURCES, Role, Source

if TYPE_CHECKING:
    from cpshave.runtime.control import Control

Function = TypeVar("Function", bound=Callable[..., object])

_SCALARS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}


def kernel(function: Function) -> Function:
    """Compile a function once, into an object file. Python and other kernels may call it."""
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """Compile a function into each kernel that calls it."""
    return _noted(function, Role.ROUTINE)


def inline(function: Function) -> Function:
    """Like `routine`, and always inlined."""
    return _noted(function, Role.INLINE)


def primitive(function: Function) -> Function:
    """Declare an instruction. `compiler/primitives.py` has its body."""
    return _noted(function, Role.PRIMITIVE)


def _noted(function: Function, role: Role) -> Function:
    SOURCES[id(function)] = Source(function, role, function)
    return function


class Kernel:
    """From Python it takes arrays, records, ints and floats, and returns an int or nothing."""

    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.source = SOURCES[id(self)] = Source(function, Role.KERNEL, self)
        self._parameters = dict(function.__annotations__)
        self._result = self._parameters.pop("return")
        self._native: Callable[..., Any] | None = None

    def load(self, control: "Control | None" = None) -> Callable[..., Any]:
        """Link it, and compile it first if need be. That is start-up time, and may be stopped."""
        if self._native is None:
            from cpshave.runtime.control import Control

            with (control := control or Control()).phase("startup"):
                from cpshave.native.loader import addresses_of

                (address,) = addresses_of([self.source], control)
            types = [_SCALARS.get(kind, ctypes.c_char_p) for kind in self._parameters.values()]
            self._native = ctypes.CFUNCTYPE(_SCALARS[self._result], *types)(address)
        return self._native

    def __call__(self, *arguments: object) -> Any:
        name, parameters = self.source.function.__name__, self._parameters.items()
        cells = [
            value if kind in _SCALARS else laid_out(value, kind, f"{name}: {parameter}")
            for value, (parameter, kind) in zip(arguments, parameters, strict=True)
        ]
        return self.load()(*cells)
