"""The sliced propagator that keeps a circuit, or routes from a depot, in one piece.

Idea:     other constraints give each node one arc in and one out. What is left to require is that
          every node that is visited can be reached from a *start*: the depot, or else the first
          node that cannot be skipped. A word for each node says in which tests it is reached.
Strength: a node that cannot be reached must be skipped. A full assignment is checked exactly.
Cost:     passes over the arcs, to and fro, until none reaches a new node.
"""

from cpshave.model.sums import HIGH, LOW
from cpshave.native.kernel import kernel
from cpshave.native.word import Word, load, save, some, zero
from cpshave.sliced.block import Block, clear_scratch
from cpshave.sliced.literals import guarded, make_true, possible, refuse


@kernel
def revise_circuit(block: Block, c: int, tests: Word) -> None:
    constraints, reached = block.constraints, block.scratch
    scope, literal, nodes = constraints.scope, constraints.literal, constraints.limits[c, LOW]
    start, end = constraints.scope_start[c] + constraints.guards[c], constraints.scope_start[c + 1]
    active, enforced = guarded(block, c, tests)
    skippable = nodes  # Where those words begin in scratch.
    clear_scratch(block, 0, 2 * nodes)
    for at in range(start, end):
        tail, head = divmod(constraints.weight[at], nodes)
        if tail == head and not (constraints.limits[c, HIGH] and tail == 0):
            looping = possible(block, scope[at], literal[at])
            save(block.scratch, skippable + tail, load(block.scratch, skippable + tail) | looping)
    begun = zero()
    for node in range(nodes):
        save(reached, node, active & ~begun & ~load(block.scratch, skippable + node))
        begun |= load(reached, node)
    new, backward = begun, False
    while some(new):
        new = zero()
        for step in range(end - start):
            at = end - 1 - step if backward else start + step
            tail, head = divmod(constraints.weight[at], nodes)
            arriving = load(reached, tail) & possible(block, scope[at], literal[at])
            new |= arriving & ~load(reached, head)
            save(reached, head, load(reached, head) | arriving)
        backward = not backward
    violated = zero()
    for node in range(nodes):
        violated |= begun & ~load(reached, node) & ~load(block.scratch, skippable + node)
    for at in range(start, end):
        tail, head = divmod(constraints.weight[at], nodes)
        if tail != head:
            make_true(block, scope[at], literal[at] ^ 1, enforced & begun & ~load(reached, tail))
    refuse(block, c, violated)
