"""The passes over a finished graph: up for each node's count, and down for its flow.

A node's *flow* is the number of solutions that pass through it, so that of a value is its
frequency. The factors of the root are independent, and each has flows of its own.
"""

from typing import NamedTuple

import numpy as np

from cpshave.counting.graph import PRODUCT, RANGE, SUM, VALUE, Graph
from cpshave.counting.naturals import add_multiple, clear, divide_exactly, integer_of, length_of
from cpshave.native.bits import ONE, Bits, high_product
from cpshave.native.kernel import inline, kernel, routine
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s, Uint64s, Uint64s2D
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError


class Weights(NamedTuple):
    """What assumptions leave of the graph's leaves."""

    values: Bools
    ranges: Uint64s  # How many numbers.


class Counts(NamedTuple):
    start: Int64s  # [nodes + 1]
    limbs: Uint64s

    def of(self, node: int) -> int:
        return integer_of(self.limbs[self.start[node] : self.start[node + 1]])


def counts_of(graph: Graph, weights: Weights, bits: int, memory: int, control: Control) -> Counts:
    """No count has more than so many `bits`."""
    nodes, room = len(graph.kind), bits // 64 + 2
    counts = Counts(np.zeros(nodes + 1, np.int64), np.empty(2 * nodes + 4 * room, np.uint64))
    done = 0
    while (done := _count(graph, weights, counts, room, done, tuning.NODES_AT_ONCE)) < nodes:
        control.check()
        if counts.start[done] + 2 * room > len(counts.limbs):
            _require(3 * counts.limbs.nbytes, memory)
            counts = counts._replace(limbs=np.resize(counts.limbs, 2 * len(counts.limbs)))
    return counts


def flows_of(graph: Graph, counts: Counts, memory: int, control: Control) -> Uint64s2D:
    """Return a row of limbs for each node. The root must have a solution."""
    nodes = len(graph.kind)
    room = int(np.diff(counts.start[:-1]).max(initial=1))
    _require(8 * nodes * room, memory)
    flows = np.zeros(nodes * room, np.uint64)
    share, odd = np.empty((2, room), np.uint64)
    for end in range(nodes, 0, -tuning.NODES_AT_ONCE):
        control.check()
        _pass_down(graph, counts, flows, share, odd, max(end - tuning.NODES_AT_ONCE, 0), end)
    return flows.reshape(nodes, room)


def _require(needed: int, memory: int) -> None:
    if needed > memory:
        raise LimitError(f"its counts need more than {memory / 2**20:,.0f} MB")


@kernel
def _count(graph: Graph, weights: Weights, counts: Counts, room: int, first: int, most: int) -> int:
    """Count the `most` nodes from `first`, or as many as fit. Return the next."""
    last = min(first + most, len(graph.kind))
    for node in range(first, last):
        at, kind = counts.start[node], graph.kind[node]
        if at + 2 * room > len(counts.limbs):
            return node
        if kind == SUM:
            length = _sum(graph, counts, node)
        elif kind == PRODUCT:
            length = _product(graph, counts, node, room)
        else:
            if kind == VALUE:
                counts.limbs[at] = Bits(weights.values[node])
            else:
                counts.limbs[at] = weights.ranges[graph.children[graph.child_start[node]]]
            length = length_of(counts.limbs, at, 1)
        counts.start[node + 1] = at + length
    return last


@inline
def _sum(graph: Graph, counts: Counts, node: int) -> int:
    limbs, at, room = counts.limbs, counts.start[node], 0
    for arc in range(graph.child_start[node], graph.child_start[node + 1]):
        start = counts.start[graph.children[arc]]
        length = counts.start[graph.children[arc] + 1] - start
        while room <= length:
            limbs[at + room] = 0
            room += 1
        add_multiple(limbs, at, at + room, limbs, start, length, ONE)
    return length_of(limbs, at, room)


@inline
def _product(graph: Graph, counts: Counts, node: int, room: int) -> int:
    """Small factors are gathered in one limb, for as long as they fit."""
    limbs, at, length, small = counts.limbs, counts.start[node], 1, ONE
    limbs[at] = ONE
    for arc in range(graph.child_start[node], graph.child_start[node + 1]):
        start = counts.start[graph.children[arc]]
        count = counts.start[graph.children[arc] + 1] - start
        if not count:
            return 0
        if count == 1 and not high_product(small, limbs[start]):
            small *= limbs[start]
        else:
            if count == 1:
                limbs[at + 2 * room - 1], small = small, limbs[start]
                start = at + 2 * room - 1
            length = _multiply(limbs, at, length, start, count)
    if length == 1 and limbs[at] == ONE:
        limbs[at] = small
        return 1
    limbs[at + 2 * room - 1] = small
    return _multiply(limbs, at, length, at + 2 * room - 1, 1)


@routine
def _multiply(limbs: Uint64s, at: int, length: int, start: int, count: int) -> int:
    """Multiply the number at `at` by another, in place, and return its new length."""
    end = at + length + count
    clear(limbs, at + length, count)
    for place in range(at + length - 1, at - 1, -1):
        factor, limbs[place] = limbs[place], 0
        add_multiple(limbs, place, end, limbs, start, count, factor)
    return length_of(limbs, at, length + count)


@kernel
def _pass_down(
    graph: Graph, counts: Counts, flows: Uint64s, share: Uint64s, odd: Uint64s, first: int, end: int
) -> None:
    """A product gives its flow to each child. A sum shares it out, by their counts."""
    room, root = len(share), len(graph.kind) - 1
    for node in range(end - 1, first - 1, -1):
        kind = graph.kind[node]
        length = 1 if node == root else length_of(flows, node * room, room)
        if not length or kind not in (SUM, PRODUCT):
            continue
        if node == root:
            share[0] = ONE
        elif kind == SUM:
            for at in range(length):
                share[at] = flows[node * room + at]
            start = counts.start[node]
            count = counts.start[node + 1] - start
            length = divide_exactly(share, length, counts.limbs, start, count, odd)
        for arc in range(graph.child_start[node], graph.child_start[node + 1]):
            child = graph.children[arc]
            at, start = child * room, counts.start[child]
            if kind == PRODUCT and node != root:
                add_multiple(flows, at, at + room, flows, node * room, length, ONE)
                continue
            for place in range(counts.start[child + 1] - start):
                add_multiple(
                    flows, at + place, at + room, share, 0, length, counts.limbs[start + place]
                )


@kernel
def find_used(graph: Graph, weights: Weights, holds: Bools, used: Bools) -> None:
    """Mark the nodes that some solution passes through. `used` begins clear."""
    for node in range(len(graph.kind)):
        kind, arc, end = graph.kind[node], graph.child_start[node], graph.child_start[node + 1]
        if kind == VALUE:
            holds[node] = weights.values[node]
        elif kind == RANGE:
            holds[node] = weights.ranges[graph.children[arc]] != 0
        else:
            while arc < end and holds[graph.children[arc]] == (kind == PRODUCT):
                arc += 1
            holds[node] = (arc == end) == (kind == PRODUCT)
    used[len(used) - 1] = True
    for node in range(len(used) - 1, -1, -1):
        used[node] &= holds[node]
        if used[node] and graph.kind[node] != RANGE:
            for arc in range(graph.child_start[node], graph.child_start[node + 1]):
                used[graph.children[arc]] = True
