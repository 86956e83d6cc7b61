"""Counting solutions: the counts of a network's independent parts are multiplied.

A fixed variable joins nothing, so a model often falls apart once it is filtered. A variable that
is a part by itself, and that only binary tables read, needs no search: all its values are good.
"""

import math
from collections.abc import Iterator

import numpy as np

from cpshave.network.flat import CLAUSE, HOLE, FlatNetwork
from cpshave.runtime.arrays import Bools, Int64s, grouped, holders_of
from cpshave.search.search import Search


def counts(search: Search) -> Iterator[int | None]:
    """Yield None after each round, and at last the count. The network leaves nothing out."""
    network, root = search.network, search.root
    if root.is_refuted:
        yield 0
        return
    variables, constraints = network.variables, network.constraints
    sizes = np.bincount(variables.owner[root.store.present], minlength=len(variables.wide))
    is_open = sizes != 1
    part = _parts(search, is_open)
    alone = is_open & (np.bincount(part, minlength=len(part))[part] == 1)
    objecting = np.repeat(_may_object(network), np.diff(constraints.scope_start))
    alone[constraints.scope[objecting]] = False
    counted = np.flatnonzero(alone & search.projected).tolist()
    total = math.prod(int(sizes[x]) or root.range_of(x).size for x in counted)
    searched = np.flatnonzero(is_open & ~alone)
    for members in sorted(grouped(searched, part[searched]), key=len):
        among = np.zeros(len(part), np.bool_)
        among[members] = True
        for _ in search.restarts(keep=False, among=among):
            yield None
        if root.is_refuted or not (total := total * root.pool.solutions):
            break
    yield 0 if root.is_refuted else total


def _may_object(network: FlatNetwork) -> Bools:
    """Say which constraints are not known to be met by all that the root has left."""
    constraints = network.constraints
    is_unit = (constraints.kind == CLAUSE) & (np.diff(constraints.scope_start) == 1)
    return ~is_unit & (network.first_origins != HOLE)


def _parts(search: Search, is_open: Bools) -> Int64s:
    """Return for each variable the least of those that constraints join it to."""
    pairs, constraints = search.network.pairs.scope, search.network.constraints
    holder = holders_of(constraints.scope_start)
    entries = is_open[constraints.scope]
    scope, holder = constraints.scope[entries], holder[entries]
    neighbours = np.column_stack([scope[:-1], scope[1:]])[holder[:-1] == holder[1:]]
    edges = np.vstack([pairs[is_open[pairs].all(axis=1)], neighbours])
    part = np.arange(len(is_open))
    while len(edges := edges[part[edges[:, 0]] != part[edges[:, 1]]]):
        np.minimum.at(part, part[edges].max(axis=1), part[edges].min(axis=1))
        while (part[part] != part).any():
            part = part[part]
    return part
