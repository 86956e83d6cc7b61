"""The program that builds the kernels into a shared library. It is not installed.

    __main__.py     the command: bring this checkout's library up to date
    wheel.py        the libraries of a wheel, for `setup.py`
    platforms.py    what can be built for
    program.py      finds the kernels, and keys each by all that it is made of
    build.py        makes what `build/kernels/` lacks, on all cores
    front/          one Python function to LLVM IR, which suits every platform; it alone uses Numba
    support.py      the few functions whose IR differs by platform, or checks indices
    back.py         the IR of one kernel's functions to an object file
    link.py         object files to a library, with the linkers of the `ziglang` package

It reads the kernels by importing them, so `cpshave` here always means this checkout.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType

ROOT = Path(__file__).parents[1]
PACKAGES = {"cpshave": ROOT / "preprocess", "cpshave.adapters": ROOT / "adapters"}


class _SourceLoader(SourceFileLoader):
    def get_code(self, _: str) -> CodeType:
        """Cached bytecode hides an edit that keeps the file's size, within the same second."""
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True, optimize=0)


class _CheckoutFinder:
    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        spec = None
        if name in PACKAGES:
            spec = spec_from_file_location(name, PACKAGES[name] / "__init__.py")
        elif name.startswith(("compiler.", "cpshave.")):
            spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _SourceLoader(name, spec.origin)
        return spec


class BuildError(Exception):
    """The message is all that a developer needs."""


sys.meta_path.insert(0, _CheckoutFinder())
