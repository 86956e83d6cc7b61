"""Arc consistency in 512 lanes: how a block is revised.

A propagator that takes values from a variable notes in which tests, and queues the variable. This
loop takes one variable at a time from that queue. It revises the binary tables that leave it at
once, since they are cheap, and puts its other constraints on the agenda, each with the tests in
which it is due. Only when no variable is left does it revise the next constraint of the agenda.

A variable lists the constraints that *watch* it. Most are due after any loss. One with a *trigger*,
such as a clause, is due only in the tests where that literal has become false. A constraint that
*settles* reaches its own fixpoint in one revision, so its own removals do not make it due again.
A *wide* variable has bounds in place of values, and so is in no binary table.

The lanes share both queues, which is the gain: tests that change the same variable at about the
same time pay for one revision between them. A revision may visit lanes that did not need it, which
is harmless, and skips those that have failed.
"""

from cpshave.native.kernel import inline, kernel
from cpshave.native.ring import pop, waiting
from cpshave.native.word import Word, load, save, some, zero
from cpshave.network.flat import (
    ALL_DIFFERENT,
    CIRCUIT,
    CLAUSE,
    DIFFERENCE,
    ELEMENT,
    EXACTLY_ONE,
    GRAPH,
    LINEAR,
    SUM,
    TABLE,
    WHOLE,
)
from cpshave.network.store import REVISIONS, WORK
from cpshave.sliced.all_different import revise_all_different
from cpshave.sliced.binary import revise_from
from cpshave.sliced.block import CULPRIT, LAST_REVISION, LAST_WORK, NOBODY, Block, schedule
from cpshave.sliced.circuit import revise_circuit
from cpshave.sliced.cumulative import revise_cumulative
from cpshave.sliced.difference import revise_difference
from cpshave.sliced.element import revise_element
from cpshave.sliced.graph import revise_graph
from cpshave.sliced.linear import revise_linear
from cpshave.sliced.literals import possible, revise_literals
from cpshave.sliced.sums import revise_sum
from cpshave.sliced.table import revise_table
from cpshave.sliced.work import UNLIMITED


@kernel
def propagate(block: Block) -> None:
    """Afterwards the queues are empty and each live lane is arc consistent, unless stopped.

    The stop flag does that, and so does a budget of revisions or of work. A lane that is stopped
    short has more values than it would have had, so it is still sound.
    """
    counters, cells = block.counters, block.cells
    while not block.stop[0] and counters[REVISIONS] <= cells[LAST_REVISION]:
        if counters[WORK] > cells[LAST_WORK]:
            return
        if waiting(block.changed):
            _spread(block, pop(block.changed))
        elif waiting(block.agenda.queue):
            c = pop(block.agenda.queue)
            tests = load(block.agenda.pending, c) & load(block.live, 0)
            save(block.agenda.pending, c, zero())
            if some(tests):
                _revise(block, c, tests)
        else:
            return


@inline
def propagate_within(block: Block, work: int) -> int:
    """Propagate, and return the work done. If that is over `work`, it may have stopped short."""
    before = block.counters[WORK]
    block.cells[LAST_WORK] = before + work
    propagate(block)
    block.cells[LAST_WORK] = UNLIMITED
    return block.counters[WORK] - before


@inline
def _spread(block: Block, y: int) -> None:
    constraints, cause = block.constraints, block.cause[y]
    changed = load(block.dirty, y) & load(block.live, 0)
    save(block.dirty, y, zero())
    if some(changed) and block.variables.wide[y] < 0:
        revise_from(block, y, changed)
        changed &= load(block.live, 0)
    if some(changed):
        for at in range(constraints.watch_start[y], constraints.watch_start[y + 1]):
            due = changed
            if constraints.trigger[at] != WHOLE:
                due &= ~possible(block, y, constraints.trigger[at])
            if constraints.watch[at] != cause and some(due):
                schedule(block.agenda, constraints.watch[at], due)


@inline
def _revise(block: Block, c: int, tests: Word) -> None:
    kind = block.constraints.kind[c]
    block.counters[REVISIONS] += 1
    block.counters[WORK] += block.costs[c]
    block.cells[CULPRIT] = c if block.constraints.settles[c] else NOBODY
    if CLAUSE <= kind <= EXACTLY_ONE:
        revise_literals(block, c, tests)
    elif kind == TABLE:
        revise_table(block, c, tests)
    elif kind == GRAPH:
        revise_graph(block, c, tests)
    elif kind == ALL_DIFFERENT:
        revise_all_different(block, c, tests)
    elif kind == SUM:
        revise_sum(block, c, tests)
    elif kind == DIFFERENCE:
        revise_difference(block, c, tests)
    elif kind == LINEAR:
        revise_linear(block, c, tests)
    elif kind == ELEMENT:
        revise_element(block, c, tests)
    elif kind == CIRCUIT:
        revise_circuit(block, c, tests)
    else:
        revise_cumulative(block, c, tests)
    block.cells[CULPRIT] = NOBODY
