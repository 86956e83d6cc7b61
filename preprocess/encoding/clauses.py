"""From a network to clauses: which encoding each constraint gets, and how large the whole is."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cpshave.encoding import k_ac
from cpshave.encoding.binary import HALF_THE_DOMAIN, encode_pairs
from cpshave.encoding.compact import encode_compactly
from cpshave.encoding.joins import Joins
from cpshave.encoding.scheme import ROWS, Scheme
from cpshave.encoding.sets import encode_sets, sets_of
from cpshave.encoding.sink import CLAUSES, LENGTH, VARIABLES, Sink, new_sink
from cpshave.lowering.budget import ENCODING, FILTERING, Budget
from cpshave.lowering.graphs import distinct_rows
from cpshave.model.model import Model
from cpshave.model.phrases import mention
from cpshave.network.flat import (
    ALL_DIFFERENT,
    AT_MOST_ONE,
    CLAUSE,
    EXACTLY_ONE,
    GRAPH,
    LINEAR,
    TABLE,
    WILDCARD,
    FlatNetwork,
    allowed_pairs,
    is_small,
)
from cpshave.runtime import limits, tuning
from cpshave.runtime.arrays import Int32s, Int32s2D, spans
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError, UnsupportedError
from cpshave.runtime.plugins import MODEL_SOLVERS

_LARGEST_LATTICE = 2**24
_ENCODED_KINDS = (CLAUSE, AT_MOST_ONE, EXACTLY_ONE, ALL_DIFFERENT, TABLE, GRAPH)

Step = Callable[[Sink], None]  # A kernel, with all its other arguments.


class Clauses(NamedTuple):
    literals: Int32s  # Each clause is ended by 0.
    variables: int
    clauses: int


def budget_for(scheme: Scheme) -> Budget:
    """Encodings that may choose take a large table as its layered graph, when that is smaller."""
    may_choose = scheme.name in ("mixed", ROWS) and not scheme.thresholds
    return ENCODING._replace(table_cells=FILTERING.table_cells * 8) if may_choose else ENCODING


def obstacle(network: FlatNetwork, model: Model) -> str | None:
    """Name something that clauses cannot say, if the network has any."""
    for origin, reason in network.relaxed.items():
        return f"constraint {mention(model, origin)}: {reason}"
    for x in np.flatnonzero(network.variables.wide[: len(model.names)] >= 0):
        return f"variable {model.names[x]} has {network.domains[x].size:,} values, too many to list"
    for c in np.flatnonzero(network.constraints.kind == LINEAR):
        return f"constraint {_name(network, model, c)}: its sum is too large for a layered graph"
    return "an intermediate result is too wide to list" if len(network.variables.bounds) else None


def _name(network: FlatNetwork, model: Model, c: np.integer) -> str:
    return mention(model, int(network.first_origins[c]))


def clauses_of(
    network: FlatNetwork, model: Model, scheme: Scheme, control: Control, with_domains: bool = True
) -> Clauses:
    if reason := obstacle(network, model):
        raise UnsupportedError(f"cannot be written as CNF: {reason}")
    assert np.isin(network.constraints.kind, _ENCODED_KINDS).all(), "the budget was not encodable"
    with control.phase("encode"):
        steps, brief = _steps(network, model, scheme, control)
        steps.insert(0, partial(encode_sets, sets_of(network, with_domains)))
        tally = new_sink(len(network.variables.owner), control.stop)
        for step in steps:
            control.run(step, tally, brief=brief)
        _check_size(int(tally.cells[LENGTH] - tally.cells[CLAUSES]), scheme)
        sink = new_sink(len(network.variables.owner), control.stop, int(tally.cells[LENGTH]))
        for step in steps:
            control.run(step, sink, brief=brief)
        return Clauses(sink.literals, int(sink.cells[VARIABLES]), int(sink.cells[CLAUSES]))


def _check_size(literals: int, scheme: Scheme, margin: int = 1) -> None:
    if literals > margin * limits.CNF_LITERALS:
        size = f"{literals:,}" if literals < 10**15 else f"10^{math.log10(literals):.0f}"
        instead = "the mixed encoding"
        if scheme.name in ("mixed", ROWS):
            instead = f"the {' or '.join(MODEL_SOLVERS)} back end"
        raise LimitError(
            f"the {scheme.name} encoding needs an estimated {size} literals or more, and the limit "
            f"is {limits.CNF_LITERALS:,}; choose {instead}"
        )


def _steps(
    network: FlatNetwork, model: Model, scheme: Scheme, control: Control
) -> tuple[list[Step], bool]:
    """Also say whether they are all brief."""
    first, constraints, pairs = network.variables.first, network.constraints, network.pairs
    sizes = np.diff(first)
    steps: list[Step] = []
    uses, compact = _tables(network, scheme, control)
    if scheme.name == "ij":
        for c in np.flatnonzero(np.isin(constraints.kind, (TABLE, GRAPH))):
            name = _name(network, model, c)
            raise UnsupportedError(f"the ij encoding needs a binary network; {name} is not binary")
        joins = Joins(network, scheme.i, scheme.j, control)
        _check_size(joins.estimate(enough=limits.CNF_LITERALS), scheme)
        uses += joins.uses()
    if scheme.k == 0:
        rows = cache(lambda r: np.argwhere(allowed_pairs(pairs, r)).astype(np.int32))
        counts = np.add.reduceat(np.bitwise_count(pairs.bits), pairs.bit_start[:-1], dtype=np.int64)
        _check_size(8 * int(counts[pairs.relation[:, 0]].sum()), scheme)
        uses += [
            k_ac.Use(s, rows(r), 0)
            for s, (r, _) in zip(pairs.scope.tolist(), pairs.relation.tolist(), strict=True)
        ]
    elif len(pairs.scope):
        threshold = math.inf if scheme.k == 1 else 0.0
        if scheme.name == "mixed":
            threshold = (*scheme.thresholds, HALF_THE_DOMAIN)[0]
        by_conflicts = np.empty(sizes.max(), np.bool_)
        steps.append(partial(encode_pairs, first, pairs, threshold, by_conflicts))
    if uses:
        steps.append(partial(k_ac.encode_uses, *k_ac.prepare(uses, sizes, scheme.thresholds)))
    if compact:
        head = np.empty(max(sizes.max() + 1, constraints.graphs.nodes.max(initial=0)), np.int64)
        longest = max(len(constraints.graphs.edges), len(constraints.tables.cells))
        following, chosen = np.empty(longest, np.int64), np.array(compact, np.int64)
        steps.append(partial(encode_compactly, first, constraints, chosen, head, following))
    # However few its rows, k-AC may visit each instantiation of each subset of a table's scope.
    visits = (math.prod(2 * int(sizes[x]) for x in use.scope) for use in uses)
    return steps, is_small(network) and sum(visits) < tuning.BRIEF_READS


def _tables(
    network: FlatNetwork, scheme: Scheme, control: Control
) -> tuple[list[k_ac.Use], list[int]]:
    """Return the n-ary tables that get k-AC clauses, and the constraints encoded compactly."""
    constraints, size_of = network.constraints, np.diff(network.variables.first).tolist()
    scopes, scope_start = constraints.scope.tolist(), constraints.scope_start.tolist()
    cell_start, items = constraints.tables.cell_start.tolist(), constraints.item.tolist()
    compact = np.flatnonzero(constraints.kind == GRAPH).tolist()
    any_wildcard = WILDCARD in constraints.tables.cells
    chosen, total = [], 0

    def listed(item: int, sizes: tuple[int, ...]) -> Int32s2D:
        cells = constraints.tables.cells[cell_start[item] : cell_start[item + 1]]
        return cells.reshape(-1, len(sizes))

    @cache
    def estimate(item: int, sizes: tuple[int, ...], k: int) -> int:
        cells = listed(item, sizes)
        if not any_wildcard:
            return k_ac.estimate(sizes, len(cells), k)
        with np.errstate(over="ignore"):  # Far fewer rows are already too many.
            rows = np.where(cells == WILDCARD, sizes, 1).prod(axis=1, dtype=float).sum()
        return k_ac.estimate(sizes, int(min(rows, 1e300)), k)

    @cache
    def spelt_out(item: int, sizes: tuple[int, ...], order: tuple[int, ...]) -> Int32s2D:
        cells = _without_wildcards(listed(item, sizes), sizes)
        return cells if order == tuple(range(len(order))) else cells[:, order]

    for c in control.checked(np.flatnonzero(constraints.kind == TABLE).tolist()):
        scope, item = scopes[scope_start[c] : scope_start[c + 1]], items[c]
        sizes, cells = tuple([size_of[x] for x in scope]), cell_start[item + 1] - cell_start[item]
        k = k_ac.MIXED if scheme.name == "mixed" else int(min(scheme.k, len(scope)))
        if scheme.name == ROWS or (k == k_ac.MIXED and not _mixes_well(cells, sizes, scheme)):
            compact.append(c)
        else:
            total += 0 if k == k_ac.MIXED else estimate(item, sizes, k)
            chosen.append((scope, (item, sizes, tuple(map(scope.index, sorted(scope)))), k))
    _check_size(total, scheme, margin=2)
    return [k_ac.Use(sorted(scope), spelt_out(*table), k) for scope, table, k in chosen], compact


def _mixes_well(cells: int, sizes: tuple[int, ...], scheme: Scheme) -> bool:
    """Say whether a table suits the mixed encoding. A sparse one is far smaller by its rows."""
    if k_ac.estimate(sizes, 0, k_ac.MIXED) > _LARGEST_LATTICE:
        return False
    clauses = k_ac.instantiations(sizes, len(sizes) - 1)
    return bool(scheme.thresholds) or clauses * len(sizes) <= 16 * cells + 1024


def _without_wildcards(cells: Int32s2D, sizes: tuple[int, ...]) -> Int32s2D:
    if WILDCARD not in cells:
        return cells
    for column, size in enumerate(sizes):
        copies = np.where(cells[:, column] == WILDCARD, size, 1)
        offsets = spans(np.maximum(cells[:, column], 0), copies)
        cells = np.repeat(cells, copies, axis=0)
        cells[:, column] = offsets
        cells = distinct_rows(cells)[0]
    return cells
