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
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {"cpshave": ROOT / "preprocess", "cpshave.adapters": ROOT / "adapters"}


class _CheckoutFinder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in PACKAGES:
            return None
        return spec_from_file_location(name, PACKAGES[name] / "__init__.py")


class BuildError(Exception):
    """The message is all that a developer needs."""


sys.meta_path.insert(0, _CheckoutFinder())
