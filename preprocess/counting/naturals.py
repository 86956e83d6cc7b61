"""Natural numbers of any size, for kernels: runs of 64-bit *limbs*, the least significant first.

A number is given as an array, a start and a length. Its last limb is not 0, so 0 has none.
"""

import numpy as np

from cpshave.native.bits import ONE, ZERO, Bits, high_product, lowest
from cpshave.native.kernel import inline, routine
from cpshave.runtime.arrays import Numbers, Uint64s, Uint64s2D


def integer_of(limbs: Uint64s) -> int:
    return int.from_bytes(limbs.tobytes(), "little")


def integers_of(rows: Uint64s2D) -> Numbers:
    return np.fromiter(map(integer_of, rows), object, len(rows))


@inline
def clear(limbs: Uint64s, start: int, length: int) -> None:
    for at in range(start, start + length):
        limbs[at] = ZERO


@inline
def length_of(limbs: Uint64s, start: int, room: int) -> int:
    while room and not limbs[start + room - 1]:
        room -= 1
    return room


@inline
def add_multiple(
    total: Uint64s, at: int, end: int, limbs: Uint64s, start: int, length: int, factor: Bits
) -> None:
    """Add a number times `factor` to `total[at:end]`. What does not fit is dropped."""
    carry, length = ZERO, min(length, end - at)
    for place in range(length):
        limb = limbs[start + place]
        low = limb * factor + carry
        carry = high_product(limb, factor) + Bits(low < carry)
        total[at + place] += low
        carry += Bits(total[at + place] < low)
    at += length
    while carry and at < end:
        total[at] += carry
        carry = Bits(total[at] < carry)
        at += 1


@inline
def subtract(total: Uint64s, room: int, limbs: Uint64s, start: int, length: int) -> bool:
    """Take a number from `total[:room]`, and say whether it was greater, so that that wrapped."""
    borrows = False
    for at in range(room):
        limb, before = limbs[start + at] if at < length else ZERO, total[at]
        total[at] = before - limb - Bits(borrows)
        borrows = before < limb or (borrows and before == limb)
    return borrows


@inline
def _shift_down(target: Uint64s, limbs: Uint64s, start: int, length: int, bits: int) -> int:
    """Copy a number less its lowest `bits` to the start of `target`, and return its length."""
    start, length, bits = start + (bits >> 6), length - (bits >> 6), bits & 63
    for at in range(length):
        above = limbs[start + at + 1] if at + 1 < length else ZERO
        target[at] = limbs[start + at] >> Bits(bits) | above << ONE << Bits(63 - bits)
    return length_of(target, 0, length)


@routine
def divide_exactly(
    quotient: Uint64s, length: int, limbs: Uint64s, start: int, count: int, odd: Uint64s
) -> int:
    """Divide `quotient[:length]` by a factor of it, and return its new length. `odd` is scratch.

    As there is no remainder, each limb follows from the lowest that is left (Jebelean's method).
    """
    zeros = 0
    while not limbs[start + (zeros >> 6)]:
        zeros += 64
    zeros += lowest(limbs[start + (zeros >> 6)])
    count = _shift_down(odd, limbs, start, count, zeros)
    length = _shift_down(quotient, quotient, 0, length, zeros) - count + 1
    inverse = odd[0]
    for _ in range(5):  # Newton's method doubles the 3 bits that are right.
        inverse *= Bits(2) - odd[0] * inverse
    for at in range(length):  # Adding to the complement takes away from the number.
        quotient[at] = ~quotient[at]
    for at in range(length):
        limb = ~quotient[at] * inverse
        add_multiple(quotient, at, length, odd, 0, count, limb)
        quotient[at] = limb
    return length_of(quotient, 0, length)
