"""The decorators of compiled functions. Until a kernel is called, they only take note."""

import ctypes
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

from cpshave.native.layout import Writer, laid_out, writer_for
from cpshave.native.library import library
from cpshave.native.sources import SOURCES, Role, Source

Function = TypeVar("Function", bound=Callable[..., object])

_SCALARS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}


def kernel(function: Function) -> Function:
    """Compile a function once, into the library. Python and other kernels may call it."""
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """Compile a function into each kernel that calls it."""
    return _noted(function, Role.ROUTINE)


def inline(function: Function) -> Function:
    """Like `routine`, and always inlined."""
    return _noted(function, Role.INLINE)


def primitive(function: Function) -> Function:
    """Declare an instruction. `compiler/front/primitives.py` has its body."""
    return _noted(function, Role.PRIMITIVE)


def _noted(function: Function, role: Role) -> Function:
    SOURCES[id(function)] = Source(function, role, function)
    return function


class Kernel:
    """From Python it takes arrays, records, ints and floats, and returns an int or nothing."""

    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.source = SOURCES[id(self)] = Source(function, Role.KERNEL, self)
        self._native: Callable[..., Any] | None = None
        self._writers: list[Writer | None] = []  # For each parameter; none for a scalar.

    def bind(self, holder: ctypes.CDLL) -> Callable[..., Any]:
        """Find its machine code in `holder`. The first call does so, in the package's library."""
        function = self.source.function
        parameters = dict(function.__annotations__)
        result = _SCALARS[parameters.pop("return")]
        self._writers = [
            None if kind in _SCALARS else writer_for(kind, f"{function.__name__}: {name}")
            for name, kind in parameters.items()
        ]
        types = [_SCALARS.get(kind, ctypes.c_char_p) for kind in parameters.values()]
        self._native = ctypes.CFUNCTYPE(result, *types)((self.source.symbol, holder))
        return self._native

    def __call__(self, *arguments: object) -> Any:
        native = self._native or self.bind(library())
        return native(
            *[
                laid_out(value, write) if write else value
                for value, write in zip(arguments, self._writers, strict=True)
            ]
        )
