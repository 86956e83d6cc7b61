"""Singleton arc consistency, 512 tests at a time.

Idea:      if arc consistency fails once x = a is assumed, no solution uses a. The tests are
           independent, so one propagation over 512-bit words runs 512 of them.
Schedule:  workers go round and round the values, 512 at a time, until a whole round has removed
           nothing (`sliced/protocol.py`). Then the bounds of wide variables are shaved.
Invariant: a block starts from arc-consistent domains that hold every solution.
Cost:      nd / 512 propagations a round, for n variables of d values.
Paper:     "Theoretical Analysis of Singleton Arc Consistency", 2004, Definition 2.
"""

from collections.abc import Callable

import numpy as np

from cpshave.consistency.budget import budget
from cpshave.consistency.job import Job
from cpshave.consistency.slices import shave_bounds
from cpshave.native.kernel import kernel
from cpshave.native.word import LANES
from cpshave.network.store import BLOCKS, SINGLETON
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int32s
from cpshave.sliced.assumptions import assume, discard_failed, reset
from cpshave.sliced.pool import FilterPool
from cpshave.sliced.propagation import propagate_within
from cpshave.sliced.protocol import next_tests
from cpshave.sliced.work import OutOfWork
from cpshave.sliced.worker import Worker


def enforce(job: Job) -> None:
    enforce_with(job, job.pool())


def enforce_with(job: Job, pool: FilterPool, free: int | None = None) -> None:
    """With `free`, keep to a budget that starts at so much work, or raise `OutOfWork`."""
    variables, work_left = job.network.variables, budget(job, free)
    values = np.arange(variables.first[variables.own], dtype=np.int32)
    wide = np.flatnonzero(variables.wide[: variables.own] >= 0)
    # Where a budget ends depends on the order of the tests, so that must be fixed.
    run_tests(pool, values, work_left, tasks=-(-len(values) // LANES) if free is None else 1)
    for _ in range(tuning.SHAVING_ROUNDS):
        if not shave_bounds(job, pool, wide, work_left) or pool.wiped_out:
            return
        run_tests(pool, values, work_left)
    job.note_cap()


def run_tests(
    pool: FilterPool, values: Int32s, work_left: Callable[[], int], tasks: int = 1
) -> None:
    """Test `values` until none fails, or raise `OutOfWork`. Removals may earn a further try."""
    while pool.run(sweep, values, work_left(), tasks=tasks):
        pool.restart()  # The block's queues are not empty.
        if work_left() < 0:
            raise OutOfWork


@kernel
def sweep(worker: Worker, values: Int32s, work: int) -> int:
    """Enforce arc consistency, and test `values` until none fails. Return 1 if `work` ran out."""
    block, root, returning = worker.block, worker.root, False
    while next_tests(worker, values, returning):
        reset(block, root)
        assume(block, worker.tests, 0)
        work -= propagate_within(block, work)
        if work < 0:
            return 1
        discard_failed(block, root, worker.tests, 0, SINGLETON)
        block.counters[BLOCKS] += 1
        returning = True
    return 0
