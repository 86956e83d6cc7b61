"""Object files on disk. Any failure to read one is a miss, and to write one is harmless.

A file is `symbol.key.o`: a checksum, its writer's mark, then the object. It is written whole under
another name and then renamed, so processes need no lock. Writing it drops the files that it makes
stale: the same writer's earlier ones of that kernel, and any that have lain unused for a month.
"""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cpshave.runtime.errors import InputError
from cpshave.runtime.files import whole_file

_HOME = Path(__file__).parent
_DIGEST = 32  # Bytes.
_DAY = 24 * 3600
_DAYS_KEPT = 30

may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """A kernel is not in the cache, and the caller would rather not wait for it."""


@contextmanager
def compiling(allowed: bool) -> Iterator[None]:
    token = may_compile.set(allowed)
    try:
        yield
    finally:
        may_compile.reset(token)


def folders() -> list[Path]:
    """Return the cache folders, the preferred one first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cpshave")]
    found = [_HOME / "__pycache__"]
    with suppress(RuntimeError):  # There may be no home folder.
        found.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cpshave"))
    return found


def read(symbol: str, key: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            stored = (file := folder / f"{symbol}.{key}.o").read_bytes()
            if stored[:_DIGEST] == _checksum(key, stored[_DIGEST:]):
                _note_use(file)
                return stored[2 * _DIGEST :]
    return None


def write(symbol: str, key: str, variant: bytes, code: bytes) -> None:
    """Two installations, or two processors, that share a folder are different writers."""
    writer = hashlib.sha256(os.fsencode(_HOME) + variant).digest()
    for folder in folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            with whole_file(file := folder / f"{symbol}.{key}.o") as stream:
                stream.write(_checksum(key, writer + code) + writer + code)
            _drop_stale(file, symbol, writer)
            return


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _idle_days(file: Path) -> float:
    return (time.time() - file.stat().st_mtime) / _DAY


def _note_use(file: Path) -> None:
    with suppress(OSError):
        if _idle_days(file) > 1:
            os.utime(file)


def _drop_stale(new: Path, symbol: str, writer: bytes) -> None:
    for file in new.parent.iterdir():
        if file != new and file.suffix in (".o", ".nbc", ".part"):
            with suppress(OSError):
                sibling = file.stem.rpartition(".")[0] == symbol
                replaced = sibling and file.read_bytes()[_DIGEST : 2 * _DIGEST] == writer
                if replaced or _idle_days(file) > _DAYS_KEPT:
                    file.unlink()
