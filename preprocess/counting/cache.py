"""From a component's fingerprint to its node: a hash table that forgets when a bucket is full."""

from typing import NamedTuple

import numpy as np

from cpshave.native.bits import Bits, signed
from cpshave.native.kernel import inline, kernel
from cpshave.runtime.arrays import Int64s, Uint64s2D

UNKNOWN = -2
ENTRY_BYTES = 24
_LOW, _HIGH, _NODE = range(3)  # The columns. A node is kept less UNKNOWN, so that 0 is empty.
_PROBES = 8


class Cache(NamedTuple):
    entries: Uint64s2D  # [a power of two, 3]
    stored: Int64s  # [1]: how many ever were.


def new_cache(entries: int) -> Cache:
    return Cache(np.zeros((entries, 3), np.uint64), np.zeros(1, np.int64))


@inline
def _place(cache: Cache, low: Bits, high: Bits) -> int:
    """Return where a fingerprint is, or else an empty place, or else one to evict."""
    mask = len(cache.entries) - 1
    for probe in range(_PROBES):
        at = signed(low + Bits(probe)) & mask
        if not cache.entries[at, _NODE]:
            return at
        if cache.entries[at, _LOW] == low and cache.entries[at, _HIGH] == high:
            return at
    return signed(low + high % Bits(_PROBES)) & mask


@inline
def look_up(cache: Cache, low: Bits, high: Bits) -> int:
    at = _place(cache, low, high)
    if cache.entries[at, _LOW] == low and cache.entries[at, _HIGH] == high:
        return signed(cache.entries[at, _NODE]) + UNKNOWN
    return UNKNOWN


@inline
def store(cache: Cache, low: Bits, high: Bits, node: int) -> None:
    at = _place(cache, low, high)
    cache.entries[at, _LOW], cache.entries[at, _HIGH] = low, high
    cache.entries[at, _NODE] = Bits(node - UNKNOWN)
    cache.stored[0] += 1


@kernel
def move_entries(old: Cache, new: Cache) -> None:
    for at in range(len(old.entries)):
        if old.entries[at, _NODE]:
            node = signed(old.entries[at, _NODE]) + UNKNOWN
            store(new, old.entries[at, _LOW], old.entries[at, _HIGH], node)
