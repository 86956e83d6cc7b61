"""Operations on 64 bits, and on rows of them."""

import numpy as np

from cpshave.native.kernel import inline, primitive
from cpshave.runtime.arrays import Uint64s

Bits = np.uint64
ZERO, ONE, ALL = Bits(0), Bits(1), ~Bits(0)


@primitive
def popcount(bits: Bits) -> int: ...


@primitive
def lowest(bits: Bits) -> int:
    """Return the position of the lowest set bit; 64 for 0."""


@primitive
def highest(bits: Bits) -> int:
    """Return the position of the highest set bit; -1 for 0."""


@primitive
def signed(bits: Bits) -> int:
    """Return the same bits as an integer. Arithmetic must not mix the two types."""


@primitive
def high_product(a: Bits, b: Bits) -> Bits:
    """Return the upper 64 bits of the product."""


@primitive
def prefetch(row: Uint64s, index: int) -> None:
    """Start to bring an item into the cache."""


@inline
def chunks_for(bits: int) -> int:
    """Return how many *chunks*, the uint64s of a row, hold so many bits."""
    return (bits + 63) >> 6


@inline
def bit(position: int) -> Bits:
    """Return the bit of `position` within its chunk."""
    return ONE << Bits(position & 63)


@inline
def first_bits(count: int) -> Bits:
    """Return a chunk with its lowest `count` bits set; all of them from 64 up."""
    return ALL if count >= 64 else bit(count) - ONE


@inline
def has_bit(chunks: Uint64s, start: int, position: int) -> bool:
    return chunks[start + (position >> 6)] & bit(position) != 0
