"""Reading files as people save them, and writing files whole or not at all."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from cpshave.runtime import limits
from cpshave.runtime.errors import InputError, LimitError

_COMPRESSORS: dict[str, Callable[..., Any]] = {
    ".gz": lambda raw, mode: gzip.GzipFile("", mode, fileobj=raw),  # Not the draft's name.
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".lzma": partial(lzma.open, format=lzma.FORMAT_ALONE),
}
_MAGIC: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}
_MARKS = (  # UTF-32 comes first because its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MEGABYTES_ON_TRUST = 64  # Before more is kept, the file is shown to be within the limit.
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")


def has_extension(path: Path, *extensions: str) -> bool:
    """Say whether `path` ends in one of `extensions`, in any case, compressed or not."""
    name = path.stem if path.suffix.lower() in _COMPRESSORS else path.name
    return name.lower().endswith(extensions)


def read_bytes(path: Path) -> bytes:
    """Return the content of `path`, decompressed if its first bytes say that it is compressed."""
    try:
        with path.open("rb") as raw:
            head = raw.peek(8)
            unpack = next((u for magic, u in _MAGIC.items() if head.startswith(magic)), None)
            stream = unpack(raw) if unpack else raw
            chunks: list[bytes] = []
            while chunk := stream.read(2**20):
                chunks.append(chunk)
                looks_ahead = len(chunks) == _MEGABYTES_ON_TRUST and raw.seekable()
                if len(chunks) * 2**20 > limits.FILE_BYTES or (looks_ahead and _too_long(stream)):
                    raise LimitError(f"{path}: holds over {limits.FILE_BYTES >> 20} MB, the limit")
    except (EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: the compressed data is cut short or damaged") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    return b"".join(chunks)


def _too_long(stream: IO[bytes]) -> bool:
    at = stream.tell()
    stream.seek(limits.FILE_BYTES)
    beyond = stream.read(1)
    stream.seek(at)
    return bool(beyond)


def read_text(path: Path) -> str:
    """Return the text of `path`: by its byte-order mark or XML declaration, otherwise as UTF-8."""
    return _decoded(read_bytes(path), path)


def read_ascii_superset(path: Path) -> bytes:
    """Return the content of `path` with no byte-order mark, and with ASCII as single bytes."""
    data = read_bytes(path)
    if _encoding_of(data).startswith(("utf-16", "utf-32")):
        return _decoded(data, path).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _decoded(data: bytes, path: Path) -> str:
    encoding = _encoding_of(data)
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{path}: declares the unknown encoding {encoding}") from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}: line {line} is not {encoding} text; save it as UTF-8") from error


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # All our text formats begin with an ASCII character.
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _DECLARED.match(data)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it claims.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a stream whose bytes replace `path` only if the block ends without an exception.

    They are compressed if the extension asks for it.
    """
    named = Path(path)
    compress = _COMPRESSORS.get(named.suffix.lower())
    try:
        with ExitStack() as stack:
            if named.exists() and not named.is_file():  # A pipe or device cannot be replaced.
                raw: IO[bytes] = stack.enter_context(named.open("wb"))
            else:
                raw = stack.enter_context(_replacing(named.resolve()))
            yield stack.enter_context(compress(raw, "wb")) if compress else raw
    except OSError as error:
        raise InputError(f"cannot write {named}: {error.strerror or error}") from error


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    if target.exists():
        target.open("ab").close()  # Renaming over it would bypass a write protection.
    draft = target.with_name(f".cpshave-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
