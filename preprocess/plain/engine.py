"""The state of unsliced propagation: a byte per value, and a trail with the cause of each change.

Domains live in *slots*. Slot 0 is the network itself, and tests on it are undone from the trail.
Algorithms that keep a subproblem per value give each a slot of its own.

Binary tables are revised by AC-2001: each value keeps a pointer to its first support, and looks
for the next one from there. The pointers are trailed too, so they advance inside a test and down a
branch, and all the propagation of one branch takes O(e d^2) checks. The published algorithms' costs
rest on that.
"""

from typing import NamedTuple

import numpy as np

from cpshave.model.sums import LOW
from cpshave.native.kernel import inline, routine
from cpshave.native.layout import prepared
from cpshave.native.ring import Ring, new_ring, push
from cpshave.network.flat import CIRCUIT, Constraints, FlatNetwork, Pairs, Variables
from cpshave.network.store import CAPS
from cpshave.runtime.arrays import (
    Atomics,
    Bools,
    Bools2D,
    Int16s2D,
    Int32s2D,
    Int64s,
    Int64s2D,
    Int64s3D,
    starts_of,
)

# The cells of `Engine.cells`. CAUSE is what changes are charged to, and after a failure what
# failed: a constraint, numbered as in `FlatNetwork`, or a negative number of the caller's choice.
SLOT, TOP, CAUSE, FAILED, WIDE_ROOM, POINTER_TOP = range(6)
ASSUMED = -1

# The columns of `Engine.arc` and of `Engine.trail`. An ITEM is a value, or ~(2 * row + end) for a
# bound of a wide variable.
TARGET, PAIR, RELATION, FIRST_ROW = range(4)
ITEM, REASON, OLD, NEW = range(4)

_MOVES_PER_BOUND = 512  # As in the sliced kernel, bounds may stop short of a fixpoint.
_MOST_POINTER_MOVES = 2**25  # Past that many on the trail, pointers stay where they are.


class Engine(NamedTuple):
    variables: Variables
    pairs: Pairs
    constraints: Constraints
    arc_start: Int64s  # [n + 1]: the arcs from each variable.
    arc: Int64s2D  # [arcs, 4]
    wide_variable: Int64s  # [wide variables]
    present: Bools2D  # [slots, values]
    size: Int32s2D  # [slots, n]
    bounds: Int64s3D  # [slots, wide variables, 2]
    rows: int  # Of all arcs.
    last: Int16s2D  # [1 or slots, rows]: AC-2001's; no earlier value is a support.
    trail: Int64s2D  # [changes, 4]
    pointer_trail: Int32s2D  # [moves, 3]: a row of `last`, what it held, and TOP at that time.
    changed: Ring  # Of variables.
    agenda: Ring  # Of the constraints that are not binary tables.
    marks: Bools  # Scratch.
    cells: Int64s
    counters: Int64s  # As in `Store`.
    stop: Atomics


def slot_bytes(network: FlatNetwork, own_pointers: bool) -> int:
    variables = network.variables
    pointers = 2 * int(np.diff(variables.first)[network.pairs.scope].sum()) * own_pointers
    return len(variables.owner) + 4 * len(variables.wide) + variables.bounds.nbytes + pointers


def new_engine(
    network: FlatNetwork,
    counters: Int64s,
    stop: Atomics,
    slots: int = 1,
    own_pointers: bool = False,
) -> Engine:
    variables, pairs, constraints = network.variables, network.pairs, network.constraints
    sizes, values = np.diff(variables.first), len(variables.owner)
    source, target = pairs.scope[:, ::-1].ravel(), pairs.scope.ravel()
    rows = starts_of(sizes[target])
    arc = np.column_stack([target, np.arange(len(target)) // 2, pairs.relation.ravel(), rows[:-1]])
    present, size = np.empty((slots, values), np.bool_), np.empty((slots, len(sizes)), np.int32)
    bounds = np.empty((slots, *variables.bounds.shape), np.int64)
    present[0], size[0], bounds[0] = True, sizes, variables.bounds
    wide_room = _MOVES_PER_BOUND * variables.bounds.size
    # Along one line of tests, each pointer passes each value of its source at most once.
    pointer_room = min(int(sizes[source] @ sizes[target]), _MOST_POINTER_MOVES)
    of_circuits = constraints.limits[constraints.kind == CIRCUIT, LOW]
    nodes = np.append(constraints.graphs.nodes, of_circuits).max(initial=0)
    engine = Engine(
        variables=variables,
        pairs=pairs,
        constraints=constraints,
        arc_start=starts_of(np.bincount(source, minlength=len(sizes))),
        arc=arc[np.argsort(source, kind="stable")],
        wide_variable=np.flatnonzero(variables.wide >= 0),
        present=present,
        size=size,
        bounds=bounds,
        rows=int(rows[-1]),
        last=np.zeros((slots if own_pointers else 1, rows[-1]), np.int16),
        trail=np.empty((values + wide_room, 4), np.int64),
        pointer_trail=np.empty((pointer_room, 3), np.int32),
        changed=new_ring(len(sizes)),
        agenda=new_ring(len(constraints.kind)),
        marks=np.empty(values + len(sizes) + 2 * nodes, np.bool_),
        cells=np.array([0, 0, ASSUMED, 0, wide_room, 0], np.int64),
        counters=counters,
        stop=stop,
    )
    return prepared(engine)


@inline
def has(engine: Engine, value: int) -> bool:
    return engine.present[engine.cells[SLOT], value]


@inline
def size_of(engine: Engine, x: int) -> int:
    return engine.size[engine.cells[SLOT], x]


@inline
def _record(engine: Engine, item: int, x: int) -> None:
    top = engine.cells[TOP]
    engine.trail[top, ITEM], engine.trail[top, REASON] = item, engine.cells[CAUSE]
    engine.cells[TOP] += 1
    push(engine.changed, x)


@routine
def remove(engine: Engine, value: int) -> None:
    if has(engine, value) and not engine.cells[FAILED]:
        slot, x = engine.cells[SLOT], engine.variables.owner[value]
        engine.present[slot, value] = False
        engine.size[slot, x] -= 1
        engine.cells[FAILED] = engine.size[slot, x] == 0
        _record(engine, value, x)


@routine
def assign(engine: Engine, value: int) -> None:
    x = engine.variables.owner[value]
    for other in range(engine.variables.first[x], engine.variables.first[x + 1]):
        if other != value:
            remove(engine, other)


@routine
def tighten(engine: Engine, row: int, end: int, bound: int) -> None:
    """Raise the low end (0) or lower the high end (1) of a wide variable."""
    slot, top = engine.cells[SLOT], engine.cells[TOP]
    old = engine.bounds[slot, row, end]
    if engine.cells[FAILED] or (bound >= old if end else bound <= old):
        return
    if not engine.cells[WIDE_ROOM]:
        engine.counters[CAPS] += 1
        return
    engine.cells[WIDE_ROOM] -= 1
    engine.trail[top, OLD], engine.trail[top, NEW] = old, bound
    engine.bounds[slot, row, end] = bound
    engine.cells[FAILED] = engine.bounds[slot, row, 0] > engine.bounds[slot, row, 1]
    _record(engine, ~(2 * row + end), engine.wide_variable[row])


@inline
def advance(engine: Engine, row: int, pointer: int) -> None:
    """Move a pointer on, unless this slot only borrows the network's."""
    slot, at = engine.cells[SLOT], engine.cells[POINTER_TOP]
    if slot >= len(engine.last):
        return
    if slot == 0 and engine.cells[TOP]:  # Only there is anything ever undone.
        if at == len(engine.pointer_trail):
            return
        engine.pointer_trail[at, 0], engine.pointer_trail[at, 1] = row, engine.last[0, row]
        engine.pointer_trail[at, 2] = engine.cells[TOP]
        engine.cells[POINTER_TOP] = at + 1
    engine.last[slot, row] = pointer


@routine
def undo(engine: Engine, top: int) -> None:
    """Go back to when the trail had this length, and nothing had failed."""
    slot = engine.cells[SLOT]
    for at in range(engine.cells[TOP] - 1, top - 1, -1):
        item = engine.trail[at, ITEM]
        if item >= 0:
            engine.present[slot, item] = True
            engine.size[slot, engine.variables.owner[item]] += 1
        else:
            engine.bounds[slot, ~item >> 1, ~item & 1] = engine.trail[at, OLD]
            engine.cells[WIDE_ROOM] += 1
    moves, at = engine.pointer_trail, engine.cells[POINTER_TOP]
    while at and moves[at - 1, 2] > top:
        at -= 1
        engine.last[0, moves[at, 0]] = moves[at, 1]
    engine.cells[POINTER_TOP] = at
    engine.cells[TOP], engine.cells[FAILED], engine.cells[CAUSE] = top, 0, ASSUMED


@inline
def forget(engine: Engine) -> None:
    """Make the changes on the trail final."""
    for at in range(engine.cells[TOP]):
        engine.cells[WIDE_ROOM] += engine.trail[at, ITEM] < 0
    engine.cells[TOP] = engine.cells[POINTER_TOP] = 0
