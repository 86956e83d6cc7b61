"""What machine code is made for: this processor, these versions, and checks or none."""

import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite
from llvmlite import binding as llvm

DEBUG = os.environ.get("CPSHAVE_DEBUG", "0") not in ("", "0")


def _processor() -> tuple[str, str]:
    """Numba's variables choose another one, such as `generic` for a cache that travels."""
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    features = os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten())
    return llvm.get_host_cpu_name(), features


def new_target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


@cache
def variant() -> bytes:
    """Return what tells apart object files that may rightly share a folder."""
    return repr((llvm.get_process_triple(), _processor(), sys.version_info[:2], DEBUG)).encode()


@cache
def versions() -> bytes:
    """Numba's is read from its files, since importing it is what the cache is there to save."""
    numba = find_spec("numba")
    file = Path(numba.origin).with_name("_version.py") if numba and numba.origin else None
    return llvmlite.__version__.encode() + (file.read_bytes() if file and file.exists() else b"")
