"""Restating a network so that it splits well, and so that equal residues are seen to be equal.

A layered graph becomes a table for each layer, on new variables for its nodes. The graph is
deterministic, so these are functions of the others, and the count stays. An all-different becomes
an at-most-one for each group. Their variables are then joined only by values that they still share.
"""

from dataclasses import replace

import numpy as np

from cpshave.network import flat
from cpshave.network.batch import NO_LIMITS, Batch, batch_of, concatenated, constraints_of, uniform
from cpshave.network.flat import FlatNetwork, Graphs, Tables, Variables
from cpshave.runtime.arrays import Int64s, holders_of, joined, spans, starts_of


def normal_form(network: FlatNetwork) -> FlatNetwork:
    """Only its variables, pairs and constraints may be read. New variables come last."""
    constraints = network.constraints
    is_graph, is_distinct = constraints.kind == flat.GRAPH, constraints.kind == flat.ALL_DIFFERENT
    if not (is_graph.any() or is_distinct.any()):
        return network
    batch, variables, tables = batch_of(network), network.variables, constraints.tables
    parts = [batch.where(~is_graph & ~is_distinct), _groups(network, batch.item[is_distinct])]
    if is_graph.any():
        variables, tables, layers = _unrolled(network, batch.where(is_graph))
        parts.append(layers)
    constraints = constraints_of(
        concatenated(parts), variables.first, tables, constraints.graphs, constraints.all_differents
    )
    return replace(network, variables=variables, constraints=constraints)


def _groups(network: FlatNetwork, items: Int64s) -> Batch:
    variables, distinct = network.variables, network.constraints.all_differents
    counts = np.diff(distinct.group_start)[items]
    groups = spans(distinct.group_start[items], counts)
    lengths = np.diff(distinct.member_start)[groups]
    values = distinct.members[spans(distinct.member_start[groups], lengths)].astype(np.int64)
    scope, nothing = variables.owner[values].astype(np.int64), np.zeros_like(groups)
    must_be_taken = np.repeat(distinct.permutation[items], counts)
    return Batch(
        kind=np.where(must_be_taken, flat.EXACTLY_ONE, flat.AT_MOST_ONE),
        item=nothing,
        origin=nothing,
        guards=nothing,
        length=lengths,
        limits=np.tile(NO_LIMITS, (len(groups), 1)),
        scope=scope,
        code=2 * (values - variables.first[scope]),
        weight=np.zeros_like(values),
    )


def _unrolled(network: FlatNetwork, uses: Batch) -> tuple[Variables, Tables, Batch]:
    """A use of a graph gets a variable before each layer, and one after the last."""
    graphs, old = network.constraints.graphs, network.constraints.tables
    new, widths = _layer_tables(graphs)
    layers = spans(graphs.layer_start[uses.item], uses.length)
    before = np.arange(len(layers)) + uses.holder
    sizes = np.ones(len(layers) + len(uses.kind), np.int64)
    sizes[before] = widths[layers]
    before += len(network.variables.wide)
    steps = uniform(flat.TABLE, 0 * layers, np.column_stack([before, uses.scope, before + 1]))
    tables = Tables(
        np.append(old.cell_start, len(old.cells) + new.cell_start[1:]),
        np.append(old.cells, new.cells),
        np.append(old.defines, new.defines),
    )
    steps = steps._replace(item=len(old.defines) + layers)
    return _with_variables(network.variables, sizes), tables, steps


def _layer_tables(graphs: Graphs) -> tuple[Tables, Int64s]:
    """Return a table for each layer, with nodes numbered within layers, and each layer's width."""
    starts, layer = graphs.edge_start, holders_of(graphs.edge_start)
    cells = graphs.edges.copy()
    for column in (0, 2):
        least = np.full(len(starts) - 1, np.iinfo(np.int32).max, np.int32)
        np.minimum.at(least, layer, cells[:, column])
        cells[:, column] -= least[layer]
    widths = np.ones(len(starts) - 1, np.int32)
    np.maximum.at(widths, layer, cells[:, 0] + 1)
    return Tables(3 * starts, cells.ravel(), np.zeros(len(widths), np.bool_)), widths.astype(int)


def _with_variables(variables: Variables, sizes: Int64s) -> Variables:
    starts = starts_of(sizes)
    return variables._replace(
        first=np.append(variables.first, variables.first[-1] + starts[1:]),
        owner=joined([variables.owner, len(variables.wide) + holders_of(starts)], np.int32),
        number=np.append(variables.number, spans(0 * sizes, sizes)),
        wide=joined([variables.wide, np.full(len(sizes), -1)], np.int32),
    )
