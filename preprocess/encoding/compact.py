"""Encodings that are linear in what is stored: tables by their rows, and layered graphs.

Unit propagation on either gives generalised arc consistency, and the values fix every extra
variable.
"""

from cpshave.encoding.sink import Sink, close, fresh, put, put_pair, put_triple
from cpshave.native.kernel import inline, kernel
from cpshave.network.flat import GRAPH, WILDCARD, Constraints
from cpshave.runtime.arrays import Int64s


@inline
def _put_chain(sink: Sink, base: int, item: int, following: Int64s) -> None:
    """End a clause with the variables `base + item` of a linked list."""
    while item >= 0:
        put(sink, base + item)
        item = following[item]
    close(sink)


@kernel
def encode_compactly(
    first: Int64s,
    constraints: Constraints,
    chosen: Int64s,
    head: Int64s,
    following: Int64s,
    sink: Sink,
) -> None:
    """Scratch: `head` has room for a domain or a graph's nodes, `following` for rows or edges."""
    for i in range(len(chosen)):
        if sink.stop[0]:
            return
        if constraints.kind[chosen[i]] == GRAPH:
            _graph(first, constraints, chosen[i], head, following, sink)
        else:
            _rows(first, constraints, chosen[i], head, following, sink)


@inline
def _rows(
    first: Int64s, constraints: Constraints, c: int, head: Int64s, following: Int64s, sink: Sink
) -> None:
    """A row's variable is the conjunction of its values, and a value implies one of its rows."""
    top, tables, item = constraints.scope_start[c], constraints.tables, constraints.item[c]
    arity, cells = constraints.scope_start[c + 1] - top, tables.cell_start[item]
    rows = (tables.cell_start[item + 1] - cells) // arity
    base = fresh(sink, rows)
    for row in range(rows):
        for column in range(arity):
            offset = tables.cells[cells + row * arity + column]
            if offset != WILDCARD:
                put(sink, -first[constraints.scope[top + column]] - offset - 1)
        put(sink, base + row)
        close(sink)
    for column in range(arity):
        x = constraints.scope[top + column]
        size = first[x + 1] - first[x]
        for offset in range(size + 1):
            head[offset] = -1
        for row in range(rows):
            offset = tables.cells[cells + row * arity + column]
            slot = size if offset == WILDCARD else offset
            following[row], head[slot] = head[slot], row
        some_wildcard = fresh(sink, 1) if head[size] >= 0 else 0
        for slot in range(size + (some_wildcard > 0)):
            literal, row = first[x] + slot + 1 if slot < size else some_wildcard, head[slot]
            while row >= 0:
                put_pair(sink, -base - row, literal)
                row = following[row]
            put(sink, -literal)
            if some_wildcard and slot < size:
                put(sink, some_wildcard)
            _put_chain(sink, base, head[slot], following)


@inline
def _graph(
    first: Int64s, constraints: Constraints, c: int, head: Int64s, following: Int64s, sink: Sink
) -> None:
    """A node's or an edge's variable says that the path of the values runs through it."""
    graphs, item = constraints.graphs, constraints.item[c]
    top, bottom, nodes = graphs.layer_start[item], graphs.layer_start[item + 1], graphs.nodes[item]
    start, end, edges = graphs.edge_start[top], graphs.edge_start[bottom], graphs.edges
    node_base, edge_base = fresh(sink, nodes), fresh(sink, end - start)
    put(sink, node_base)
    close(sink)
    for layer in range(top, bottom):
        x = constraints.scope[constraints.scope_start[c] + layer - top]
        for offset in range(first[x + 1] - first[x]):
            head[offset] = -1
        for edge in range(graphs.edge_start[layer], graphs.edge_start[layer + 1]):
            taken, offset = edge_base + edge - start, edges[edge, 1]
            source, value = node_base + edges[edge, 0], first[x] + offset + 1
            put_pair(sink, -taken, source)
            put_pair(sink, -taken, value)
            put_pair(sink, -taken, node_base + edges[edge, 2])
            put_triple(sink, -source, -value, taken)
            following[edge - start], head[offset] = head[offset], edge - start
        for offset in range(first[x + 1] - first[x]):
            put(sink, -first[x] - offset - 1)
            _put_chain(sink, edge_base, head[offset], following)
    for side in range(0, 3, 2):  # A node on the path has an edge out, and an edge in.
        for node in range(nodes):
            head[node] = -1
        for edge in range(start, end):
            following[edge - start], head[edges[edge, side]] = head[edges[edge, side]], edge - start
        for node in range(nodes):
            if head[node] >= 0:
                put(sink, -node_base - node)
                _put_chain(sink, edge_base, head[node], following)
