"""One block of tests chosen by the caller: each assumes that a variable is in a range."""

from collections.abc import Sequence

import numpy as np

from cpshave.native.bits import bit
from cpshave.native.kernel import kernel
from cpshave.network.store import BLOCKS, TESTS
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.sliced.assumptions import reset
from cpshave.sliced.block import wake
from cpshave.sliced.pool import FilterPool
from cpshave.sliced.propagation import propagate_within
from cpshave.sliced.protocol import next_task
from cpshave.sliced.work import UNLIMITED, OutOfWork
from cpshave.sliced.worker import Worker


def probe(pool: FilterPool, tests: Sequence[tuple[int, int, int]], work: int = UNLIMITED) -> Bools:
    """Say which tests (variable, low, high) survive. The first worker's block has their domains.

    If that takes more than `work`, raise `OutOfWork`.
    """
    if pool.run(_probe, np.array(tests, np.int64).reshape(-1, 3), work) > work:
        pool.restart()  # The block's queues are not empty.
        raise OutOfWork
    live = np.unpackbits(pool.workers[0].block.live.view(np.uint8), bitorder="little")
    return live[: len(tests)].astype(np.bool_) & (not pool.wiped_out)


@kernel
def _probe(worker: Worker, tests: Int64s2D, work: int) -> int:
    """Return the work done."""
    block, root = worker.block, worker.root
    done = 0
    while next_task(worker, 1):  # The second call publishes the counters.
        reset(block, root)
        for lane in range(len(tests)):
            x, low, high, part = tests[lane, 0], tests[lane, 1], tests[lane, 2], lane >> 6
            for value in range(block.first[x], block.first[x + 1]):
                if not low <= block.variables.number[value] <= high:
                    block.lanes[value, part] &= ~bit(lane)
            row = block.variables.wide[x]
            if row >= 0:
                low, high = max(low, root.bounds[row, 0]), min(high, root.bounds[row, 1])
                if low > high:
                    continue
                block.ranges.bounds[row, 0, lane], block.ranges.bounds[row, 1, lane] = low, high
            block.live[0, part] |= bit(lane)
            block.dirty[x, part] |= bit(lane)
            wake(block, x)
        block.counters[BLOCKS] += 1
        block.counters[TESTS] += len(tests)
        done = propagate_within(block, work)
    return done
