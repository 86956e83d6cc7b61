"""In a checkout: the library under `build/kernels/`, which is rebuilt when its sources change.

Beside each library the compiler leaves a *stamp*. That has a line for the library, and then one for
each file that went into it. An installed package never imports this module.
"""

import os
import sys
import time
import zlib
from typing import NamedTuple

from cpshave.native.sources import SOURCES
from cpshave.runtime.errors import LibraryError

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
FOLDER = os.path.join(ROOT, "build", "kernels")
_IMPORTED_AT = time.time_ns() - 20_000_000  # A file's time can lag by a tick of the system.


class FileState(NamedTuple):
    path: str  # From `ROOT`.
    modified: int
    size: int
    checksum: int

    def holds(self) -> bool:
        """The file is read only if it has been touched."""
        try:
            status = os.stat(f"{ROOT}/{self.path}")
            is_untouched = (status.st_mtime_ns, status.st_size) == (self.modified, self.size)
            return is_untouched or state_of(self.path).checksum == self.checksum
        except OSError:
            return False


def state_of(path: str) -> FileState:
    with open(os.path.join(ROOT, path), "rb") as file:
        status = os.fstat(file.fileno())
        return FileState(path, status.st_mtime_ns, status.st_size, zlib.crc32(file.read()))


def stamp_path(variant: str, checked: bool) -> str:
    return os.path.join(FOLDER, f"{variant}-checked.stamp" if checked else f"{variant}.stamp")


def stamp_text(states: list[FileState]) -> str:
    return "".join("\t".join(map(str, state)) + "\n" for state in states)


def read_stamp(path: str) -> list[FileState]:
    """Return nothing if it is missing or damaged."""
    try:
        with open(path, encoding="utf-8") as file:
            rows = [line.split("\t") for line in file]
        return [FileState(name, int(at), int(size), int(crc)) for name, at, size, crc in rows]
    except (OSError, ValueError):
        return []


class _Found(NamedTuple):
    library: str
    functions: int  # How many compiled functions had been imported.


_found: _Found | None = None


def current_library(variant: str, checked: bool) -> str:
    """Return the path of a library that agrees with the kernels that have been imported."""
    global _found
    functions = len(SOURCES)
    if _found and _found.functions == functions:
        return _found.library
    states = read_stamp(stamp_path(variant, checked))
    if not _is_current(states):
        _rebuild(variant, checked)
        states = read_stamp(stamp_path(variant, checked))
    library = os.path.join(ROOT, states[0].path)
    if _found:
        agrees = library == _found.library
    else:
        agrees = not any(_IMPORTED_AT < state.modified < time.time_ns() for state in states[1:])
    if not agrees:
        raise LibraryError("the kernels' sources changed while this program ran; start it again")
    _found = _Found(library, functions)
    return library


def _is_current(states: list[FileState]) -> bool:
    """A new module with kernels is in no stamp yet."""
    if not (states and all(state.holds() for state in states[1:])):
        return False
    stamped = {f"{ROOT}{os.sep}{state.path}" for state in states}
    functions = [source.function for source in list(SOURCES.values())]
    imported = {f.__code__.co_filename for f in functions if f.__module__.startswith("cpshave.")}
    try:
        return imported <= stamped and state_of(states[0].path).checksum == states[0].checksum
    except OSError:
        return False


def _rebuild(variant: str, checked: bool) -> None:
    import logging  # Late, as these cost more than the whole check.
    import subprocess

    logging.getLogger("cpshave").info("bringing the kernels of this checkout up to date")
    command = [sys.executable, "-m", "compiler", variant, *["--checked"] * checked]
    try:
        done = subprocess.run(
            command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
        )
    except OSError as error:
        raise LibraryError(f"cannot rebuild the kernels in {ROOT}: {error}") from error
    if done.returncode:
        raise LibraryError(f"cannot rebuild the kernels in {ROOT}: {done.stderr.strip()}")
