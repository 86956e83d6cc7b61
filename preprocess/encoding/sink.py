"""Where encoding kernels put clauses. Each kernel runs twice: once to count, and once to write.

Value v of the network is the SAT variable v + 1; extra variables follow.
"""

from typing import NamedTuple

import numpy as np

from cpshave.native.kernel import inline
from cpshave.runtime.arrays import Atomics, Int32s, Int64s

LENGTH, VARIABLES, CLAUSES = range(3)


class Sink(NamedTuple):
    literals: Int32s  # Clauses, each ended by 0. Empty while counting.
    cells: Int64s
    stop: Atomics


def new_sink(variables: int, stop: Atomics, capacity: int = 0) -> Sink:
    return Sink(np.empty(capacity, np.int32), np.array([0, variables, 0], np.int64), stop)


@inline
def put(sink: Sink, literal: int) -> None:
    if len(sink.literals):
        sink.literals[sink.cells[LENGTH]] = literal
    sink.cells[LENGTH] += 1


@inline
def close(sink: Sink) -> None:
    put(sink, 0)
    sink.cells[CLAUSES] += 1


@inline
def put_pair(sink: Sink, one: int, other: int) -> None:
    put(sink, one)
    put(sink, other)
    close(sink)


@inline
def put_triple(sink: Sink, one: int, two: int, three: int) -> None:
    put(sink, one)
    put_pair(sink, two, three)


@inline
def fresh(sink: Sink, count: int) -> int:
    """Return the first of `count` new variables."""
    sink.cells[VARIABLES] += count
    return sink.cells[VARIABLES] - count + 1
