"""The shared library that holds the kernels. It is checked before it is loaded, and then stays."""

import ctypes
import os
import warnings
import zlib
from functools import cache

from cpshave.native.checksums import CHECKSUMS
from cpshave.native.variants import chosen_variant
from cpshave.runtime.errors import LibraryError

_HERE = os.path.dirname(__file__)
# The package's folder has this name only in the source tree.
_IS_CHECKOUT = os.path.basename(os.path.dirname(_HERE)) == "preprocess"

if _IS_CHECKOUT:
    from cpshave.native import checkout


def library() -> ctypes.CDLL:
    """Raises `LibraryError`."""
    if _IS_CHECKOUT:
        return _opened(checkout.current_library(chosen_variant(), _wants_checks()))
    return _installed()


def _wants_checks() -> bool:
    return os.environ.get("CPSHAVE_DEBUG", "0") not in ("", "0")


@cache
def _installed() -> ctypes.CDLL:
    stem = f"kernels-{chosen_variant()}."
    name = next((name for name in CHECKSUMS if name.startswith(stem)), None)
    if name is None:
        raise _unusable(_HERE, "it was installed without them")
    path = os.path.join(_HERE, name)
    try:
        with open(path, "rb") as file:
            checksum = zlib.crc32(file.read())
    except OSError as error:
        raise _unusable(path, error.strerror) from error
    if checksum != CHECKSUMS[name]:  # The system's loader would crash on some such files.
        raise _unusable(path, "the file is damaged, or from another version")
    if _wants_checks():
        message = "CPSHAVE_DEBUG is ignored: only a checkout of cpshave can check indices"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return _opened(path)


@cache
def _opened(path: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(path)
    except OSError as error:
        raise _unusable(path, error) from error


def _unusable(path: str, reason: object) -> LibraryError:
    return LibraryError(f"cannot load cpshave's kernels from {path}: {reason}; reinstall cpshave")
