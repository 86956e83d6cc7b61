"""Partition-one arc consistency: SAC, and each value survives some test of every variable.

Idea:   x takes one of its values in any solution. So if no test x = a keeps (y, b), it can go.
Method: the tests of a variable lie side by side in one block. One 512-bit addition then tells,
        for all the block's variables at once, which of them kept a value in no test.
Cost:   that of SAC, for each round; later rounds resume the kept blocks.
Paper:  "Theoretical Analysis of Singleton Arc Consistency", 2004, Definition 6, as "1-AC".
"""

from typing import NamedTuple

import numpy as np

from cpshave.consistency import sac
from cpshave.consistency.job import Job
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES, Words, load, plus, some
from cpshave.network.store import PARTITION, discard
from cpshave.runtime.arrays import Int32s, Int32s2D, Int64s, joined, starts_of
from cpshave.sliced.block import TOUCHED
from cpshave.sliced.matrix import (
    Matrix,
    affordable_width,
    keep_block,
    new_matrix,
    open_values,
    padded,
    run_block,
)
from cpshave.sliced.protocol import next_task
from cpshave.sliced.worker import SEEN, TASK, Worker


class Groups(NamedTuple):
    """A group is one block of whole variables, or all the blocks of one large variable."""

    start: Int64s  # [groups + 1]: into the blocks.
    ends: Words  # [blocks]: the last lane of each variable.
    drops: Int32s2D  # [threads, values]: how many blocks of a group keep a value in no test.


def enforce(job: Job) -> None:
    pool = job.pool()
    sac.enforce_with(job, pool)
    if pool.wiped_out or not len(values := open_values(pool)):
        return
    parts = _grouped(values, job.network.variables.owner)
    tests = joined(parts, np.int32)
    owner = np.where(tests >= 0, job.network.variables.owner[tests], -1).reshape(-1, LANES)
    ends = (owner >= 0) & (np.diff(owner, append=-1) != 0)
    groups = Groups(
        starts_of([len(part) // LANES for part in parts]),
        np.packbits(ends, axis=1, bitorder="little").view(np.uint64),
        np.zeros((pool.threads, len(job.store.present)), np.int32),
    )
    width = affordable_width(pool, tests, job.options.memory_limit)
    matrix = new_matrix(pool, tests, width if width == len(job.store.present) else 0)
    for _ in pool.rounds():
        pool.run(_partition, matrix, groups, tasks=len(parts))


def _grouped(values: Int32s, owner: Int32s) -> list[Int32s]:
    boundaries = np.append(np.flatnonzero(np.diff(owner[values])) + 1, len(values))
    parts, start = [], 0
    while start < len(values):
        furthest, nearest = np.searchsorted(boundaries, [start + LANES, start], "right")
        end = boundaries[max(furthest - 1, nearest)]
        parts.append(padded(values[start:end]))
        start = end
    return parts


@kernel
def _partition(worker: Worker, matrix: Matrix, groups: Groups) -> None:
    while next_task(worker, len(groups.start) - 1):
        group = worker.cells[TASK]
        start, end = groups.start[group], groups.start[group + 1]
        if matrix.saved_at[start] == worker.cells[SEEN]:
            continue
        needed = 0  # A block whose tests have all failed keeps nothing, and has no say.
        for b in range(start, end):
            run_block(worker, matrix, b)
            keep_block(worker, matrix, b)
            if some(load(worker.block.live, 0)):
                needed += 1
                _drop_unkept(worker, groups, b, end - start == 1)
        if end - start > 1:
            for value in range(len(worker.root.present)):
                if 0 < needed == groups.drops[worker.number, value]:
                    discard(worker.root, value, PARTITION)
                groups.drops[worker.number, value] = 0


@inline
def _drop_unkept(worker: Worker, groups: Groups, b: int, alone: bool) -> None:
    block, ends = worker.block, load(groups.ends, b)
    for i in range(block.cells[TOUCHED]):
        y = block.touched[i]
        if y >= block.variables.own:
            continue
        for at in range(block.first[y], block.first[y] + block.size[y]):
            value = block.members[at]
            kept = load(block.lanes, value) & load(block.live, 0)
            # Adding ones to a variable's lanes carries into its last lane, if any of them is set.
            if some(ends & ~(plus(kept & ~ends, ~ends) | kept)):
                if alone:
                    discard(worker.root, value, PARTITION)
                else:
                    groups.drops[worker.number, value] += 1
