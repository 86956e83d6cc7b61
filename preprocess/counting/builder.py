"""The counting search: branch, propagate, split into components, and cache each.

A *frame* is a component that is being branched on. The stack `nodes` holds, for each frame, its
finished branches and then the factors of its present one. The components of that branch that the
cache did not know wait on the stack `pending`, and become frames in turn.

A component with no projected variable counts as 1 or 0, so it keeps only its first solution.
"""

from typing import NamedTuple

import numpy as np

from cpshave.counting.cache import (
    ENTRY_BYTES,
    UNKNOWN,
    Cache,
    look_up,
    move_entries,
    new_cache,
    store,
)
from cpshave.counting.components import Splitter, domain_print, gather, new_splitter
from cpshave.counting.graph import (
    EMPTY,
    NODE_BYTES,
    NODES,
    PRODUCT,
    RANGES,
    SUM,
    Graph,
    add_node,
    add_range,
    new_graph,
    trimmed,
)
from cpshave.counting.normal_form import normal_form
from cpshave.counting.order import Order, new_order, next_variable
from cpshave.counting.propagation import propagate, settle_root
from cpshave.counting.state import (
    READS,
    SAVED,
    State,
    backtrack,
    first_value,
    is_open,
    new_state,
    table_rows,
)
from cpshave.model.domain import Domain
from cpshave.native.bits import Bits
from cpshave.native.kernel import inline, kernel, routine
from cpshave.network.assumptions import Allowed
from cpshave.network.flat import GRAPH, FlatNetwork
from cpshave.network.store import CAPS
from cpshave.plain.engine import TOP, has, remove, size_of, tighten
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Array, Bools, Floats, Int32s, Int64s, Int64s2D, Uint64s2D
from cpshave.runtime.errors import LimitError

# The columns of `frames`. A row of `pending` has the first two.
_START, _END, _VARIABLE, _CURSOR, _TOP, _SAVED, _BRANCHES, _FACTORS, _PENDING = range(9)
# The cells of `_Stacks.cells`: three heights, and whether the present branch has no solution.
_DEPTH, _HEIGHT, _WAITING, _FAILED = range(4)
_LISTED = 32  # A variable with more values is cut in halves, not branched on value by value.


class _Stacks(NamedTuple):
    frames: Int64s2D
    frame_print: Uint64s2D
    pending: Int64s2D
    pending_print: Uint64s2D
    nodes: Int32s
    cells: Int64s
    largest: Floats  # [1]: the greatest estimate of any component.


class _Search(NamedTuple):
    state: State
    splitter: Splitter
    stacks: _Stacks
    graph: Graph
    cache: Cache
    order: Order
    projected: Bools


def is_sparse(network: FlatNetwork) -> bool:
    """Say whether few of the pairs of variables share a constraint, so that it may well split."""
    constraints = network.constraints
    lengths = np.diff(constraints.scope_start)[constraints.kind != GRAPH]
    neighbours = 2 * len(network.pairs.scope) + int(lengths @ (lengths - 1))
    return neighbours <= tuning.SPARSE_SHARE * len(network.domains) ** 2


class Builder:
    """It builds the graph of a network that leaves nothing out, a slice at a time.

    It raises `LimitError` once that needs more than `memory` bytes.
    """

    def __init__(
        self, network: FlatNetwork, projected: Bools, allowed: Allowed | None, memory: int
    ) -> None:
        self.graph: Graph | None = None  # Once it is finished.
        self._memory = memory
        network = normal_form(network)
        self.variables = variables = network.variables
        self._require(16 * int(table_rows(network).sum()))
        count, values = len(variables.wide), len(variables.owner)
        projected = np.append(projected, np.full(count - len(projected), projected.all()))
        state = new_state(network)
        holds = not allowed or _assume(state, allowed, projected)
        holds = holds and bool(settle_root(state, np.zeros(values, np.bool_), tuning.PROBING_READS))
        self.root: Bools = state.engine.present[0].copy()  # The values that it branches on.
        depth = 2 + count + 64 * len(variables.bounds) + values // _LISTED
        stacks = _Stacks(
            frames=np.zeros((depth, _PENDING + 1), np.int64),
            frame_print=np.empty((depth, 2), np.uint64),
            pending=np.empty((count, 2), np.int64),
            pending_print=np.empty((count, 2), np.uint64),
            nodes=np.empty(count + 2 * values + 2 * depth, np.int32),
            cells=np.array([0, 0, 0, not holds]),
            largest=np.zeros(1),
        )
        stacks.frames[0, _END] = count
        self._search = _Search(
            state=state,
            splitter=new_splitter(count, len(state.live)),
            stacks=stacks,
            graph=new_graph(values),
            cache=new_cache(min(tuning.FIRST_CACHE_ENTRIES, tuning.MOST_CACHE_ENTRIES)),
            order=new_order(state, projected) if holds else Order(*np.zeros((2, count), np.int64)),
            projected=projected,
        )

    @property
    def work(self) -> float:
        return int(self._search.state.cells[READS]) / tuning.READS_PER_WORK

    @property
    def counted(self) -> float:
        """Roughly the most solutions that any finished component has."""
        return float(self._search.stacks.largest[0])

    def run(self, work: float) -> None:
        """Go on for about so much work, or until the graph is finished."""
        end = int(self._search.state.cells[READS] + work * tuning.READS_PER_WORK) + 1
        while self.graph is None and self._search.state.cells[READS] < end:
            search = self._search = self._with_room()
            is_full = len(search.cache.entries) >= self._most_entries
            stored = 2**62 if is_full else len(search.cache.entries) // 2
            is_finished = _run(search, end, stored)
            if search.state.engine.counters[CAPS]:
                raise LimitError("the bounds of its wide variables move too slowly")
            if is_finished:
                self.graph = trimmed(search.graph)

    @property
    def _most_entries(self) -> int:
        fitting = max(self._memory // 8 // ENTRY_BYTES, 1)
        return min(tuning.MOST_CACHE_ENTRIES, 1 << fitting.bit_length() - 1)

    def _with_room(self) -> _Search:
        """Return the search with twice the room that `_has_room` asks for."""
        search = self._search
        state, graph, cache = search.state, search.graph, search.cache
        nodes, ranges = graph.used.tolist()
        spare = 2 * (len(search.projected) + len(self.variables.owner) + 2)
        children, saved = int(graph.child_start[nodes]), state.cells[SAVED] + 2 * len(state.live)
        # A growing array is there twice, and evaluation needs as much again.
        self._require(4 * (NODE_BYTES * nodes + 4 * children + graph.ranges[:ranges].nbytes))
        graph = graph._replace(
            kind=_grown(graph.kind, nodes, spare),
            child_start=_grown(graph.child_start, nodes + 1, spare),
            children=_grown(graph.children, children, 2 * spare),
            ranges=_grown(graph.ranges, ranges, 2 * len(self.variables.bounds)),
            estimate=_grown(graph.estimate, nodes, spare),
        )
        if saved > len(state.saved):
            more = (_grown(part, len(part), saved) for part in (state.saved, state.saved_residue))
            state = State(*state)._replace(saved=next(more), saved_residue=next(more))
        if 2 * cache.stored[0] >= len(cache.entries) < self._most_entries:
            cache = new_cache(min(4 * len(cache.entries), self._most_entries))
            move_entries(search.cache, cache)
        return search._replace(state=state, graph=graph, cache=cache)

    def _require(self, memory: int) -> None:
        if memory > self._memory:
            raise LimitError(f"counting it needs more than {self._memory / 2**20:,.0f} MB")


def _assume(state: State, allowed: Allowed, projected: Bools) -> bool:
    """Return False if that leaves nothing. The gaps in a range are left to the graph's weights."""
    variables = state.engine.variables
    for x, domain in allowed.ranges.items():
        bounds = state.engine.bounds[0, variables.wide[x]]
        if not (left := domain & Domain.between(*bounds.tolist())):
            return False
        if len(left.ends) > 2 and not projected[x]:
            raise LimitError("a wide variable that is not counted has a gap in its choice")
        bounds[:] = left.low, left.high
    _remove_all(state, np.flatnonzero(~allowed.values))
    return True


@kernel
def _remove_all(state: State, values: Int64s) -> None:
    for at in range(len(values)):
        remove(state.engine, values[at])


def _grown(array: Array, used: int, spare: int) -> Array:
    if used + spare <= len(array):
        return array
    larger = np.empty((2 * used + 4 * spare, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _run(search: _Search, reads: int, stored: int) -> int:
    """Say whether the graph is finished. It also returns once so many components are `stored`."""
    cells, frames = search.stacks.cells, search.stacks.frames
    if not cells[_DEPTH]:
        cells[_DEPTH] = 1
        if not cells[_FAILED]:
            _split(search)
    while search.state.cells[READS] < reads and search.cache.stored[0] < stored:
        if not _has_room(search):
            break
        frame = cells[_DEPTH] - 1
        if not cells[_FAILED] and cells[_WAITING] > frames[frame, _PENDING]:
            _open_frame(search)
            _branch(search)
        elif not frame:
            _close_root(search)
            return True
        else:
            _close_branch(search)
            if not _branch(search):
                _close_frame(search)
    return False


@inline
def _has_room(search: _Search) -> bool:
    """Say whether the arrays would last for one more branch, and the bounds still move."""
    state, graph, variables = search.state, search.graph, search.state.engine.variables
    nodes, spare = graph.used[NODES], len(variables.wide) + len(variables.owner) + 2
    return (
        nodes + spare <= len(graph.kind)
        and graph.child_start[nodes] + 2 * spare <= len(graph.children)
        and graph.used[RANGES] + len(variables.bounds) <= len(graph.ranges)
        and state.cells[SAVED] + len(state.live) <= len(state.saved)
        and not state.engine.counters[CAPS]
    )


@inline
def _push(stacks: _Stacks, node: int) -> None:
    stacks.cells[_FAILED] |= node == EMPTY
    stacks.nodes[stacks.cells[_HEIGHT]] = node
    stacks.cells[_HEIGHT] += 1


@routine
def _pop(search: _Search, kind: int, start: int) -> int:
    """Return the sum or product of the nodes from `start` on, and take them off the stack."""
    stacks, end = search.stacks, search.stacks.cells[_HEIGHT]
    stacks.cells[_HEIGHT] = start
    if end - start <= 1:
        return stacks.nodes[start] if end > start else EMPTY
    return add_node(search.graph, kind, stacks.nodes, start, end)


@inline
def _open_frame(search: _Search) -> None:
    stacks, cells, members = search.stacks, search.stacks.cells, search.splitter.members
    cells[_WAITING] -= 1
    frame, row = cells[_DEPTH], cells[_WAITING]
    cells[_DEPTH] += 1
    for half in range(2):
        stacks.frames[frame, _START + half] = stacks.pending[row, _START + half]
        stacks.frame_print[frame, half] = stacks.pending_print[row, half]
    start, end = stacks.pending[row, _START], stacks.pending[row, _END]
    best = next_variable(search.state, search.order, members, start, end)
    stacks.frames[frame, _VARIABLE], stacks.frames[frame, _CURSOR] = best, 0
    stacks.frames[frame, _TOP] = search.state.engine.cells[TOP]
    stacks.frames[frame, _SAVED] = search.state.cells[SAVED]
    stacks.frames[frame, _BRANCHES], stacks.frames[frame, _PENDING] = cells[_HEIGHT], row


@routine
def _branch(search: _Search) -> bool:
    """Begin the top frame's next branch. Return False if it needs no more."""
    state, cells, frames = search.state, search.stacks.cells, search.stacks.frames
    frame = cells[_DEPTH] - 1
    x, cursor = frames[frame, _VARIABLE], frames[frame, _CURSOR]
    size = size_of(state.engine, x)
    branches = size if 0 < size <= _LISTED else 2
    is_witnessed = not search.projected[x] and cells[_HEIGHT] > frames[frame, _BRANCHES]
    if cursor == branches or is_witnessed:
        return False
    frames[frame, _CURSOR], frames[frame, _FACTORS] = cursor + 1, cells[_HEIGHT]
    _keep_share(state, x, cursor, branches)
    cells[_FAILED] = not propagate(state)
    if not cells[_FAILED]:
        _split(search)
    return True


@inline
def _keep_share(state: State, x: int, share: int, shares: int) -> None:
    """Cut the domain of `x` into equal shares, and keep one."""
    engine, size = state.engine, size_of(state.engine, x)
    if not size:
        row = engine.variables.wide[x]
        low, high = engine.bounds[0, row, 0], engine.bounds[0, row, 1]
        middle = (low & high) + ((low ^ high) >> 1)
        tighten(engine, row, 1 - share, middle + share)
        return
    place, start, end = 0, size * share // shares, size * (share + 1) // shares
    for value in range(engine.variables.first[x], engine.variables.first[x + 1]):
        if has(engine, value):
            if not start <= place < end:
                remove(engine, value)
            place += 1


@routine
def _split(search: _Search) -> None:
    """Push a factor for each part of the top frame that is fixed, free or known. The rest wait."""
    state, splitter, stacks = search.state, search.splitter, search.stacks
    frame = stacks.cells[_DEPTH] - 1
    start, end = stacks.frames[frame, _START], stacks.frames[frame, _END]
    count = 0
    for at in range(start, end):
        x = splitter.members[at]
        if is_open(state.engine, x):
            splitter.unplaced[count], splitter.is_unplaced[x] = x, True
            count += 1
        else:
            splitter.members[at - count] = x
            _push(stacks, _fixed(search, x))
    state.cells[READS] += 100 + 4 * (end - start)
    start = end - count
    for at in range(count):
        x = splitter.unplaced[at]
        if splitter.is_unplaced[x]:
            stop, is_bound, low, high = gather(state, splitter, x, start, end)
            node = look_up(search.cache, low, high) if is_bound else _free(search, x, low, high)
            if node != UNKNOWN:
                _push(stacks, node)
            else:
                row = stacks.cells[_WAITING]
                stacks.pending[row, _START], stacks.pending[row, _END] = start, stop
                stacks.pending_print[row, 0], stacks.pending_print[row, 1] = low, high
                stacks.cells[_WAITING] += 1
            start = stop


@inline
def _fixed(search: _Search, x: int) -> int:
    state = search.state
    if not size_of(state.engine, x):
        return _free(search, x, domain_print(state, x, 0), domain_print(state, x, 1))
    return first_value(state.engine, x)


@routine
def _free(search: _Search, x: int, low: Bits, high: Bits) -> int:
    """Return the node of a variable that nothing constrains, given its fingerprint."""
    engine, node = search.state.engine, look_up(search.cache, low, high)
    if node != UNKNOWN:
        return node
    if size_of(engine, x):
        start = search.stacks.cells[_HEIGHT]
        for value in range(engine.variables.first[x], engine.variables.first[x + 1]):
            if has(engine, value) and (
                search.projected[x] or search.stacks.cells[_HEIGHT] == start
            ):
                _push(search.stacks, value)
        node = _pop(search, SUM, start)
    else:
        row = engine.variables.wide[x]
        end = int(search.projected[x])
        node = add_range(search.graph, x, engine.bounds[0, row, 0], engine.bounds[0, row, end])
    store(search.cache, low, high, node)
    return node


@inline
def _close_branch(search: _Search) -> None:
    stacks, cells, frames = search.stacks, search.stacks.cells, search.stacks.frames
    frame = cells[_DEPTH] - 1
    if cells[_FAILED]:
        cells[_HEIGHT], cells[_FAILED] = frames[frame, _FACTORS], 0
    else:
        _push(stacks, _pop(search, PRODUCT, frames[frame, _FACTORS]))
    cells[_WAITING] = frames[frame, _PENDING]
    backtrack(search.state, frames[frame, _TOP], frames[frame, _SAVED])


@inline
def _close_frame(search: _Search) -> None:
    stacks = search.stacks
    frame = stacks.cells[_DEPTH] = stacks.cells[_DEPTH] - 1
    node = _pop(search, SUM, stacks.frames[frame, _BRANCHES])
    store(search.cache, stacks.frame_print[frame, 0], stacks.frame_print[frame, 1], node)
    _push(stacks, node)
    if node != EMPTY:
        stacks.largest[0] = max(stacks.largest[0], search.graph.estimate[node])


@inline
def _close_root(search: _Search) -> None:
    """With no solution, the root's one factor is a sum of nothing."""
    stacks = search.stacks
    if stacks.cells[_FAILED]:
        stacks.cells[_HEIGHT] = 0
        _push(stacks, add_node(search.graph, SUM, stacks.nodes, 0, 0))
    add_node(search.graph, PRODUCT, stacks.nodes, 0, stacks.cells[_HEIGHT])
