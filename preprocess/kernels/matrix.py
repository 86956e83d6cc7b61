"""The bit matrix M[(x, a)][(y, b)], "b survives x = a", kept as the blocks that computed it.

A block keeps only the variables that it touched. If the whole matrix fits in memory, a later pass
resumes each block and propagates just the removals since. Otherwise blocks are recomputed, and
keep only the values of a window.
"""

from typing import NamedTuple

import numpy as np

from cpshave.arrays import Array
from cpshave.kernels.arcs import Arcs
from cpshave.kernels.atomics import fetch_add, unlock
from cpshave.kernels.block import TOUCHED, Block, note_loss, touch
from cpshave.kernels.jit import inline, kernel, routine
from cpshave.kernels.propagation import General, propagate
from cpshave.kernels.store import BLOCKS, REVISIONS, SINGLETON, TESTS, Store
from cpshave.kernels.team import Team
from cpshave.kernels.word import LANES, PARTS, Word, load, some, store, words, zero
from cpshave.kernels.worker import (
    CURSOR,
    LOCK,
    SEEN,
    Shared,
    Worker,
    assume,
    discard_failed,
    reset,
    synchronise,
)
from cpshave.network.flat import Variables

BYTES_PER_CELL = 8 * PARTS + 1


class Matrix(NamedTuple):
    tests: Array  # int32[blocks * LANES]: the value that each lane tests, ascending, or -1.
    window: Array  # int64[2]: the range of values that is kept; at most `width` of them.
    width: int
    resumable: bool
    kept: Array  # words[blocks * width]
    touched: Array  # bool[blocks, width]: at the first value that a variable has in the window.
    live: Array  # words[blocks]
    saved_at: Array  # int64[blocks]: how many removals the block has seen; -1 if it has not run.


def open_values(team: Team) -> Array:
    """Return the values worth a test: those left to the model's variables that are not fixed."""
    variables = team.network.variables
    values = np.flatnonzero(team.store.present[: variables.first[variables.own]])
    owner = variables.owner[values]
    return values[np.bincount(owner)[owner] > 1].astype(np.int32)


def padded(values: Array) -> Array:
    return np.append(values, np.full(-len(values) % LANES, -1, np.int32))


def affordable_width(team: Team, tests: Array, memory_limit: int) -> int:
    """Return how many values each block can keep."""
    spare = memory_limit - team.threads * team.worker_bytes
    most = max(spare, 0) // (BYTES_PER_CELL * (len(tests) // LANES))
    return min(most, len(team.store.present))


def new_matrix(team: Team, tests: Array, width: int) -> Matrix:
    blocks = len(tests) // LANES
    return Matrix(
        tests,
        np.array([0, width], np.int64),
        int(width),
        width == len(team.store.present) and not len(team.store.bounds),  # Bounds are not kept.
        words(blocks * width),
        np.zeros((blocks, width), np.bool_),
        words(blocks),
        np.full(blocks, -1, np.int64),
    )


@inline
def kept_word(matrix: Matrix, first: Array, b: int, x: int, value: int) -> Word:
    """Return the tests of block `b` that kept a value of the window; dead ones may seem to."""
    low = matrix.window[0]
    if matrix.touched[b, max(first[x], low) - low]:
        return load(matrix.kept, b * matrix.width + value - low)
    return ~zero()


@routine
def run_block(
    variables: Variables,
    arcs: Arcs,
    worker: Worker,
    general: General | None,
    common: Store,
    matrix: Matrix,
    b: int,
    stop: Array,
) -> None:
    """Bring block `b` up to date in the worker's lanes, and discard the values that fail."""
    block, root = worker.block, worker.root
    reset(variables, block, root, general)
    if matrix.resumable and matrix.saved_at[b] >= 0:
        _restore(block, matrix, b)
        for i in range(matrix.saved_at[b], worker.cells[SEEN]):
            x = variables.owner[common.order[i]]
            had = kept_word(matrix, block.first, b, x, common.order[i]) & load(block.live, 0)
            if some(had):
                note_loss(block, x, had)
    else:
        root.counters[TESTS] += assume(variables.owner, block, matrix.tests, b * LANES)
    root.counters[BLOCKS] += 1
    root.counters[REVISIONS] += propagate(variables, arcs, block, general, stop)
    discard_failed(block, root, matrix.tests, b * LANES, SINGLETON)


@inline
def _restore(block: Block, matrix: Matrix, b: int) -> None:
    store(block.live, 0, load(matrix.live, b))
    for x in range(len(block.size)):
        if matrix.touched[b, block.first[x]]:
            touch(block, x)
            for at in range(block.first[x], block.first[x] + block.size[x]):
                value = block.members[at]
                store(block.lanes, value, load(matrix.kept, b * matrix.width + value))


@routine
def keep_block(worker: Worker, matrix: Matrix, b: int) -> None:
    block, low, high = worker.block, matrix.window[0], matrix.window[1]
    for at in range(0 if matrix.resumable else matrix.width):
        matrix.touched[b, at] = False
    for i in range(block.cells[TOUCHED]):
        x = block.touched[i]
        start, end = max(block.first[x], low), min(block.first[x + 1], high)
        if start < end:
            matrix.touched[b, start - low] = True
        for value in range(start, end):
            store(matrix.kept, b * matrix.width + value - low, load(block.lanes, value))
    store(matrix.live, b, load(block.live, 0))
    matrix.saved_at[b] = worker.cells[SEEN]


@inline
def next_task(
    variables: Variables,
    arcs: Arcs,
    worker: Worker,
    general: General | None,
    shared: Shared,
    stop: Array,
) -> int:
    """Catch up with the other workers, and draw the next task number; a huge one if all is over."""
    if stop[0] or not synchronise(variables, arcs, worker, general, shared, stop):
        return 2**62
    unlock(shared.cells, LOCK)
    return fetch_add(shared.cells, CURSOR, 1)


@kernel
def compute_rows(
    variables: Variables,
    arcs: Arcs,
    worker: Worker,
    general: General | None,
    shared: Shared,
    matrix: Matrix,
    stop: Array,
) -> None:
    """Run every block once, and keep its part of the window."""
    while True:
        b = next_task(variables, arcs, worker, general, shared, stop)
        if b >= len(matrix.saved_at):
            return
        if not matrix.resumable or matrix.saved_at[b] < worker.cells[SEEN]:
            run_block(variables, arcs, worker, general, shared.store, matrix, b, stop)
            keep_block(worker, matrix, b)
