"""The bit matrix "(y, b) survives x = a", kept as the blocks that computed it.

A test is a *row* of the matrix, and a block holds 512 rows, a word for each value. Most tests
change few variables, so a block keeps only those that it touched, in one pool of words:

                      x     y     z
    place[block 0]    1     .     4       kept:  | - | x0 x1 x2 | z0 z1 | y0 y1 y2 y3 | ...
    place[block 1]    .     6     .                0   1          4       6

A dot is 0: in all of that block's tests the variable is as in the root.

If the whole matrix fits in memory it is *resumable*: a later pass restores each block, and
propagates just the removals since. Otherwise blocks are recomputed, and keep only the values of a
*window*, which the caller moves across.

A block may be stale, made before the latest removals. Then its rows have too many values, never
too few, so what is deduced from them is sound, and the caller repeats until a pass removes nothing.

Threads: a block is written only by the worker that drew it as a task, and the pool is handed out
by an atomic add. A driver that reads other blocks writes none, so reading needs no lock.
"""

from typing import NamedTuple

import numpy as np

from cpshave.native.atomics import fetch_add
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES, PARTS, Word, Words, load, new_words, save, some, zero
from cpshave.network.flat import Variables
from cpshave.network.store import BLOCKS, SINGLETON
from cpshave.runtime.arrays import Atomics, Int32s, Int64s, Int64s2D
from cpshave.sliced.assumptions import NO_TEST, assume, discard_failed, reset
from cpshave.sliced.block import TOUCHED, note_loss, touch
from cpshave.sliced.pool import FilterPool
from cpshave.sliced.propagation import propagate
from cpshave.sliced.protocol import next_task
from cpshave.sliced.worker import SEEN, TASK, Worker

BYTES_PER_CELL = 8 * PARTS + 8
_LOW, _HIGH, _FIRST_VARIABLE = range(3)
_NEVER = -1


class Matrix(NamedTuple):
    variables: Variables
    tests: Int32s  # [blocks * LANES]: the value that each lane tests, ascending, or NO_TEST.
    window: Int64s  # The range of values that is kept, and the variable of the first.
    resumable: bool
    kept: Words  # Filled from the start, so that memory never used is never touched.
    used: Atomics  # [1]: how much of `kept`.
    place: Int64s2D  # [blocks, variables of the window]
    live: Words  # [blocks]
    saved_at: Int64s  # [blocks]: how many removals the block has seen.


def open_values(pool: FilterPool) -> Int32s:
    """Return the values worth a test: those left to the model's variables that are not fixed."""
    variables = pool.network.variables
    values = np.flatnonzero(pool.store.present[: variables.first[variables.own]])
    owner = variables.owner[values]
    return values[np.bincount(owner)[owner] > 1].astype(np.int32)


def padded(values: Int32s) -> Int32s:
    return np.append(values, np.full(-len(values) % LANES, NO_TEST, np.int32))


def affordable_width(pool: FilterPool, tests: Int32s, memory_limit: int) -> int:
    """Return how many values each block can keep."""
    spare = memory_limit - pool.threads * pool.worker_bytes
    most = max(spare, 0) // (BYTES_PER_CELL * (len(tests) // LANES))
    return min(most, len(pool.store.present))


def new_matrix(pool: FilterPool, tests: Int32s, width: int) -> Matrix:
    """Return a matrix with room for `width` values a block, and its window on the first ones."""
    blocks, variables = len(tests) // LANES, pool.network.variables
    wide = len(variables.bounds)
    return Matrix(
        variables=variables,
        tests=tests,
        window=np.array([0, width, 0], np.int64),
        resumable=width == len(variables.owner) and not wide,  # Bounds are not kept.
        kept=new_words(1 + blocks * width),
        used=np.ones(1, np.int64),
        place=np.zeros((blocks, min(len(variables.wide), width + wide)), np.int64),
        live=new_words(blocks),
        saved_at=np.full(blocks, _NEVER, np.int64),
    )


def move_window(matrix: Matrix, low: int, high: int) -> None:
    matrix.window[:] = low, high, matrix.variables.owner[low]
    matrix.used[0], matrix.place[:] = 1, 0


@inline
def kept_at(matrix: Matrix, b: int, value: int) -> int:
    """Return where block `b` keeps a value of the window; 0 if it left the variable untouched."""
    x = matrix.variables.owner[value]
    place = matrix.place[b, x - matrix.window[_FIRST_VARIABLE]]
    return place + value - max(matrix.variables.first[x], matrix.window[_LOW]) if place else 0


@inline
def kept_word(matrix: Matrix, b: int, value: int) -> Word:
    """Return the tests of block `b` that kept a value of the window; dead ones may seem to."""
    at = kept_at(matrix, b, value)
    return load(matrix.kept, at) if at else ~zero()


@kernel
def run_block(worker: Worker, matrix: Matrix, b: int) -> None:
    """Bring block `b` up to date in the worker's lanes, and discard the values that fail."""
    block = worker.block
    reset(block, worker.root)
    if matrix.resumable and matrix.saved_at[b] != _NEVER:
        _resume(worker, matrix, b)
    else:
        assume(block, matrix.tests, b * LANES)
    block.counters[BLOCKS] += 1
    propagate(block)
    discard_failed(block, worker.root, matrix.tests, b * LANES, SINGLETON)


@inline
def _resume(worker: Worker, matrix: Matrix, b: int) -> None:
    block = worker.block
    save(block.live, 0, load(matrix.live, b))
    for x in range(len(block.size)):
        if matrix.place[b, x]:
            touch(block, x)
            once = twice = zero()
            for at in range(block.first[x], block.first[x] + block.size[x]):
                kept = kept_word(matrix, b, block.members[at])
                save(block.lanes, block.members[at], kept)
                once, twice = once | kept, twice | once & kept
            save(block.fixed, x, ~twice)
    for i in range(matrix.saved_at[b], worker.cells[SEEN]):  # That much of the log is final.
        value = worker.common.order[i]
        had = kept_word(matrix, b, value) & load(block.live, 0)
        if some(had):
            note_loss(block, block.variables.owner[value], had)


@kernel
def keep_block(worker: Worker, matrix: Matrix, b: int) -> None:
    block, window = worker.block, matrix.window
    for i in range(block.cells[TOUCHED]):
        x = block.touched[i]
        start, end = max(block.first[x], window[_LOW]), min(block.first[x + 1], window[_HIGH])
        if start < end:
            slot = x - window[_FIRST_VARIABLE]
            if not matrix.place[b, slot]:
                matrix.place[b, slot] = fetch_add(matrix.used, 0, end - start)
            for offset in range(end - start):
                save(matrix.kept, matrix.place[b, slot] + offset, load(block.lanes, start + offset))
    save(matrix.live, b, load(block.live, 0))
    matrix.saved_at[b] = worker.cells[SEEN]


@kernel
def compute_rows(worker: Worker, matrix: Matrix) -> None:
    """Run every block that is not up to date, and keep its part of the window."""
    while next_task(worker, len(matrix.saved_at)):
        b = worker.cells[TASK]
        if not matrix.resumable or matrix.saved_at[b] < worker.cells[SEEN]:
            run_block(worker, matrix, b)
            keep_block(worker, matrix, b)
