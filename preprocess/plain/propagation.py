"""Plain arc consistency, and the steps that every singleton algorithm is made of."""

from cpshave.native.kernel import inline, kernel
from cpshave.native.ring import pop, push, waiting
from cpshave.network.flat import (
    ALL_DIFFERENT,
    CIRCUIT,
    CUMULATIVE,
    DIFFERENCE,
    ELEMENT,
    EXACTLY_ONE,
    GRAPH,
    TABLE,
)
from cpshave.network.store import PROPAGATION, REVISIONS, TESTS, WIPED_OUT, Store, discard
from cpshave.plain.arithmetic import revise_cumulative, revise_difference, revise_linear
from cpshave.plain.engine import (
    ASSUMED,
    CAUSE,
    FAILED,
    ITEM,
    PAIR,
    TOP,
    Engine,
    assign,
    forget,
    has,
    remove,
    size_of,
    undo,
)
from cpshave.plain.literals import revise_circuit, revise_literals
from cpshave.plain.propagators import (
    revise_all_different,
    revise_arc,
    revise_element,
    revise_graph,
    revise_table,
)
from cpshave.runtime.arrays import Bools


@kernel
def propagate(engine: Engine) -> bool:
    """Propagate the changes made so far; return False if that fails. The queues end up empty.

    A run that is stopped does not fail, so nothing unsound follows from it.
    """
    while waiting(engine.changed) or waiting(engine.agenda):
        going = not engine.cells[FAILED] and not engine.stop[0]
        if waiting(engine.changed):
            y = pop(engine.changed)
            if going:
                _spread(engine, y)
        else:
            c = pop(engine.agenda)
            if going:
                _revise(engine, c)
    if not engine.cells[FAILED]:
        engine.cells[CAUSE] = ASSUMED
    return not engine.cells[FAILED]


@inline
def _spread(engine: Engine, y: int) -> None:
    for arc in range(engine.arc_start[y], engine.arc_start[y + 1]):
        if engine.cells[FAILED]:
            return
        engine.cells[CAUSE] = engine.arc[arc, PAIR]
        engine.counters[REVISIONS] += 1
        revise_arc(engine, y, arc)
    for at in range(engine.constraints.watch_start[y], engine.constraints.watch_start[y + 1]):
        push(engine.agenda, engine.constraints.watch[at])


@inline
def _revise(engine: Engine, c: int) -> None:
    kind = engine.constraints.kind[c]
    engine.cells[CAUSE] = len(engine.pairs.scope) + c
    engine.counters[REVISIONS] += 1
    if kind == TABLE:
        revise_table(engine, c)
    elif kind == GRAPH:
        revise_graph(engine, c)
    elif kind == ALL_DIFFERENT:
        revise_all_different(engine, c)
    elif kind <= EXACTLY_ONE:
        revise_literals(engine, c)
    elif kind == DIFFERENCE:
        revise_difference(engine, c)
    elif kind == ELEMENT:
        revise_element(engine, c)
    elif kind == CIRCUIT:
        revise_circuit(engine, c)
    elif kind == CUMULATIVE:
        revise_cumulative(engine, c)
    else:
        revise_linear(engine, c)


@inline
def queue_everything(engine: Engine) -> None:
    for x in range(len(engine.variables.wide)):
        push(engine.changed, x)
    for c in range(len(engine.constraints.kind)):
        push(engine.agenda, c)


@kernel
def commit(engine: Engine, store: Store) -> bool:
    """Propagate on the network itself, and make that final. Return False if the run is over."""
    store.state[WIPED_OUT] |= not propagate(engine)
    for at in range(engine.cells[TOP]):
        if engine.trail[at, ITEM] >= 0:
            discard(store, engine.trail[at, ITEM], PROPAGATION)
    for row in range(len(store.bounds)):
        for end in range(2):
            store.bounds[row, end] = engine.bounds[0, row, end]
    forget(engine)
    return not store.state[WIPED_OUT] and not engine.stop[0]


@inline
def begin(engine: Engine, store: Store) -> bool:
    """Make the network arc consistent. Return False if the run is over."""
    queue_everything(engine)
    return commit(engine, store)


@inline
def refute(engine: Engine, store: Store, value: int, rule: int) -> bool:
    """Remove `value` for good, and propagate. Return False if the run is over."""
    discard(store, value, rule)
    remove(engine, value)
    return commit(engine, store)


@inline
def assume(engine: Engine, value: int) -> bool:
    """Begin a singleton test, and say whether it holds. The caller undoes it."""
    engine.counters[TESTS] += 1
    assign(engine, value)
    return propagate(engine)


@inline
def own_values(engine: Engine) -> int:
    return engine.variables.first[engine.variables.own]


@inline
def is_open(engine: Engine, value: int) -> bool:
    """Say whether `value` is present, and its test could change anything."""
    return has(engine, value) and size_of(engine, engine.variables.owner[value]) > 1


@kernel
def find_opponents(engine: Engine, value: int, suspects: Bools) -> None:
    """Clear each suspect whose own test keeps `value`; those left rule it out."""
    top = engine.cells[TOP]
    for other in range(own_values(engine)):
        if suspects[other]:
            suspects[other] = False
            if is_open(engine, other) and not engine.stop[0]:
                suspects[other] = not (assume(engine, other) and has(engine, value))
                undo(engine, top)


@kernel
def assume_column(engine: Engine, value: int, within_row: bool, scratch: Bools) -> bool:
    """Begin the BiSAC test of `value`, and say whether it holds. The caller undoes it.

    The closure of the column lies within the value's row, so only that need be looked at.
    """
    top = engine.cells[TOP]
    if within_row and not assume(engine, value):
        return False
    for other in range(own_values(engine)):
        scratch[other] = has(engine, other) and (other != value or not within_row)
    undo(engine, top)
    find_opponents(engine, value, scratch)
    for other in range(own_values(engine)):
        if scratch[other]:
            remove(engine, other)
    return assume(engine, value) and has(engine, value)
