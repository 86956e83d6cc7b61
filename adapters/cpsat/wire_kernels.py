"""The loops of `wire.py`. They are apart from it since the compiler cannot import ortools."""

from cpshave.native.kernel import inline, kernel
from cpshave.runtime.arrays import Atomics, Bytes, Int64s, Int64s2D

VARINT, EIGHT_BYTES, SIZED, FOUR_BYTES = 0, 1, 2, 5  # How a field ends: the low bits of its tag.
OWNER, TAG, START, END = range(4)  # The rows of a table of fields.


@inline
def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """Return the varint at a position, and the position after it."""
    value, shift = 0, 0
    while data[at] >= 128:
        value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


@kernel
def split_fields(
    data: Bytes, starts: Int64s, ends: Int64s, table: Int64s2D, room: int, stop: Atomics
) -> int:
    """Return the number of fields, and put as many into `table` as it has room for."""
    found = 0
    for owner in range(len(starts)):
        at = starts[owner]
        while at < ends[owner] and not stop[0]:
            tag, start = _varint(data, at)
            if tag & 7 == VARINT:
                at = _varint(data, start)[1]
            elif tag & 7 == SIZED:
                size, start = _varint(data, start)
                at = start + size
            elif tag & 7 == EIGHT_BYTES:
                at = start + 8
            elif tag & 7 == FOUR_BYTES:
                at = start + 4
            else:  # A group. It is unknown to us, and unknown fields come last.
                at = ends[owner]
            if found < room:
                table[OWNER, found], table[TAG, found] = owner, tag
                table[START, found], table[END, found] = start, at
            found += 1
    return found


@kernel
def decode_varints(
    data: Bytes, starts: Int64s, ends: Int64s, flat: Int64s, counts: Int64s, stop: Atomics
) -> int:
    """Put the varints of each payload into `flat`, and count them. Return the total."""
    total = 0
    for payload in range(len(starts)):
        at, before = starts[payload], total
        while at < ends[payload] and not stop[0]:
            flat[total], at = _varint(data, at)
            total += 1
        counts[payload] = total - before
    return total
