"""Singleton arc consistency, 512 tests at a time.

Idea:      if arc consistency fails once x = a is assumed, no solution uses a. The tests are
           independent, so one propagation over 512-bit words runs 512 of them.
Schedule:  workers go round and round the values, 512 at a time, until a whole round has removed
           nothing (`sliced/protocol.py`). Then the bounds of wide variables are shaved.
Invariant: a block starts from arc-consistent domains that hold every solution.
Cost:      nd / 512 propagations a round, for n variables of d values.
Paper:     "Theoretical Analysis of Singleton Arc Consistency", 2004, Definition 2.
"""

import numpy as np

from cpshave.consistency.budget import budget
from cpshave.consistency.job import Job
from cpshave.consistency.slices import shave_bounds
from cpshave.native.kernel import kernel
from cpshave.native.word import LANES
from cpshave.network.store import BLOCKS, SINGLETON
from cpshave.runtime.arrays import Int32s
from cpshave.sliced.assumptions import assume, discard_failed, reset
from cpshave.sliced.propagation import propagate
from cpshave.sliced.protocol import next_tests
from cpshave.sliced.team import Team
from cpshave.sliced.worker import Worker

MOST_SHAVING_ROUNDS = 16


def enforce(job: Job) -> None:
    enforce_with(job, job.team())


def enforce_with(job: Job, team: Team, free: int | None = None) -> None:
    """With `free`, wide variables are shaved on a budget that starts at so much work."""
    variables = job.network.variables
    values = np.arange(variables.first[variables.own], dtype=np.int32)
    wide = np.flatnonzero(variables.wide[: variables.own] >= 0)
    team.run(sweep, values, tasks=-(-len(values) // LANES))
    work_left = budget(job, free)
    for _ in range(MOST_SHAVING_ROUNDS):
        if not shave_bounds(job, team, wide, work_left) or team.wiped_out:
            return
        team.run(sweep, values)
    job.note_cap()


@kernel
def sweep(worker: Worker, values: Int32s) -> None:
    """Enforce arc consistency, and test `values` until none of them fails."""
    block, root, returning = worker.block, worker.root, False
    while next_tests(worker, values, returning):
        reset(block, root)
        assume(block, worker.tests, 0)
        propagate(block)
        discard_failed(block, root, worker.tests, 0, SINGLETON)
        block.counters[BLOCKS] += 1
        returning = True
