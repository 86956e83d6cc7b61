"""Bidirectional singleton arc consistency, which the 2004 paper calls SPAC.

Idea:   if y = b rules out (x, a), then the test of (x, a) may start without (y, b). So a value
        goes if arc consistency fails on its column of the bit matrix.
Method: the column's closure lies within the value's own row. So a block starts from its rows,
        takes the transposed tiles of all the others, and propagates only what is asymmetric.
Cost:   per round, two passes of SAC and (nd / 512)^2 tiles. If the matrix does not fit in memory,
        the columns are taken in strips, and the rows are recomputed for each strip.
Paper:  "Theoretical Analysis of Singleton Arc Consistency", 2004, Definition 5.
"""

from collections.abc import Iterator

from cpshave.consistency import sac
from cpshave.consistency.job import Job
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES, PARTS, load, save, some, transpose_parts, zero
from cpshave.network.store import COLUMN
from cpshave.runtime.arrays import Int32s
from cpshave.sliced.assumptions import NO_TEST, discard_failed
from cpshave.sliced.block import Block, remove
from cpshave.sliced.matrix import (
    Matrix,
    affordable_width,
    compute_rows,
    kept_word,
    move_window,
    new_matrix,
    open_values,
    padded,
    run_block,
)
from cpshave.sliced.propagation import propagate
from cpshave.sliced.protocol import next_task
from cpshave.sliced.worker import TASK, Worker


def enforce(job: Job) -> None:
    pool = job.pool()
    sac.enforce_with(job, pool)
    if pool.wiped_out or not len(tests := padded(open_values(pool))):
        return
    lows, highs = tests[::LANES], tests.reshape(-1, LANES).max(axis=1) + 1
    width = max(affordable_width(pool, tests, job.options.memory_limit), (highs - lows).max())
    matrix = new_matrix(pool, tests, int(width))
    for _ in pool.rounds():
        for start, end in _strips(lows, highs, width):
            if not matrix.resumable:
                move_window(matrix, lows[start], highs[end - 1])
            pool.run(compute_rows, matrix, tasks=len(lows))
            pool.run(_test_columns, matrix, start, end, tasks=end - start)


def _strips(lows: Int32s, highs: Int32s, width: int) -> Iterator[tuple[int, int]]:
    """Yield ranges of blocks whose tested values fit in one window."""
    start = 0
    while start < len(lows):
        end = int(highs.searchsorted(lows[start] + width, "right"))
        yield start, end
        start = end


@kernel
def _test_columns(worker: Worker, matrix: Matrix, start: int, end: int) -> None:
    block = worker.block
    while next_task(worker, end - start):
        b = start + worker.cells[TASK]
        run_block(worker, matrix, b)
        for other in range(len(matrix.saved_at)):
            if not block.stop[0] and _gather_tile(block, matrix, b, other):
                for part in range(PARTS):
                    transpose_parts(block.scratch, 64 * part)
                _apply_tile(block, matrix, other)
        propagate(block)
        discard_failed(block, worker.root, matrix.tests, b * LANES, COLUMN)


@inline
def _gather_tile(block: Block, matrix: Matrix, b: int, other: int) -> bool:
    """For each value that `b` tests, put in scratch the tests of `other` that rule it out."""
    found, live = zero(), load(matrix.live, other)
    for lane in range(LANES):
        value, against = matrix.tests[b * LANES + lane], zero()
        if value != NO_TEST:
            against = live & ~kept_word(matrix, other, value)
        save(block.scratch, lane, against)
        found |= against
    return some(found)


@inline
def _apply_tile(block: Block, matrix: Matrix, other: int) -> None:
    """Take each value that `other` tests from the tests whose own value it rules out."""
    tile, live = block.scratch, load(block.live, 0)
    for lane in range(LANES):
        value = matrix.tests[other * LANES + lane]
        if value != NO_TEST:
            for part in range(PARTS):  # Each square was transposed where it lay.
                tile[LANES, part] = tile[64 * part + (lane & 63), lane >> 6]
            remove(block, block.variables.owner[value], value, load(tile, LANES) & live)
