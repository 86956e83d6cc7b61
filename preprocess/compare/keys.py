"""The key of a model: a digest of what its host holds, so that no change in cpshave changes it."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from cpshave.api.hosts import adapter_for
from cpshave.compare.serialisation import serialised
from cpshave.runtime.control import Control
from cpshave.runtime.files import read_bytes

_DIGITS = 24
_OLD_DIGITS = 16  # Of a file's key, and of any key that the first release wrote.


def keys_of(model: object) -> tuple[str, str | None]:
    """Return the key of a live model or a `Path`, and its old key if that can still be computed."""
    if isinstance(model, Path):
        key = _digest([read_bytes(model)])[:_OLD_DIGITS]
        return key, key
    adapter = adapter_for(model)
    old = None
    if (content := adapter.content(model)) is None:
        network = adapter.to_model(model, Control())
        text = list(serialised(network))
        content = (network.names, network.labels, *text)
        old = _digest(text)[:_OLD_DIGITS]
    parts = (part if isinstance(part, bytes) else repr(part).encode() for part in content)
    return _digest(b"%d:%b" % (len(part), part) for part in parts)[:_DIGITS], old


def is_old(key: str) -> bool:
    return len(key) == _OLD_DIGITS


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()
