"""The order of branching: the reverse of an elimination by min-fill, so that cuts come first.

Eliminating a variable joins its neighbours, and its *fill* is how many edges that adds. Variables
that are not projected go first, since they must be branched on last.

A long sum or clause has little state, and would hide all other structure, so it is left out. The
order then walks the elimination tree depth first, which keeps the frontier small while such a
constraint holds the subtrees together. The items of an element are no neighbours of each other,
since they part once its index is known.

A chain of the tree whose variables all have the same neighbours is one *cut*. Any order of a cut is
as wide as any other, so there the variable that has the most constraints left goes first.
"""

from typing import NamedTuple

import numpy as np

from cpshave.counting.components import is_joined
from cpshave.counting.state import READS, State, is_linked, is_open
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.ring import Ring, new_ring, pop, push, waiting
from cpshave.network.flat import ELEMENT, TABLE
from cpshave.plain.engine import size_of
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int32s, Int64s

_GONE = 2**63 - 1  # The cost of a variable that is eliminated.
_USED, _STAMP, _READS = range(3)


class Order(NamedTuple):
    priority: Int64s  # [n]: the highest in a component names the cut to branch on.
    cut: Int64s  # [n]: its variable of the highest priority.


class _Elimination(NamedTuple):
    projected: Bools
    pool: Int32s  # The lists of neighbours. Those that are gone are dropped when a list is marked.
    start: Int64s
    length: Int64s
    room: Int64s
    degree: Int64s
    fill: Int64s
    height: Int64s  # Of its subtree so far.
    size: Int64s  # Of its domain.
    cost: Int64s  # [leaves]
    best: Int32s  # [2 * leaves]: a tournament on `cost`.
    changed: Ring
    mark: Int64s
    turn: Int64s  # When each was eliminated; -1 until then.
    order: Int64s  # The inverse.
    cells: Int64s


def new_order(state: State, projected: Bools) -> Order:
    count, constraints = len(projected), state.engine.constraints
    lengths = np.diff(constraints.scope_start)
    kinds = constraints.kind
    has_edges = (lengths <= tuning.LONGEST_CLIQUE) | (kinds == TABLE) | (kinds == ELEMENT)
    edges = min(len(state.links.target) + int(lengths[has_edges] @ lengths[has_edges]), count**2)
    leaves = 1 << count.bit_length()
    start, length, room, degree, fill, height, size, mark, order = np.zeros((9, count), np.int64)
    elimination = _Elimination(
        projected=projected,
        pool=np.empty(count + min(16 * edges + 2**20, tuning.MOST_ORDER_EDGES), np.int32),
        start=start,
        length=length,
        room=room,
        degree=degree,
        fill=fill,
        height=height,
        size=size,
        cost=np.full(leaves, _GONE),
        best=np.tile(np.arange(leaves, dtype=np.int32), 2),
        changed=new_ring(count),
        mark=mark,
        turn=np.full(count, -1),
        order=order,
        cells=np.zeros(3, np.int64),
    )
    result = Order(np.empty(count, np.int64), np.arange(count))
    _order(state, elimination, has_edges, tuning.ORDER_READS, result)
    return result._replace(priority=result.priority + count * projected)


@inline
def next_variable(state: State, order: Order, members: Int32s, start: int, end: int) -> int:
    """Return the one to branch on, of the component in this slice of `members`."""
    first = members[start]
    for at in range(start, end):
        if order.priority[members[at]] > order.priority[first]:
            first = members[at]
    best, most = first, -1
    for at in range(start, end):
        x = members[at]
        if x != first and order.cut[x] == order.cut[first]:
            most = _constraints_left(state, first) if most < 0 else most
            left = _constraints_left(state, x)
            if (left, order.priority[x]) > (most, order.priority[best]):
                best, most = x, left
    return best


@routine
def _constraints_left(state: State, x: int) -> int:
    links, count = state.links, 0
    for arc in range(links.arc_start[x], links.arc_start[x + 1]):
        count += is_open(state.engine, links.target[arc])
    for place in range(links.entry_start[x], links.entry_start[x + 1]):
        count += state.live[links.holder[links.entries[place]]] > 0
    state.cells[READS] += links.arc_start[x + 1] - links.arc_start[x]
    state.cells[READS] += links.entry_start[x + 1] - links.entry_start[x]
    return count


@kernel
def _order(state: State, e: _Elimination, has_edges: Bools, reads: int, order: Order) -> None:
    """After so many `reads` no edge is added, and the rest goes by degree."""
    count = len(order.cut)
    for x in range(count):
        _find_neighbours(state, e, has_edges, x, e.cells[_READS] < reads)
    for x in range(count):
        e.fill[x] += e.degree[x] * (e.degree[x] - 1)
        if e.cells[_READS] < reads // 2:
            _discount_triangles(e, x)
    for x in range(count):
        e.fill[x] >>= 1
        e.cost[x] = _cost(e, x)
    for node in range(len(e.cost) - 1, 0, -1):
        _play(e, node)
    for turn in range(count):
        x = e.best[1]
        if e.fill[x] and e.cells[_READS] < reads:
            _join_neighbours(e, x)
        _eliminate(e, x, turn)
    _walk_tree(e, order)
    state.cells[READS] += e.cells[_READS]


@inline
def _find_neighbours(
    state: State, e: _Elimination, has_edges: Bools, x: int, goes_on: bool
) -> None:
    links, constraints = state.links, state.engine.constraints
    e.start[x], e.size[x] = e.cells[_USED], size_of(state.engine, x)
    if not goes_on or not is_open(state.engine, x) or e.cells[_USED] + len(e.mark) > len(e.pool):
        return
    e.cells[_STAMP] += 1
    e.mark[x] = e.cells[_STAMP]
    for arc in range(links.arc_start[x], links.arc_start[x + 1]):
        if is_open(state.engine, links.target[arc]) and is_joined(state, x, arc):
            _meet(e, links.target[arc])
    for place in range(links.entry_start[x], links.entry_start[x + 1]):
        c = links.holder[links.entries[place]]
        if has_edges[c] and state.live[c] and is_linked(state, links.entries[place]):
            start, end = constraints.scope_start[c], constraints.scope_start[c + 1]
            if constraints.kind[c] == ELEMENT and links.entries[place] >= start + 2:
                end = start + 2  # An item meets just the index and the target.
            e.cells[_READS] += end - start
            for entry in range(start, end):
                if is_linked(state, entry):
                    _meet(e, constraints.scope[entry])
    e.length[x] = e.room[x] = e.degree[x] = e.cells[_USED] - e.start[x]


@inline
def _meet(e: _Elimination, y: int) -> None:
    if e.mark[y] != e.cells[_STAMP]:
        e.mark[y] = e.cells[_STAMP]
        e.pool[e.cells[_USED]] = y
        e.cells[_USED] += 1


@routine
def _mark_neighbours(e: _Elimination, x: int) -> int:
    e.cells[_STAMP] += 1
    e.cells[_READS] += e.length[x]
    stamp, end = e.cells[_STAMP], e.start[x]
    for at in range(e.start[x], e.start[x] + e.length[x]):
        y = e.pool[at]
        if e.turn[y] < 0:
            e.pool[end], e.mark[y] = y, stamp
            end += 1
    e.length[x] = end - e.start[x]
    return stamp


@inline
def _discount_triangles(e: _Elimination, x: int) -> None:
    """Each edge is looked at from its end of higher degree. A triangle counts twice at a corner."""
    stamp = _mark_neighbours(e, x)
    for at in range(e.start[x], e.start[x] + e.length[x]):
        y = e.pool[at]
        if (e.degree[y], y) < (e.degree[x], x):
            common = 0
            for other in range(e.start[y], e.start[y] + e.length[y]):
                common += e.mark[e.pool[other]] == stamp
            e.fill[x] -= common
            e.fill[y] -= common
            e.cells[_READS] += e.length[y]


@inline
def _cost(e: _Elimination, x: int) -> int:
    """A long path is cut in halves rather than eaten from its ends, which keeps the tree low."""
    fill, degree, height = min(max(e.fill[x], 0), 2**26), min(e.degree[x], 2**14 - 1), e.height[x]
    if degree <= 2:
        fill, degree, height = 0, 0, height + 16 * e.size[x] * fill
    return int(e.projected[x]) << 62 | fill << 34 | degree << 20 | min(height, 2**20 - 1)


@inline
def _play(e: _Elimination, node: int) -> None:
    """Among equals the last goes first, so that branching follows the order of declaration."""
    left, right = e.best[2 * node], e.best[2 * node + 1]
    e.best[node] = left if e.cost[left] < e.cost[right] else right


@routine
def _join_neighbours(e: _Elimination, x: int) -> None:
    _mark_neighbours(e, x)
    end = e.start[x] + e.length[x]
    for at in range(e.start[x], end - 1):
        u = e.pool[at]
        stamp = _mark_neighbours(e, u)
        for later in range(at + 1, end):
            v = e.pool[later]
            if e.mark[v] != stamp and _make_room(e, u) and _make_room(e, v):
                _add_edge(e, u, v, stamp)


@inline
def _make_room(e: _Elimination, x: int) -> bool:
    if e.length[x] < e.room[x]:
        return True
    start, room = e.cells[_USED], 2 * e.length[x] + 4
    if start + room > len(e.pool):
        return False
    for at in range(e.length[x]):
        e.pool[start + at] = e.pool[e.start[x] + at]
    e.start[x], e.room[x], e.cells[_USED] = start, room, start + room
    return True


@inline
def _add_edge(e: _Elimination, u: int, v: int, stamp: int) -> None:
    """The neighbours of `u` have the `stamp`."""
    common = 0
    for at in range(e.start[v], e.start[v] + e.length[v]):
        if e.mark[e.pool[at]] == stamp:
            common += 1
            e.fill[e.pool[at]] -= 1
            push(e.changed, e.pool[at])
    e.cells[_READS] += 3 * e.length[v]
    e.mark[v] = stamp
    for x, y in ((u, v), (v, u)):
        e.fill[x] += e.degree[x] - common
        e.pool[e.start[x] + e.length[x]] = y
        e.length[x] += 1
        e.degree[x] += 1


@inline
def _eliminate(e: _Elimination, x: int, turn: int) -> None:
    e.turn[x], e.order[turn] = turn, x
    push(e.changed, x)
    for at in range(e.start[x], e.start[x] + e.length[x]):
        y = e.pool[at]
        if e.turn[y] < 0:
            e.fill[y] -= e.degree[y] - e.degree[x]
            e.degree[y] -= 1
            e.height[y] = max(e.height[y], e.height[x] + 1)
            push(e.changed, y)
    while waiting(e.changed):
        y = pop(e.changed)
        e.cost[y] = _cost(e, y) if e.turn[y] < 0 else _GONE
        node = (len(e.cost) + y) >> 1
        while node:
            _play(e, node)
            node >>= 1
        e.cells[_READS] += 32


@inline
def _walk_tree(e: _Elimination, order: Order) -> None:
    """A variable's parent is the neighbour that went next. A subtree gets a range of numbers."""
    parent, subtree, next_number, width, priority = (
        e.degree,
        e.fill,
        e.height,
        e.room,
        order.priority,
    )
    for x in range(len(priority)):
        subtree[x] = 1
    for turn in range(len(priority)):
        x = e.order[turn]
        parent[x], width[x] = -1, 0
        for at in range(e.start[x], e.start[x] + e.length[x]):
            y = e.pool[at]
            width[x] += e.turn[y] > turn
            if e.turn[y] > turn and (parent[x] < 0 or e.turn[y] < e.turn[parent[x]]):
                parent[x] = y
        if parent[x] >= 0:
            subtree[parent[x]] += subtree[x]
    next_root = len(priority) - 1
    for turn in range(len(priority) - 1, -1, -1):
        x = e.order[turn]
        if parent[x] < 0:
            priority[x] = next_root
            next_root -= subtree[x]
        else:
            priority[x] = next_number[parent[x]]
            next_number[parent[x]] -= subtree[x]
            is_chained = priority[x] == priority[parent[x]] - 1 and width[x] > width[parent[x]]
            if is_chained and e.projected[x] == e.projected[parent[x]]:
                order.cut[x] = order.cut[parent[x]]
        next_number[x] = priority[x] - 1
