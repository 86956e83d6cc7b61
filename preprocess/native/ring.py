"""A first-in, first-out queue of small numbers, which holds each at most once."""

from typing import NamedTuple

import numpy as np

from cpshave.native.kernel import inline
from cpshave.runtime.arrays import Bools, Int32s, Int64s

_FRONT, _COUNT = range(2)


class Ring(NamedTuple):
    items: Int32s
    holds: Bools
    cells: Int64s


def new_ring(capacity: int) -> Ring:
    return Ring(np.empty(capacity, np.int32), np.zeros(capacity, np.bool_), np.zeros(2, np.int64))


@inline
def waiting(ring: Ring) -> int:
    return ring.cells[_COUNT]


@inline
def item_at(ring: Ring, place: int) -> int:
    at = ring.cells[_FRONT] + place
    return ring.items[at - len(ring.items) if at >= len(ring.items) else at]


@inline
def push(ring: Ring, item: int) -> None:
    if not ring.holds[item]:
        at = ring.cells[_FRONT] + ring.cells[_COUNT]
        ring.items[at - len(ring.items) if at >= len(ring.items) else at] = item
        ring.holds[item] = True
        ring.cells[_COUNT] += 1


@inline
def pop(ring: Ring) -> int:
    front = ring.cells[_FRONT]
    item = ring.items[front]
    ring.cells[_FRONT] = 0 if front + 1 == len(ring.items) else front + 1
    ring.cells[_COUNT] -= 1
    ring.holds[item] = False
    return item
