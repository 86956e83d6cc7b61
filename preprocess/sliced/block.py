"""A *block*: the state of 512 tests on one network, and the bookkeeping that propagators share.

Each value has a word, and each test a lane of it. Here four tests on x < y have been propagated:

                  lane   0     1     2     3
                  test  x=0   x=1   x=2   y=1
    lanes[(x, 0)]        1     0     0     1
    lanes[(x, 1)]        0     1     0     0
    lanes[(x, 2)]        0     0     1     0
    lanes[(y, 1)]        1     0     0     1
    lanes[(y, 2)]        1     1     0     0
    live                 1     1     0     1      x = 2 left y nothing, so its test has failed.

A column is a set of domains, and one AND or OR of two rows takes a step in all the tests at once.
A lane that is not live may hold anything.

Every test starts from the *root*, the domains with nothing assumed. Values that the root has lost
are in no test, so loops run over `members`, which lists the others. A variable is *touched* once
some lane differs from the root, and only touched variables need be reset for the next 512 tests.
"""

from typing import NamedTuple

import numpy as np

from cpshave.model.sums import LOW
from cpshave.native.kernel import inline
from cpshave.native.ring import Ring, new_ring, push
from cpshave.native.word import LANES, Word, Words, lanes_in, load, new_words, save, some, zero
from cpshave.network.flat import CIRCUIT, CUMULATIVE, TABLE, Constraints, FlatNetwork, Variables
from cpshave.runtime.arrays import (
    Atomics,
    Bools,
    Int32s,
    Int64s,
    Int64s2D,
    Int64s3D,
    Uint64s,
    starts_of,
)
from cpshave.runtime.control import Control
from cpshave.sliced.arcs import Arcs, arcs_of
from cpshave.sliced.triples import Triples, triples_of
from cpshave.sliced.work import UNLIMITED, revision_costs

# The cells of `Block.cells`. CULPRIT makes the current removals, and need not hear of them.
# `propagate` returns once the count of revisions is past LAST_REVISION, or work past LAST_WORK.
TOUCHED, CULPRIT, LAST_REVISION, LAST_WORK = range(4)
NOBODY = -1


class Agenda(NamedTuple):
    """The constraints to revise, binary tables aside."""

    queue: Ring
    pending: Words  # [constraints]: the tests in which to revise it.


class Ranges(NamedTuple):
    """What `linear.py` keeps for each lane, since it does not fit in a bit."""

    bounds: Int64s3D  # [wide variables, 2, LANES]: low and high.
    chains: Int64s3D  # Beside `bounds`: how each was derived; 0 if not from another bound.
    moves: Int32s  # [wide variables]: how often its bounds have moved in this block.
    least: Int64s2D  # [rows, 64]: scratch for one part of the lanes.
    slack: Int64s2D  # [2, 64]
    cuts: Uint64s  # [largest domain + 1]: zero between uses.
    masks: Words  # [3]


class Block(NamedTuple):
    variables: Variables
    arcs: Arcs
    triples: Triples
    constraints: Constraints
    first: Int64s  # As in `variables`.
    size: Int32s  # [n]: how many values the root has. `bitsets.drop` keeps it so.
    members: Int32s  # [values]: from first[x], the root's values of x, ascending.
    lanes: Words  # [values]: the tests in which a value is still possible.
    fixed: Words  # [n]: tests in which a variable has one value. It lags while that is queued.
    live: Words  # [1]: the tests that have not failed.
    changed: Ring  # The variables with losses to propagate.
    dirty: Words  # [n]: the tests in which a variable has such losses.
    cause: Int32s  # [n]: the one culprit behind them, or NOBODY.
    touched: Int32s  # [n]: the first cells[TOUCHED] are in use.
    is_touched: Bools  # [n]
    agenda: Agenda
    ranges: Ranges
    scratch: Words
    numbers: Int64s  # [largest domain + 1]: scratch.
    failures: Int64s  # [n + constraints]: how many tests each has failed.
    cells: Int64s
    counters: Int64s  # As in `Store`.
    costs: Int64s  # [constraints]: the work of a revision; see `work.py`.
    stop: Atomics


class Indexes(NamedTuple):
    """What is worked out once for a network, and shared by all its blocks."""

    arcs: Arcs
    triples: Triples
    costs: Int64s
    scratch: int


def indexes_of(network: FlatNetwork, control: Control) -> Indexes:
    arcs = arcs_of(network.pairs, len(network.domains), control)
    triples = triples_of(network, control)
    return Indexes(arcs, triples, revision_costs(network), _scratch_words(network))


def new_block(network: FlatNetwork, indexes: Indexes, counters: Int64s, stop: Atomics) -> Block:
    """Return a block in which every variable is touched: it is filled in when first reset."""
    variables, constraints = network.variables, network.constraints
    sizes, kinds = np.diff(variables.first).astype(np.int32), constraints.kind
    count, values, wide = len(sizes), len(variables.owner), len(variables.bounds)
    entries_of_tasks = np.diff(constraints.scope_start)[kinds == CUMULATIVE].max(initial=0)
    return Block(
        variables=variables,
        arcs=indexes.arcs,
        triples=indexes.triples,
        constraints=constraints,
        first=variables.first,
        size=sizes,
        members=np.empty(values, np.int32),
        lanes=new_words(values),
        fixed=new_words(count),
        live=new_words(1),
        changed=new_ring(count),
        dirty=new_words(count),
        cause=np.empty(count, np.int32),
        touched=np.arange(count, dtype=np.int32),
        is_touched=np.ones(count, np.bool_),
        agenda=Agenda(new_ring(len(kinds)), new_words(len(kinds))),
        ranges=Ranges(
            bounds=np.empty((wide, 2, LANES), np.int64),
            chains=np.empty((wide, 2, LANES), np.int64),
            moves=np.zeros(wide, np.int32),
            least=np.empty((entries_of_tasks + 2, 64), np.int64),
            slack=np.empty((2, 64), np.int64),
            cuts=np.zeros(sizes.max(initial=0) + 1, np.uint64),
            masks=new_words(3),
        ),
        scratch=new_words(indexes.scratch),
        numbers=np.empty(sizes.max(initial=0) + 1, np.int64),
        failures=np.zeros(count + len(kinds), np.int64),
        cells=np.array([count, NOBODY, UNLIMITED, UNLIMITED], np.int64),
        counters=counters,
        costs=indexes.costs,
        stop=stop,
    )


def clear(block: Block, sizes: Int64s) -> None:
    """Empty its queues and touch every variable, for a root with so many values in each."""
    block.size[:] = sizes
    block.touched[:] = np.arange(len(sizes))
    block.is_touched[:] = True
    block.cells[:] = len(sizes), NOBODY, UNLIMITED, UNLIMITED
    block.dirty[:] = block.agenda.pending[:] = 0
    for ring in block.changed, block.agenda.queue:
        ring.holds[:] = ring.cells[:] = 0


def _scratch_words(network: FlatNetwork) -> int:
    """Return the most scratch that any user of a block needs."""
    sizes, constraints = np.diff(network.variables.first), network.constraints
    largest, kinds = int(sizes.max(initial=0)), constraints.kind
    in_scopes = np.diff(starts_of(sizes[constraints.scope] + 1)[constraints.scope_start])
    return max(
        LANES + 1,  # A tile of the matrix.
        7 * largest + 32,  # The unions of `arcs.py`.
        int(in_scopes[kinds == TABLE].max(initial=0)),
        int(np.diff(constraints.scope_start).max(initial=0)),
        2 * int(constraints.graphs.nodes.max(initial=0)) + largest,
        2 * int(constraints.limits[kinds == CIRCUIT, LOW].max(initial=0)),
    )


@inline
def touch(block: Block, x: int) -> None:
    if not block.is_touched[x]:
        block.is_touched[x] = True
        block.touched[block.cells[TOUCHED]] = x
        block.cells[TOUCHED] += 1


@inline
def wake(block: Block, x: int) -> None:
    """Queue `x`, whose `dirty` word the caller has set."""
    if not block.changed.holds[x]:
        push(block.changed, x)
        block.cause[x] = block.cells[CULPRIT]
        touch(block, x)
    elif block.cause[x] != block.cells[CULPRIT]:
        block.cause[x] = NOBODY


@inline
def note_loss(block: Block, x: int, tests: Word) -> None:
    save(block.dirty, x, load(block.dirty, x) | tests)
    wake(block, x)


@inline
def schedule(agenda: Agenda, c: int, tests: Word) -> None:
    save(agenda.pending, c, load(agenda.pending, c) | tests)
    push(agenda.queue, c)


@inline
def remove(block: Block, x: int, value: int, tests: Word) -> None:
    """Take `value` from `x` in `tests`. A domain left empty is noticed when `x` is dequeued."""
    had = load(block.lanes, value)
    if some(had & tests):
        save(block.lanes, value, had & ~tests)
        note_loss(block, x, had & tests)


@inline
def keep_supported(block: Block, x: int, supports: int, elsewhere: Word) -> None:
    """Keep offset a of `x` only in `scratch[supports + a]` and in `elsewhere`."""
    lost, base = zero(), block.first[x]
    for at in range(base, base + block.size[x]):
        value = block.members[at]
        had = load(block.lanes, value)
        kept = had & (load(block.scratch, supports + value - base) | elsewhere)
        save(block.lanes, value, kept)
        lost |= had ^ kept
    if some(lost):
        note_loss(block, x, lost)


@inline
def fail(block: Block, tests: Word, culprit: int) -> None:
    """End `tests`, and raise the dom/wdeg weight of `culprit`: a variable, or a `weight_index`."""
    failing = load(block.live, 0) & tests
    if some(failing):
        save(block.live, 0, load(block.live, 0) ^ failing)
        block.failures[culprit] += lanes_in(failing)


@inline
def weight_index(block: Block, c: int) -> int:
    return len(block.size) + c


@inline
def ranked(block: Block, x: int, weight: int, rank: int) -> int:
    """Return the root's value of `x` that makes `weight * x` the rank-th smallest."""
    return block.members[block.first[x] + (rank if weight > 0 else block.size[x] - 1 - rank)]


@inline
def clear_scratch(block: Block, start: int, end: int) -> None:
    for at in range(start, end):
        save(block.scratch, at, zero())
