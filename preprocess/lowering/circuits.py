"""Lowering circuits and routes: rows for the degrees, and one constraint that keeps it whole."""

import numpy as np

from cpshave.lowering.budget import Unfit
from cpshave.lowering.conditions import Lowering
from cpshave.lowering.graphs import positions
from cpshave.model.constraints import Circuit
from cpshave.model.sums import NEVER, NO_GAP, Entries, Sums, entries_of
from cpshave.network.flat import CIRCUIT
from cpshave.runtime.arrays import Int64s, Int64s2D


def lower_circuit(lowering: Lowering, circuit: Circuit) -> None:
    draft = lowering.draft
    if not circuit.arcs:
        return
    when = np.array([lowering.boolean(circuit.when)])
    chosen = np.array(
        [lowering.boolean(used) for _, _, used in draft.control.checked(circuit.arcs)]
    )
    names, ends = np.unique([arc[:2] for arc in circuit.arcs], return_inverse=True)
    nodes, (tail, head) = len(names), ends.reshape(-1, 2).T
    lowering.sums += [
        _degrees(draft.origin, when, chosen, side, nodes, circuit.depot) for side in (tail, head)
    ]
    lowering.sums.append(_no_short_cycles(draft.origin, when, chosen, tail, head, circuit.depot))
    if draft.budget.encodable:
        raise Unfit("only its degrees and cycles of two are filtered")
    scope, wanted = np.vstack([when, chosen]).T
    _, low, high, _ = draft.columns()
    possible = (low[scope] <= wanted) & (wanted <= high[scope])
    if possible[0]:
        entries = scope, 2 * (wanted - low[scope]), np.append(0, tail * nodes + head)
        variables, codes, weights = (column[possible].tolist() for column in entries)
        ends_of_kind = nodes, int(circuit.depot), *NO_GAP
        draft.add(CIRCUIT, tuple(variables), codes, weights=weights, limits=ends_of_kind, guards=1)


def _degrees(
    origin: int, when: Int64s2D, chosen: Int64s2D, node: Int64s, nodes: int, depot: bool
) -> Sums:
    """Return rows that put each node at this end of just one chosen arc. A depot needs none."""
    order = np.argsort(node, kind="stable")
    terms = Entries(node[order], chosen[order, 0], 2 * chosen[order, 1] - 1)
    total = 1 - terms.totals(terms.number < 0, nodes)  # A negated literal is 1 - b.
    guards = entries_of(np.tile(when[:, 0], (nodes, 1)), when[:, 1])
    limits = np.column_stack([total, total, np.tile(NO_GAP, (nodes, 1))])
    return Sums(np.full(nodes, origin), guards, terms, limits).where(np.arange(nodes) >= depot)


def _no_short_cycles(
    origin: int, when: Int64s2D, chosen: Int64s2D, tail: Int64s, head: Int64s, depot: bool
) -> Sums:
    """Return clauses against each cycle of two nodes that would strand a third, or the depot."""
    nodes = max(tail.max(), head.max()) + 1
    order = np.argsort(keys := tail * nodes + head, kind="stable")
    back = positions(keys[order], head * nodes + tail)
    mandatory = np.bincount(tail[tail == head], minlength=nodes) == 0
    strands = tail > 0 if depot else mandatory.sum() - mandatory[tail] - mandatory[head] > 0
    arcs = np.flatnonzero((tail < head) & (back >= 0) & strands)
    guards = np.stack(
        [np.repeat(when, len(arcs), axis=0), chosen[arcs], chosen[order[back[arcs]]]], axis=1
    )
    nothing = entries_of(np.empty((len(arcs), 0), np.int64), ())
    switches = entries_of(guards[..., 0], guards[..., 1])
    return Sums(np.full(len(arcs), origin), switches, nothing, np.tile(NEVER, (len(arcs), 1)))
