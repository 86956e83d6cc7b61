"""The state of the counting search: the plain engine's domains, and what is left of constraints.

Components are told apart by *fingerprints* of 128 bits: sums of a random *salt* for each value
that is left, and of a hash of each constraint's residue. Two of 10^9 components share one with a
chance below 10^-20.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpshave.native.bits import Bits, bit, chunks_for, first_bits
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.layout import prepared
from cpshave.native.ring import Ring, new_ring
from cpshave.network.flat import ELEMENT, TABLE, FlatNetwork
from cpshave.network.store import CAPS
from cpshave.plain.engine import ITEM, TOP, Engine, has, new_engine, size_of, undo
from cpshave.runtime.arrays import (
    Bools,
    Int32s,
    Int32s2D,
    Int64s,
    Uint64s,
    Uint64s2D,
    holders_of,
    scrambled,
    spans,
    starts_of,
)

# The cells of `State.cells`: how much of the engine's trail has been acted on, the length of the
# trail of residues, and the work done, in reads of about a nanosecond.
SEEN, SAVED, READS = range(3)
NO_GATE = -1


class Links(NamedTuple):
    """What joins the variables. An *arc* is a binary table, seen from one of its variables."""

    arc_start: Int64s  # [n + 1]
    target: Int32s  # [arcs]
    matrix: Int64s  # [arcs]: into `pairs.bits`. It has a row for each offset of the source.
    threat_start: Int64s  # [values + 1]
    threats: Int32s  # The arcs on which each value forbids something.
    entry_start: Int64s  # [n + 1]
    entries: Int32s  # Where each variable is in the other constraints' scopes.
    holder: Int32s  # [entries]: the constraint.
    gate: Int32s  # [entries]: a value without which the entry no longer reads its variable.
    chunk_start: Int64s  # [n + 1]: into `State.chunks`.
    row_start: Int64s  # [constraints + 1]: into `State.rows`.
    salt: Uint64s2D  # [literals, 2]


class State(NamedTuple):
    engine: Engine  # It knows no binary tables: those are revised on `chunks`.
    links: Links
    matrices: Uint64s  # `pairs.bits`.
    chunks: Uint64s  # The domains again, a bit for each value.
    domain_print: Uint64s2D  # [n, 2]: of an enumerated variable.
    live: Int32s  # [constraints]: 0 if it is entailed; otherwise 1, or a table's valid rows.
    residue: Uint64s2D  # [constraints, 2]
    rows: Int32s  # Of each table, with the valid ones first.
    is_dirty: Bools  # [entries]: its variable has changed since its table was revised.
    stale: Ring  # The constraints whose residue is out of date.
    saved: Int32s2D  # [room, 2]: a constraint, and what `live` held.
    saved_residue: Uint64s2D  # [room, 2]
    columns: Int32s  # Scratch.
    cells: Int64s


def new_state(network: FlatNetwork) -> State:
    constraints, pairs, links = network.constraints, network.pairs, _links_of(network)
    no_pairs = pairs._replace(scope=pairs.scope[:0], relation=pairs.relation[:0])
    counters, never = np.zeros(CAPS + 1, np.int64), np.zeros(1, np.int64)
    count, rows = len(constraints.kind), np.diff(links.row_start)
    state = State(
        engine=new_engine(replace(network, pairs=no_pairs), counters, never),
        links=links,
        matrices=pairs.bits,
        chunks=np.zeros(links.chunk_start[-1], np.uint64),
        domain_print=np.zeros((len(network.variables.wide), 2), np.uint64),
        live=np.maximum(rows, 1).astype(np.int32),
        residue=np.zeros((count, 2), np.uint64),
        rows=spans(0 * rows, rows).astype(np.int32),
        is_dirty=np.zeros(len(constraints.scope), np.bool_),
        stale=new_ring(count),
        saved=np.empty((4 * count + 1, 2), np.int32),
        saved_residue=np.empty((4 * count + 1, 2), np.uint64),
        columns=np.empty(np.diff(constraints.scope_start).max(initial=0), np.int32),
        cells=np.zeros(READS + 1, np.int64),
    )
    state = prepared(state)
    _fill(state)
    return state


def table_rows(network: FlatNetwork) -> Int64s:
    """Return how many each constraint has."""
    constraints = network.constraints
    rows, tables = np.zeros(len(constraints.kind), np.int64), constraints.kind == TABLE
    cells = np.diff(constraints.tables.cell_start)[constraints.item[tables]]
    rows[tables] = cells // np.diff(constraints.scope_start)[tables]
    return rows


def _links_of(network: FlatNetwork) -> Links:
    variables, pairs, constraints = network.variables, network.pairs, network.constraints
    sizes, values = np.diff(variables.first), len(variables.owner)
    source = pairs.scope.ravel()
    arcs = np.argsort(source, kind="stable")
    has_gate = (constraints.literal >= 0) & (sizes[constraints.scope] > 2)
    gate = np.where(has_gate, constraints.literal >> 1, NO_GATE).astype(np.int32)
    if len(elements := np.flatnonzero(constraints.kind == ELEMENT)):
        tops = constraints.scope_start[elements]
        index = constraints.scope[tops]
        gate[spans(tops + 2, sizes[index])] = spans(variables.first[index], sizes[index])
    return Links(
        arc_start=starts_of(np.bincount(source, minlength=len(sizes))),
        target=pairs.scope[:, ::-1].ravel()[arcs],
        matrix=pairs.bit_start[pairs.relation.ravel()[arcs]],
        threat_start=np.zeros(values + 1, np.int64),
        threats=np.empty(sizes[source].sum(), np.int32),
        entry_start=starts_of(np.bincount(constraints.scope, minlength=len(sizes))),
        entries=np.argsort(constraints.scope, kind="stable").astype(np.int32),
        holder=holders_of(constraints.scope_start).astype(np.int32),
        gate=gate,
        chunk_start=starts_of(sizes + 63 >> 6),
        row_start=starts_of(table_rows(network)),
        salt=scrambled(np.arange(4 * values) * 0x2545F4914F6CDD1D).reshape(-1, 2),
    )


@kernel
def _fill(state: State) -> None:
    links, first = state.links, state.engine.variables.first
    for x in range(len(first) - 1):
        size = first[x + 1] - first[x]
        for chunk in range(chunks_for(size)):
            state.chunks[links.chunk_start[x] + chunk] = first_bits(size - 64 * chunk)
        for value in range(first[x], first[x + 1]):
            for half in range(2):
                state.domain_print[x, half] += links.salt[2 * value, half]
    count = 0
    for value in range(len(state.engine.variables.owner)):
        x = state.engine.variables.owner[value]
        for arc in range(links.arc_start[x], links.arc_start[x + 1]):
            if forbids(state, arc, value - first[x]):
                links.threats[count] = arc
                count += 1
        links.threat_start[value + 1] = count


@inline
def forbids(state: State, arc: int, offset: int) -> bool:
    """Say whether a value of the arc's source rules out any that its target has left."""
    start = state.links.chunk_start[state.links.target[arc]]
    width = state.links.chunk_start[state.links.target[arc] + 1] - start
    row = state.links.matrix[arc] + offset * width
    for chunk in range(width):  # noqa: SIM110
        if state.chunks[start + chunk] & ~state.matrices[row + chunk]:
            return True
    return False


@inline
def mixed(bits: Bits) -> Bits:
    """The finaliser of SplitMix64, as in `scrambled`."""
    bits = (bits ^ bits >> Bits(30)) * Bits(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> Bits(27)) * Bits(0x94D049BB133111EB)
    return bits ^ bits >> Bits(31)


@inline
def chained(fingerprint: Bits, half: int, number: int) -> Bits:
    """Return one half of the fingerprint of a sequence, after a further number."""
    step = Bits(0x9E3779B97F4A7C15) if half else Bits(0xD1B54A32D192ED03)
    return mixed(fingerprint + Bits(number) * step + step)


@inline
def is_open(engine: Engine, x: int) -> bool:
    if size_of(engine, x):
        return size_of(engine, x) > 1
    row = engine.variables.wide[x]
    return engine.bounds[0, row, 0] < engine.bounds[0, row, 1]


@inline
def first_value(engine: Engine, x: int) -> int:
    """Return the first that an enumerated variable has left."""
    value = engine.variables.first[x]
    while not has(engine, value):
        value += 1
    return value


@inline
def is_read(state: State, entry: int) -> bool:
    gate = state.links.gate[entry]
    return gate == NO_GATE or has(state.engine, gate)


@inline
def is_linked(state: State, entry: int) -> bool:
    """Say whether an entry still joins its variable to its constraint."""
    return is_read(state, entry) and is_open(state.engine, state.engine.constraints.scope[entry])


@inline
def save(state: State, c: int) -> None:
    """Trail what is left of a constraint. Once in a propagation will do."""
    at = state.cells[SAVED]
    state.saved[at, 0], state.saved[at, 1] = c, state.live[c]
    for half in range(2):
        state.saved_residue[at, half] = state.residue[c, half]
    state.cells[SAVED] = at + 1


@inline
def note_removal(state: State, x: int, value: int) -> None:
    offset = value - state.engine.variables.first[x]
    state.chunks[state.links.chunk_start[x] + (offset >> 6)] &= ~bit(offset)
    for half in range(2):
        state.domain_print[x, half] -= state.links.salt[2 * value, half]


@routine
def backtrack(state: State, top: int, saved: int) -> None:
    """Go back to when the two trails had these lengths."""
    engine = state.engine
    for at in range(top, state.cells[SEEN]):
        value = engine.trail[at, ITEM]
        if value >= 0:
            x = engine.variables.owner[value]
            offset = value - engine.variables.first[x]
            state.chunks[state.links.chunk_start[x] + (offset >> 6)] |= bit(offset)
            for half in range(2):
                state.domain_print[x, half] += state.links.salt[2 * value, half]
    state.cells[READS] += 16 * (engine.cells[TOP] - top)
    undo(engine, top)
    for at in range(state.cells[SAVED] - 1, saved - 1, -1):
        c = state.saved[at, 0]
        state.live[c] = state.saved[at, 1]
        for half in range(2):
            state.residue[c, half] = state.saved_residue[at, half]
    state.cells[SEEN], state.cells[SAVED] = top, saved
