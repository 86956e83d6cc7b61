"""Arc consistency for the counting search. An entailed constraint is never looked at again.

Binary tables are revised on bit rows, and the others by simple tabular reduction. Arithmetic and
the global constraints are left to the plain propagators.
"""

from cpshave.counting.residues import update_residue
from cpshave.counting.state import (
    READS,
    SAVED,
    SEEN,
    State,
    backtrack,
    first_value,
    note_removal,
    save,
)
from cpshave.native.bits import ONE, Bits, lowest
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.ring import pop, push, waiting
from cpshave.network.flat import (
    AT_MOST_ONE,
    CIRCUIT,
    CLAUSE,
    CUMULATIVE,
    DIFFERENCE,
    ELEMENT,
    EXACTLY_ONE,
    TABLE,
    WILDCARD,
)
from cpshave.plain.arithmetic import revise_cumulative, revise_difference, revise_linear
from cpshave.plain.engine import FAILED, ITEM, TOP, assign, has, remove, size_of
from cpshave.plain.literals import make_true, possible, revise_circuit
from cpshave.plain.propagators import revise_element
from cpshave.runtime.arrays import Bools

_NONE = -1


@kernel
def propagate(state: State) -> bool:
    """Propagate the changes made so far, and update the residues. Return False if that fails.

    It saves each constraint once at most, and the caller sees to room for that.
    """
    holds = _reach_fixpoint(state)
    while waiting(state.stale):
        c = pop(state.stale)
        if holds and state.live[c]:
            update_residue(state, c)
    return holds


@routine
def _reach_fixpoint(state: State) -> bool:
    engine = state.engine
    while not engine.cells[FAILED]:
        _wake(state, _NONE)
        if waiting(engine.changed):
            _spread(state, pop(engine.changed))
        elif waiting(engine.agenda):
            _revise(state, pop(engine.agenda))
        else:
            break
    while waiting(engine.changed):
        pop(engine.changed)
    while waiting(engine.agenda):
        pop(engine.agenda)
    return not engine.cells[FAILED]


@routine
def _wake(state: State, settled: int) -> None:
    """Act on the new entries of the trail. The constraint `settled` has seen them."""
    engine, links, last = state.engine, state.links, _NONE
    for at in range(state.cells[SEEN], engine.cells[TOP]):
        item = engine.trail[at, ITEM]
        x = engine.variables.owner[item] if item >= 0 else engine.wide_variable[~item >> 1]
        if item >= 0:
            note_removal(state, x, item)
        if x != last:
            last = x
            state.cells[READS] += 2 * (links.entry_start[x + 1] - links.entry_start[x])
            for place in range(links.entry_start[x], links.entry_start[x + 1]):
                entry = links.entries[place]
                c = links.holder[entry]
                if state.live[c] and c != settled:
                    state.is_dirty[entry] = True
                    push(engine.agenda, c)
    state.cells[SEEN] = engine.cells[TOP]


@inline
def _spread(state: State, x: int) -> None:
    """Only an arc on which the first value of `x` forbids something can remove anything."""
    engine, links, first = state.engine, state.links, state.engine.variables.first
    if not size_of(engine, x):
        return
    value = first_value(engine, x)
    state.cells[READS] += 4 * (links.threat_start[value + 1] - links.threat_start[value])
    for at in range(links.threat_start[value], links.threat_start[value + 1]):
        arc = links.threats[at]
        y = links.target[arc]
        width = links.chunk_start[y + 1] - links.chunk_start[y]
        for chunk in range(width):
            row = links.matrix[arc] + chunk
            lost = state.chunks[links.chunk_start[y] + chunk]
            lost &= ~state.matrices[row + (value - first[x]) * width]
            if lost and size_of(engine, x) > 1:
                lost = _unsupported(state, x, row, width, lost)
            while lost:
                remove(engine, first[y] + 64 * chunk + lowest(lost))
                lost &= lost - ONE


@inline
def _unsupported(state: State, x: int, row: int, width: int, lost: Bits) -> Bits:
    """Return those of `lost` that no value of `x` supports. Its rows begin at `row`."""
    start = state.links.chunk_start[x]
    for chunk in range(state.links.chunk_start[x + 1] - start):
        left = state.chunks[start + chunk]
        while left and lost:
            lost &= ~state.matrices[row + (64 * chunk + lowest(left)) * width]
            left &= left - ONE
            state.cells[READS] += 2
    return lost


@inline
def _revise(state: State, c: int) -> None:
    engine, constraints = state.engine, state.engine.constraints
    kind, length = constraints.kind[c], constraints.scope_start[c + 1] - constraints.scope_start[c]
    if not state.stale.holds[c]:
        save(state, c)
        push(state.stale, c)
    state.cells[READS] += 8 + (6 if kind <= EXACTLY_ONE else 40) * length
    if kind == TABLE:
        _revise_table(state, c)
        _wake(state, c)
    elif kind <= EXACTLY_ONE:
        _revise_literals(state, c)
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
def _revise_literals(state: State, c: int) -> None:
    engine, constraints = state.engine, state.engine.constraints
    kind, literal = constraints.kind[c], constraints.literal
    entries = range(constraints.scope_start[c], constraints.scope_start[c + 1])
    undecided, last, true = 0, _NONE, _NONE
    for entry in entries:
        if possible(engine, literal[entry]):
            if not possible(engine, literal[entry] ^ 1):
                true = entry
                break
            undecided += 1
            last = entry
    if true == _NONE and undecided > 1:
        return
    state.live[c] = 0
    if true == _NONE and kind != AT_MOST_ONE:
        if undecided:
            make_true(engine, literal[last])
        else:
            engine.cells[FAILED] = 1
    elif true != _NONE and kind != CLAUSE:
        for entry in entries:
            if entry != true:
                make_true(engine, literal[entry] ^ 1)


@routine
def _revise_table(state: State, c: int) -> None:
    engine, constraints, first = (
        state.engine,
        state.engine.constraints,
        state.engine.variables.first,
    )
    top, cells, scope = constraints.scope_start[c], constraints.tables.cells, constraints.scope
    arity, base = (
        constraints.scope_start[c + 1] - top,
        constraints.tables.cell_start[constraints.item[c]],
    )
    start = state.links.row_start[c]
    end = min(start + state.live[c], state.links.row_start[c + 1])
    for column in range(arity):
        if state.is_dirty[top + column]:
            state.is_dirty[top + column] = False
            state.cells[READS] += 2 * (end - start)
            values = first[scope[top + column]]
            for at in range(end - 1, start - 1, -1):
                offset = cells[base + state.rows[at] * arity + column]
                if offset != WILDCARD and not has(engine, values + offset):
                    end -= 1
                    state.rows[at], state.rows[end] = state.rows[end], state.rows[at]
    state.live[c] = end - start
    engine.cells[FAILED] |= end == start
    for column in range(arity):
        x = scope[top + column]
        if size_of(engine, x) > 1:
            _keep_supported(state, x, base + column, arity, start, end)


@inline
def _keep_supported(state: State, x: int, column: int, arity: int, start: int, end: int) -> None:
    """`column` is the cell for `x` in row 0. The valid rows are listed from `start` to `end`."""
    engine, first = state.engine, state.engine.variables.first
    for value in range(first[x], first[x + 1]):
        engine.marks[value] = False
    missing = size_of(engine, x)
    for at in range(start, end):
        offset = engine.constraints.tables.cells[column + state.rows[at] * arity]
        if offset == WILDCARD:
            return
        missing -= not engine.marks[first[x] + offset]
        if not missing:
            return
        engine.marks[first[x] + offset] = True
    state.cells[READS] += 2 * (end - start)
    for value in range(first[x], first[x + 1]):
        if not engine.marks[value]:
            remove(engine, value)


@kernel
def settle_root(state: State, passed: Bools, reads: int) -> int:
    """Propagate everything, then remove the values whose tests fail, for about so many `reads`.

    `passed` is scratch for each value, and begins clear.
    """
    engine = state.engine
    for x in range(len(engine.variables.wide)):
        push(engine.changed, x)
    for c in range(len(state.live)):
        push(engine.agenda, c)
    if not propagate(state):
        return False
    end = state.cells[READS] + reads
    for value in range(len(engine.variables.owner)):
        state.cells[SAVED] = 0
        if state.cells[READS] >= end:
            break
        is_undecided = has(engine, value) and size_of(engine, engine.variables.owner[value]) > 1
        if is_undecided and not passed[value] and not _passes(state, value, passed):
            remove(engine, value)
            if not propagate(state):
                return False
    state.cells[SAVED] = 0
    return True


@inline
def _passes(state: State, value: int, passed: Bools) -> bool:
    """Test a value. If it passes, so would each value that it forces."""
    engine, top = state.engine, state.engine.cells[TOP]
    assign(engine, value)
    holds = _reach_fixpoint(state)
    while waiting(state.stale):
        pop(state.stale)
    for at in range(top, engine.cells[TOP] if holds else top):
        item = engine.trail[at, ITEM]
        if item >= 0 and size_of(engine, engine.variables.owner[item]) == 1:
            passed[first_value(engine, engine.variables.owner[item])] = True
    backtrack(state, top, 0)
    return holds
