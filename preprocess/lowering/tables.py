"""Tables on three or more variables: intersecting them, and choosing rows or a layered graph."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cpshave.lowering.budget import Budget, Unfit
from cpshave.lowering.graphs import DEAD, Graph, distinct_rows, reduced
from cpshave.network.batch import Batch
from cpshave.network.flat import TABLE, WILDCARD
from cpshave.runtime.arrays import (
    Bools,
    Int32s2D,
    Int64s,
    Uint64s,
    grouped,
    joined,
    scrambled,
    spans,
    starts_of,
)
from cpshave.runtime.control import Control

_MOST_TRIE_ENTRIES = 2**25
MOST_AXES = 32  # NumPy broadcasts no more.
_WIDEST_TO_COMPRESS = 1000  # Past this many columns, building a graph costs more than it saves.

_Part = tuple[int, tuple[int, ...]]  # A listing, and the order of its columns if that must change.


@dataclass(frozen=True, eq=False)
class Listing:
    cells: Int32s2D  # Offsets or WILDCARD.
    allowed: bool = True
    distinct: bool = False  # No row is known to repeat.
    defines: bool = False  # As in `flat.Tables`.


def scope_hashes(scope: Int64s, lengths: Int64s) -> Uint64s:
    """Return a hash of each set of variables. Equal hashes choose a form; they prove nothing."""
    running = np.append(np.uint64(0), np.cumsum(scrambled(scope)))
    return np.diff(running[starts_of(lengths)])


def intersected(
    batch: Batch, listings: list[Listing], sizes: list[int], budget: Budget, control: Control
) -> Iterator[tuple[Int64s, Listing | Graph | Unfit, bool]]:
    """Yield groups of the tables in `batch`, the final form of each, and whether it is merged.

    A merged group is on one set of variables, and its form has the columns of its first member.
    """
    tables, start = np.flatnonzero(batch.kind == TABLE), starts_of(batch.length).tolist()
    hashes = scope_hashes(batch.scope, batch.length)[tables]
    _, place, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    items, variables = batch.item.tolist(), batch.scope.tolist()

    @cache
    def best(parts: tuple[_Part, ...], shape: tuple[int, ...]) -> Listing | Graph | Unfit:
        aligned = [
            replace(listings[i], cells=listings[i].cells[:, order]) if order else listings[i]
            for i, order in parts
        ]
        try:
            form = intersection(aligned, shape, budget, control)
        except Unfit as reason:
            return reason
        is_empty = isinstance(form, Graph) and not form.layers
        return Listing(np.empty((0, len(shape)), np.int32)) if is_empty else form

    alone = tables[counts[place] == 1]
    for members in grouped(alone, batch.item[alone]):
        c = int(members[0])
        shape = tuple([sizes[x] for x in variables[start[c] : start[c + 1]]])
        yield members, best(((items[c], ()),), shape), False
    on_scope = defaultdict(list)
    for c in tables[counts[place] > 1].tolist():
        own = variables[start[c] : start[c + 1]]
        on_scope[frozenset(own)].append((c, own))
    for uses in on_scope.values():
        scope = uses[0][1]
        parts = tuple((items[c], _places(scope, own)) for c, own in uses)
        yield np.array([c for c, _ in uses]), best(parts, tuple([sizes[x] for x in scope])), True


def _places(variables: list[int], scope: list[int]) -> tuple[int, ...]:
    place = {x: at for at, x in enumerate(scope)}
    return tuple(place[x] for x in variables)


def intersection(
    listings: list[Listing], sizes: Sequence[int], budget: Budget, control: Control
) -> Listing | Graph:
    """Return the allowed rows of all `listings` together, or their graph if that is better."""
    listing, combinations = listings[0], math.prod(sizes)
    cells = listing.cells
    if len(listings) > 1 or not listing.allowed:
        listed = sum(each.cells.size for each in listings)
        most = max(budget.always_tabulated, budget.table_cells // len(sizes), listed)
        if combinations > most or len(sizes) > MOST_AXES:
            return _graph(listings, sizes, control)
        allowed = np.logical_and.reduce([_mask(each, sizes) for each in listings])
        cells = np.column_stack(np.unravel_index(np.flatnonzero(allowed), sizes))
        listing = Listing(cells.astype(np.int32))
    elif not listing.distinct:
        listing = Listing(distinct_rows(cells)[0], defines=listing.defines)
    cells, has_index = listing.cells, listing.defines and not budget.encodable
    is_large = cells.size > budget.table_cells and len(sizes) <= _WIDEST_TO_COMPRESS
    if is_large and not has_index and WILDCARD not in cells:
        graph = _graph([Listing(cells)], sizes, control)
        if 3 * graph.edges < cells.size:  # An edge is visited twice, and costs more than a cell.
            return graph
    return listing


def _mask(listing: Listing, sizes: Sequence[int]) -> Bools:
    """Return, flattened, which combinations `listing` allows."""
    mask = np.zeros(sizes, np.bool_)
    wild = listing.cells == WILDCARD
    patterns, pattern_of = distinct_rows(wild)
    for number, pattern in enumerate(patterns):
        columns = listing.cells[pattern_of == number].T
        mask[tuple(slice(None) if w else c for w, c in zip(pattern, columns, strict=True))] = True
    return mask.ravel() == listing.allowed


def _graph(listings: list[Listing], sizes: Sequence[int], control: Control) -> Graph:
    """Build by subsets: a state is the set of rows, of all the tables, that still match."""
    if not any(listing.allowed for listing in listings):
        listings = [*listings, Listing(np.full((1, len(sizes)), WILDCARD, np.int32))]
    cells = np.concatenate([listing.cells for listing in listings])
    table = joined((np.full(len(t.cells), i) for i, t in enumerate(listings)), np.int32)
    # Sets are compared by the sum of a random 128-bit tag per row.
    tags = scrambled(np.arange(2 * len(cells))).reshape(-1, 2)
    state, row, states, layers = np.zeros(len(cells), np.int64), np.arange(len(cells)), 1, []
    for column, size in enumerate(sizes):
        control.check()
        entry = cells[row, column]
        copies = np.where(entry == WILDCARD, size, 1)
        if max(copies.sum(), states * size) > _MOST_TRIE_ENTRIES:
            raise Unfit("its table is too large for a layered graph")
        edge = spans(state * size + np.maximum(entry, 0), copies)
        row = np.repeat(row, copies)
        viable = np.ones(states * size, np.bool_)
        for number, listing in enumerate(listings):
            if listing.allowed or column == len(sizes) - 1:
                matched = np.bincount(edge[table[row] == number], minlength=len(viable)) > 0
                viable &= matched == listing.allowed
        if not viable.any():
            return Graph([])
        edge, row = edge[viable[edge]], row[viable[edge]]
        signature = np.zeros((len(viable), 2), np.uint64)
        for half in range(2):
            np.add.at(signature[:, half], edge, tags[row, half])
        layer = np.full(len(viable), DEAD, np.int32)
        distinct, layer[viable] = distinct_rows(signature[viable])
        spokesman = np.empty(len(distinct), np.int64)
        spokesman[layer[viable]] = np.flatnonzero(viable)
        kept = spokesman[layer[edge]] == edge
        state, row, states = layer[edge[kept]].astype(np.int64), row[kept], len(distinct)
        layers.append(layer.reshape(-1, size))
    return reduced(layers, np.ones(states, np.bool_), control.check)
