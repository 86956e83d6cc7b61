"""The decorators that compile kernels, over a disk cache that may fail without harm.

Numba's own cache goes stale when a callee in another file changes, raises where no folder is
writable, and raises or crashes on a damaged file. This one keys each kernel by all the source
that it imports, checks what it reads, and treats every failure as a miss.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.serialize import dumps

from cpshave.errors import InputError
from cpshave.files import whole_file
from cpshave.kernels import shelf

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile an entry point: Python calls it, it releases the GIL, and it is cached on disk."""
    return _cached(numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True))


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for code that allocates nothing and so needs no reference counts."""
    return _cached(numba.njit(function, nogil=True, **_LEAN))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate or return an array."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_LEAN))


def inline(function: Function) -> Function:
    """Like `routine`, and always inlined: arrays then stay in the caller's registers."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_LEAN))


_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(dispatcher: Any) -> Any:
    dispatcher._cache = _CheckedCache(dispatcher.py_func)
    return dispatcher


@cache
def _announce() -> None:
    logging.getLogger("cpshave").info("compiling kernels; they are cached for later runs")


class _CheckedCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _file_name(self, signature: Any, context: Any) -> str:
        machine = (numba.__version__, sys.version, context.codegen().magic_tuple())
        variant = hashlib.sha256(repr((str(signature), machine)).encode()).hexdigest()[:12]
        return f"{shelf.prefix(self._function.__module__, self._function.__name__)}{variant}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in shelf.folders():
            with suppress(Exception):
                stored = (folder / self._file_name(sig, target_context)).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    numba.core.runtime.rtsys.initialize(target_context)
                    parts = pickle.loads(stored[32:])
                    return numba.core.compiler.CompileResult._rebuild(target_context, *parts)
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:  # Addresses in this process mean nothing to the next.
            return
        payload = dumps(data._reduce())
        for folder in shelf.folders():
            with suppress(OSError, InputError):
                folder.mkdir(parents=True, exist_ok=True)
                with whole_file(folder / self._file_name(sig, data.target_context)) as stream:
                    stream.write(hashlib.sha256(payload).digest() + payload)
                return
