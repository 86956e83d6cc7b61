"""Layered graphs: unrolling a state machine over a scope, and reducing the result.

While a graph is built, layer i is a matrix `next[state, offset]`, with DEAD for no edge.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cpshave.lowering.budget import Unfit
from cpshave.model.domain import Domain
from cpshave.runtime.arrays import Array, joined

DEAD = -1
# Given the layer and a column of states, return for each state and offset the next state, and
# whether there is one.
Step = Callable[[int, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Graph:
    """Reduced: no two states of a layer accept the same suffixes. No layers means no path."""

    layers: list[Array]

    @property
    def edges(self) -> int:
        return sum(int(np.count_nonzero(layer != DEAD)) for layer in self.layers)


def unroll(
    length: int, start: int, step: Step, accepts: Callable[[Array], Array], most_edges: int
) -> Graph:
    states, layers = np.array([start]), []
    for depth in range(length):
        targets, exists = step(depth, states[:, None])
        if (most_edges := most_edges - targets.size) < 0:
            raise Unfit("its layered graph is too large")
        layer = np.full(targets.shape, DEAD, np.int32)
        exists = np.broadcast_to(exists, targets.shape)
        states, layer[exists] = np.unique(targets[exists], return_inverse=True)
        layers.append(layer)
    return reduced(layers, accepts(states))


def reduced(
    layers: list[Array], accepting: Array, check: Callable[[], None] = lambda: None
) -> Graph:
    """Drop the states that lead nowhere and merge equal ones, from the last layer up."""
    names = np.where(accepting, 0, DEAD).astype(np.int32)
    result = []
    for layer in reversed(layers):
        check()
        layer = np.append(names, np.int32(DEAD))[layer]
        useful = (layer != DEAD).any(axis=1)
        if not useful.any():
            return Graph([])
        names = np.full(len(layer), DEAD, np.int32)
        distinct, names[useful] = distinct_rows(layer[useful])
        result.append(distinct)
    return Graph(result[::-1])


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """Return the distinct rows, and each row's position among them."""
    as_bytes = np.ascontiguousarray(matrix).view(f"V{matrix.shape[1] * matrix.itemsize}").ravel()
    _, chosen, positions = np.unique(as_bytes, return_index=True, return_inverse=True)
    return matrix[chosen], positions


def guarded(graph: Graph, sizes: Sequence[int], escapes: Sequence[Array]) -> Graph:
    """Put a layer before `graph` for each mask of `escapes`; a set offset lifts the constraint.

    Each mask has both set and clear offsets.
    """
    if not escapes:
        return graph
    # The last state of each layer now accepts everything.
    layers = [np.array([np.where(escape, 1, 0), np.ones_like(escape)]) for escape in escapes]
    inner = graph.layers or [np.full((1, size), DEAD) for size in sizes]
    for layer, after in zip(inner, [*map(len, inner[1:]), 1], strict=True):
        layers.append(np.vstack([layer, np.full(layer.shape[1], after)]))
    layers[0] = layers[0][:1]
    return reduced(layers, np.array([True, True]))


def sum_edges(terms: Sequence[Sequence[int]], stride: int, allowed: Domain) -> int:
    """Return an upper bound on the edges that `sum_graph` explores, without building it.

    A term is its number of values, its least and its most. All step by multiples of `stride`.
    """
    lowest, highest = sum(least for _, least, _ in terms), sum(most for _, _, most in terms)
    slack, stride = allowed.high - allowed.low, stride or 1
    before, after, states, edges = 0, highest - lowest, 1, 0
    if len(allowed.ends) == 2 and (allowed.low <= lowest or allowed.high >= highest):
        slack = 0  # States that are sure to succeed merge into one.
    reach = min(allowed.high - lowest, highest - allowed.low)
    for size, least, most in terms:
        edges += states * size
        before, after = before + most - least, after - most + least
        states = min(states * size, min(before, after + slack, reach) // stride + 2)
    return edges


def sum_graph(weights: Sequence[Array], allowed: Domain, most_edges: int) -> Graph:
    """Return the graph of `sum(weights[i][offset i]) in allowed`, which has finite ends."""
    least = np.cumsum([0, *(w.min() for w in weights[::-1])])[::-1]
    most = np.cumsum([0, *(w.max() for w in weights[::-1])])[::-1]
    interval = len(allowed.ends) == 2

    def step(depth: int, states: Array) -> tuple[Array, Array]:
        sums, low, high = states + weights[depth], least[depth + 1], most[depth + 1]
        if interval and allowed.low <= least[0]:
            sums = np.maximum(sums, allowed.high - high)
        elif interval and allowed.high >= most[0]:
            sums = np.minimum(sums, allowed.low - low)
        return sums, (sums + low <= allowed.high) & (sums + high >= allowed.low)

    return unroll(len(weights), 0, step, allowed.holds, most_edges)


def maximum_graph(target: Array, items: Sequence[Array], most_edges: int) -> Graph:
    """Return the graph of `target = max(items)`. A state is the target, and whether it is met."""

    def step(depth: int, states: Array) -> tuple[Array, Array]:
        if depth == 0:
            return 2 * np.arange(len(target))[None], np.array(True)
        goal, item = target[states // 2], items[depth - 1]
        return states | (item == goal), item <= goal

    return unroll(1 + len(items), 0, step, lambda states: states % 2 == 1, most_edges)


def automaton_graph(
    labels: Sequence[Array], start: int, finals: Sequence[int], transitions: Array, most_edges: int
) -> Graph:
    if not len(transitions):
        return Graph([])
    sources, symbols = np.unique(transitions[:, 0]), np.unique(transitions[:, 1])
    if len(sources) * len(symbols) > 16 * most_edges:
        raise Unfit("its automaton is too large")
    # One more row and column stand for the states and labels that have no transition.
    moves = np.full((len(sources) + 1, len(symbols) + 1), DEAD)
    tails, letters, _ = transitions.T
    moves[positions(sources, tails), positions(symbols, letters)] = range(len(transitions))

    def step(depth: int, states: Array) -> tuple[Array, Array]:
        move = moves[positions(sources, states), positions(symbols, labels[depth])]
        return transitions[move, 2], move != DEAD

    return unroll(len(labels), start, step, lambda states: np.isin(states, finals), most_edges)


def positions(ascending: Array, values: Array) -> Array:
    """Return the position of each value in `ascending`, or -1 where it is absent."""
    found = np.searchsorted(ascending, values).clip(max=len(ascending) - 1)
    return np.where(ascending[found] == values, found, -1)


def edge_lists(graph: Graph) -> tuple[int, list[int], Array]:
    """Return the node count, the edges of each layer, and all edges as (source, offset, target)."""
    counts, edges, nodes = [], [], 0
    for layer in graph.layers:
        sources, offsets = np.nonzero(layer != DEAD)
        targets = layer[sources, offsets] + nodes + len(layer)
        edges.append(np.column_stack([sources + nodes, offsets, targets]))
        counts.append(len(sources))
        nodes += len(layer)
    return nodes + 1, counts, joined(edges, np.int32)
