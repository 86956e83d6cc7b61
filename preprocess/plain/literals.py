"""The plain twins of the propagators that work on literals: clauses, guards and circuits."""

from cpshave.model.sums import HIGH, LOW
from cpshave.native.kernel import inline, kernel
from cpshave.network.flat import AT_MOST_ONE, CLAUSE
from cpshave.plain.engine import FAILED, Engine, assign, has, remove, size_of


@inline
def possible(engine: Engine, literal: int) -> bool:
    value = literal >> 1
    if literal & 1:
        return not has(engine, value) or size_of(engine, engine.variables.owner[value]) > 1
    return has(engine, value)


@inline
def make_true(engine: Engine, literal: int) -> None:
    if literal & 1:
        remove(engine, literal >> 1)
    else:
        assign(engine, literal >> 1)


@kernel
def _at_least_one(engine: Engine, start: int, end: int, negated: int) -> None:
    count, found = 0, -1
    for at in range(start, end):
        if possible(engine, engine.constraints.literal[at] ^ negated):
            count, found = count + 1, at
    engine.cells[FAILED] |= count == 0
    if count == 1:
        make_true(engine, engine.constraints.literal[found] ^ negated)


@kernel
def revise_literals(engine: Engine, c: int) -> None:
    constraints = engine.constraints
    start, end = constraints.scope_start[c], constraints.scope_start[c + 1]
    if constraints.kind[c] != AT_MOST_ONE:
        _at_least_one(engine, start, end, 0)
    if constraints.kind[c] != CLAUSE:
        count, found = 0, -1
        for at in range(start, end):
            if not possible(engine, constraints.literal[at] ^ 1):
                count, found = count + 1, at
        engine.cells[FAILED] |= count > 1
        for at in range(start, end):
            if count and at != found:
                make_true(engine, constraints.literal[at] ^ 1)


@inline
def guarded(engine: Engine, c: int) -> tuple[bool, bool]:
    """Say whether all guards may hold, and whether they do."""
    constraints, active, enforced = engine.constraints, True, True
    for at in range(constraints.scope_start[c], constraints.scope_start[c] + constraints.guards[c]):
        active &= possible(engine, constraints.literal[at])
        enforced &= not possible(engine, constraints.literal[at] ^ 1)
    return active, enforced


@inline
def refuse(engine: Engine, c: int) -> None:
    start = engine.constraints.scope_start[c]
    _at_least_one(engine, start, start + engine.constraints.guards[c], 1)


@kernel
def revise_circuit(engine: Engine, c: int) -> None:
    constraints, marks = engine.constraints, engine.marks
    nodes = constraints.limits[c, LOW]
    arcs = range(constraints.scope_start[c] + constraints.guards[c], constraints.scope_start[c + 1])
    active, enforced = guarded(engine, c)
    skippable = nodes  # The marks before those say which nodes are reached.
    for node in range(2 * nodes):
        marks[node] = False
    for at in arcs:
        tail, head = divmod(constraints.weight[at], nodes)
        if tail == head and not (constraints.limits[c, HIGH] and tail == 0):
            marks[skippable + tail] |= possible(engine, constraints.literal[at])
    start = 0
    while start < nodes and marks[skippable + start]:
        start += 1
    if start == nodes or not active:
        return
    marks[start] = growing = True
    while growing:
        growing = False
        for at in arcs:
            tail, head = divmod(constraints.weight[at], nodes)
            if marks[tail] and not marks[head] and possible(engine, constraints.literal[at]):
                marks[head] = growing = True
    for node in range(nodes):
        if not marks[node] and not marks[skippable + node]:
            refuse(engine, c)
            return
    for at in arcs:
        tail, head = divmod(constraints.weight[at], nodes)
        if enforced and tail != head and not marks[tail]:
            make_true(engine, constraints.literal[at] ^ 1)
