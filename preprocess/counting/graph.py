"""The trace of the search: a graph whose nodes stand for sets of assignments.

The first nodes are the network's values. A SUM is a choice: its children share no assignment. A
PRODUCT joins children that share no variable. A RANGE is an interval of a wide variable. Children
come before their parents, and the root, a product, is last. Each of its assignments is complete.
"""

from typing import NamedTuple

import numpy as np

from cpshave.native.kernel import inline
from cpshave.runtime.arrays import Floats, Int8s, Int32s, Int64s, Int64s2D

VALUE, SUM, PRODUCT, RANGE = range(4)
EMPTY = -1  # In place of a node: there is no assignment.
NODES, RANGES = range(2)  # The cells of `Graph.used`.
NODE_BYTES = 17


class Graph(NamedTuple):
    kind: Int8s  # [nodes]
    child_start: Int64s  # [nodes + 1]
    children: Int32s  # That of a RANGE is its row in `ranges`.
    ranges: Int64s2D  # [ranges, 3]: a variable, low and high.
    estimate: Floats  # [nodes]: its count, roughly.
    used: Int64s


def new_graph(values: int) -> Graph:
    return Graph(
        kind=np.full(values, VALUE, np.int8),
        child_start=np.zeros(values + 1, np.int64),
        children=np.empty(0, np.int32),
        ranges=np.empty((0, 3), np.int64),
        estimate=np.ones(values),
        used=np.array([values, 0]),
    )


def trimmed(graph: Graph) -> Graph:
    """Return a finished graph without its spare room."""
    nodes, ranges = graph.used
    return graph._replace(
        kind=graph.kind[:nodes],
        child_start=graph.child_start[: nodes + 1],
        children=graph.children[: graph.child_start[nodes]],
        ranges=graph.ranges[:ranges],
        estimate=graph.estimate[nodes - 1 : nodes].copy(),
    )


@inline
def add_node(graph: Graph, kind: int, children: Int32s, start: int, end: int) -> int:
    """Return a new sum or product of some of `children`."""
    node, estimate = graph.used[NODES], 1.0 if kind == PRODUCT else 0.0
    at = graph.child_start[node]
    for place in range(start, end):
        graph.children[at + place - start] = children[place]
        if kind == PRODUCT:
            estimate *= graph.estimate[children[place]]
        else:
            estimate += graph.estimate[children[place]]
    return _close(graph, kind, end - start, estimate)


@inline
def add_range(graph: Graph, x: int, low: int, high: int) -> int:
    row = graph.children[graph.child_start[graph.used[NODES]]] = graph.used[RANGES]
    graph.ranges[row, 0], graph.ranges[row, 1], graph.ranges[row, 2] = x, low, high
    graph.used[RANGES] += 1
    return _close(graph, RANGE, 1, float(high) - float(low) + 1)


@inline
def _close(graph: Graph, kind: int, children: int, estimate: float) -> int:
    node = graph.used[NODES]
    graph.kind[node], graph.estimate[node] = kind, estimate
    graph.child_start[node + 1] = graph.child_start[node] + children
    graph.used[NODES] += 1
    return node
