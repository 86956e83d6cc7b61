"""The sliced propagator of layered graphs, which stand for automata, sums and large tables.

Idea:     an edge reads one value, so it is open in that value's word. A pass from the first node
          finds the tests that reach each node, and a pass back those that also finish from it. A
          value is supported where one of its edges lies on such a path.
Strength: generalised arc consistency, if no variable is read twice.
Cost:     two visits per edge.
"""

from cpshave.native.kernel import kernel
from cpshave.native.word import Word, load, save
from cpshave.sliced.block import Block, clear_scratch, fail, keep_supported, weight_index


@kernel
def revise_graph(block: Block, c: int, tests: Word) -> None:
    constraints, scratch = block.constraints, block.scratch
    graphs, item = constraints.graphs, constraints.item[c]
    nodes, edges, top = graphs.nodes[item], graphs.edges, graphs.layer_start[item]
    start, layers = constraints.scope_start[c], graphs.layer_start[item + 1] - top
    # In scratch: the tests that reach each node, those that finish from it, a layer's supports.
    finishing, supports = nodes, 2 * nodes
    clear_scratch(block, 0, supports)
    save(scratch, 0, tests)
    for layer in range(layers):
        base = block.first[constraints.scope[start + layer]]
        for edge in range(graphs.edge_start[top + layer], graphs.edge_start[top + layer + 1]):
            passing = load(scratch, edges[edge, 0]) & load(block.lanes, base + edges[edge, 1])
            save(scratch, edges[edge, 2], load(scratch, edges[edge, 2]) | passing)
    accepted = load(scratch, nodes - 1)
    fail(block, tests & ~accepted, weight_index(block, c))
    save(scratch, finishing + nodes - 1, accepted)
    for layer in range(layers - 1, -1, -1):
        x = constraints.scope[start + layer]
        base = block.first[x]
        clear_scratch(block, supports, supports + block.first[x + 1] - base)
        for edge in range(graphs.edge_start[top + layer], graphs.edge_start[top + layer + 1]):
            source, offset = edges[edge, 0], edges[edge, 1]
            used = load(scratch, finishing + edges[edge, 2]) & load(block.lanes, base + offset)
            used &= load(scratch, source)
            save(scratch, finishing + source, load(scratch, finishing + source) | used)
            save(scratch, supports + offset, load(scratch, supports + offset) | used)
        keep_supported(block, x, supports, ~accepted)
