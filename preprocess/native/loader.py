"""Linking kernels into this process. Each is linked once, and stays."""

import hashlib
import os
import threading
from collections.abc import Sequence
from functools import cache as memoised

from llvmlite import binding as llvm

from cpshave.native import cache, machine
from cpshave.native.sources import Source, digest, kernels_under
from cpshave.runtime.control import Control

_addresses: dict[Source, int] = {}
_lock = threading.Lock()

if hasattr(os, "register_at_fork"):  # A child must not inherit a half-linked engine.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def key_of(kernel: Source) -> str:
    return hashlib.sha256(digest(kernel) + machine.variant() + machine.versions()).hexdigest()[:20]


def addresses_of(kernels: Sequence[Source], control: Control) -> list[int]:
    """Link `kernels` and those that they call. May raise `NotCompiled` or `Stopped`."""
    needed = {k: None for kernel in kernels for k in kernels_under(kernel) if k not in _addresses}
    codes = {k: code for k in needed if (code := cache.read(k.symbol, key_of(k)))}
    if missing := {k: key_of(k) for k in needed if k not in codes}:
        if not cache.may_compile.get():
            raise cache.NotCompiled
        from cpshave.native.workshop import compiled

        codes |= compiled(missing, control)
    with _lock:
        new = [k for k in needed if k not in _addresses]
        for kernel in new:
            _engine().add_object_file(llvm.ObjectFileRef.from_data(codes[kernel]))
        _engine().finalize_object()
        _addresses.update({k: _engine().get_function_address(k.symbol) for k in new})
    return [_addresses[kernel] for kernel in kernels]


@memoised
def _engine() -> llvm.ExecutionEngine:
    target = machine.new_target()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
