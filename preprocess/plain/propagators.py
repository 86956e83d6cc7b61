"""The plain twins of the propagators that work value by value. They have the same strength."""

from cpshave.native.bits import chunks_for, has_bit
from cpshave.native.kernel import inline, kernel
from cpshave.network.flat import WILDCARD, value_of
from cpshave.network.store import CHECKS
from cpshave.plain.engine import (
    FAILED,
    FIRST_ROW,
    RELATION,
    SLOT,
    TARGET,
    Engine,
    advance,
    assign,
    has,
    remove,
    size_of,
)


@inline
def revise_arc(engine: Engine, y: int, arc: int) -> None:
    first, x, checks = engine.variables.first, engine.arc[arc, TARGET], 0
    size, slot = first[y + 1] - first[y], min(engine.cells[SLOT], len(engine.last) - 1)
    matrix = engine.pairs.bit_start[engine.arc[arc, RELATION]]
    for a in range(first[x + 1] - first[x]):
        if has(engine, first[x] + a):
            row = engine.arc[arc, FIRST_ROW] + a
            stored = engine.last[slot, row]  # One more than a known support; at first 0.
            if stored and has(engine, first[y] + stored - 1):
                continue
            b = stored
            while b < size:
                if has(engine, first[y] + b):
                    checks += 1
                    if has_bit(engine.pairs.bits, matrix + a * chunks_for(size), b):
                        break
                b += 1
            if b == size:
                remove(engine, first[x] + a)
            else:
                advance(engine, row, b + 1)
    engine.counters[CHECKS] += checks


@inline
def _mark_all(engine: Engine, x: int, mark: bool) -> None:
    for value in range(engine.variables.first[x], engine.variables.first[x + 1]):
        engine.marks[value] = mark


@inline
def _remove_unmarked(engine: Engine, x: int) -> None:
    for value in range(engine.variables.first[x], engine.variables.first[x + 1]):
        if not engine.marks[value]:
            remove(engine, value)


@kernel
def revise_table(engine: Engine, c: int) -> None:
    constraints, first = engine.constraints, engine.variables.first
    top, tables, scope = constraints.scope_start[c], constraints.tables, constraints.scope
    arity, item = constraints.scope_start[c + 1] - top, constraints.item[c]
    # From here on, a mark per variable says that a valid row has a wildcard on it.
    free = len(engine.variables.owner)
    for at in range(top, top + arity):
        _mark_all(engine, scope[at], False)
        engine.marks[free + scope[at]] = False
    for row in range(tables.cell_start[item], tables.cell_start[item + 1], arity):
        engine.counters[CHECKS] += 1
        valid = True
        for column in range(arity):
            offset = tables.cells[row + column]
            if offset != WILDCARD and not has(engine, first[scope[top + column]] + offset):
                valid = False
                break
        if valid:
            for column in range(arity):
                x, offset = scope[top + column], tables.cells[row + column]
                engine.marks[free + x if offset == WILDCARD else first[x] + offset] = True
    for at in range(top, top + arity):
        if not engine.marks[free + scope[at]]:
            _remove_unmarked(engine, scope[at])


@kernel
def revise_graph(engine: Engine, c: int) -> None:
    constraints, first, marks = engine.constraints, engine.variables.first, engine.marks
    graphs, item, start = constraints.graphs, constraints.item[c], constraints.scope_start[c]
    top, nodes, edges = graphs.layer_start[item], graphs.nodes[item], graphs.edges
    layers, reached = graphs.layer_start[item + 1] - top, len(engine.variables.owner)
    finishing = reached + nodes
    for node in range(2 * nodes):
        marks[reached + node] = node == 0 or node == 2 * nodes - 1
    for layer in range(layers):
        base = first[constraints.scope[start + layer]]
        for edge in range(graphs.edge_start[top + layer], graphs.edge_start[top + layer + 1]):
            if marks[reached + edges[edge, 0]] and has(engine, base + edges[edge, 1]):
                marks[reached + edges[edge, 2]] = True
    engine.counters[CHECKS] += graphs.edge_start[top + layers] - graphs.edge_start[top]
    engine.cells[FAILED] = not marks[reached + nodes - 1]
    for layer in range(layers - 1, -1, -1):
        x = constraints.scope[start + layer]
        _mark_all(engine, x, False)
        for edge in range(graphs.edge_start[top + layer], graphs.edge_start[top + layer + 1]):
            source, value = edges[edge, 0], first[x] + edges[edge, 1]
            if marks[reached + source] and marks[finishing + edges[edge, 2]] and has(engine, value):
                marks[finishing + source] = marks[value] = True
        _remove_unmarked(engine, x)


@kernel
def revise_all_different(engine: Engine, c: int) -> None:
    groups, item = engine.constraints.all_differents, engine.constraints.item[c]
    for group in range(groups.group_start[item], groups.group_start[item + 1]):
        members = range(groups.member_start[group], groups.member_start[group + 1])
        count, some, taken = 0, -1, -1
        for at in members:
            value = groups.members[at]
            if has(engine, value):
                count, some = count + 1, value
                taken = at if size_of(engine, engine.variables.owner[value]) == 1 else taken
        for at in members:
            if taken >= 0 and at != taken:
                remove(engine, groups.members[at])
        if groups.permutation[item] and count == 1:
            assign(engine, some)
        engine.cells[FAILED] |= groups.permutation[item] and count == 0


@kernel
def revise_element(engine: Engine, c: int) -> None:
    variables = engine.variables
    scope, start = engine.constraints.scope, engine.constraints.scope_start[c]
    first, index, target = variables.first, scope[start], scope[start + 1]
    _mark_all(engine, target, False)
    for position in range(first[index], first[index + 1]):
        item, met = scope[start + 2 + position - first[index]], False
        if has(engine, position):
            for value in range(first[item], first[item + 1]):
                twin = value_of(variables, target, variables.number[value])
                if twin >= 0 and has(engine, value) and has(engine, twin):
                    engine.marks[twin] = met = True
            if not met:
                remove(engine, position)
    _remove_unmarked(engine, target)
    for position in range(first[index], first[index + 1]):
        item = scope[start + 2 + position - first[index]]
        if has(engine, position) and size_of(engine, index) == 1:
            for value in range(first[item], first[item + 1]):
                twin = value_of(variables, target, variables.number[value])
                if twin < 0 or not has(engine, twin):
                    remove(engine, value)
