"""A *worker* is one thread's state: a block, and its own copy of the domains, the *root*.

Failed tests take values from the root, and so do the other workers' (`protocol.py`). Before the
next block starts from it, the root is *settled*: made arc consistent again. That takes two
engines. Binary tables go by `bitsets.py`, which is far quicker on a single state. The other
constraints have only sliced propagators, so they run in lane 0 of the block, and what that lane
loses is copied back.
"""

from typing import NamedTuple

import numpy as np

from cpshave.native.bits import ONE
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.word import LANES, zero
from cpshave.network.store import PROPAGATION, REMOVED, WIPED_OUT, Store, discard
from cpshave.runtime.arrays import Atomics, Int32s, Int64s
from cpshave.sliced.assumptions import reset
from cpshave.sliced.bitsets import Bitsets, drop, fill, new_bitsets, propagate_bits
from cpshave.sliced.block import TOUCHED, Block, clear, note_loss, schedule
from cpshave.sliced.propagation import propagate

# The cells of `Worker.cells`.
STARTED = 0  # Whether the root has ever been settled.
SETTLED = 1  # How many of the root's removals have been propagated,
PUBLISHED = 2  # and how many have been given to the common store.
SEEN = 3  # How many of the common store's removals the root has.
TASK = 4  # The number of the task in hand.
TASKS = 5  # How many blocks or other tasks this worker has taken.


class Worker(NamedTuple):
    number: int
    block: Block
    root: Store
    sets: Bitsets  # The root again.
    tests: Int32s  # [LANES]: room for the values that the block tests.
    cells: Int64s
    common: Store  # This and the board are the whole pool's.
    board: Atomics


def new_worker(number: int, block: Block, root: Store, common: Store, board: Atomics) -> Worker:
    sets, tests = new_bitsets(block.variables), np.empty(LANES, np.int32)
    return Worker(number, block, root, sets, tests, np.zeros(6, np.int64), common, board)


def restart(worker: Worker) -> None:
    """Make it as good as new. It takes the common store's removals when it next synchronises."""
    root = worker.root
    root.present[:] = True
    root.bounds[:] = worker.common.bounds
    root.state[:] = root.counters[:] = worker.cells[:] = worker.sets.lost[:] = 0
    clear(worker.block, worker.block.first[1:] - worker.block.first[:-1])


@kernel
def settle(worker: Worker) -> None:
    """Restore arc consistency in the root, or mark it as wiped out."""
    block, root = worker.block, worker.root
    fresh, since = not worker.cells[STARTED], worker.cells[SETTLED]
    if fresh:
        fill(worker.sets, block)
        worker.cells[STARTED] = 1
    _settle_binary(worker, fresh)
    if not len(block.constraints.kind) or root.state[WIPED_OUT] or block.stop[0]:
        return
    reset(block, root)
    block.live[0, 0] = ONE
    for i in range(since, root.state[REMOVED]):
        note_loss(block, block.variables.owner[root.order[i]], ~zero())
    if fresh:
        for c in range(len(block.constraints.kind)):
            schedule(block.agenda, c, ~zero())
    propagate(block)
    if not block.live[0, 0]:
        root.state[WIPED_OUT] = 1
        return
    _copy_lane_0(block, root)
    _settle_binary(worker, False)


@routine
def _settle_binary(worker: Worker, fresh: bool) -> None:
    block, root = worker.block, worker.root
    for i in range(worker.cells[SETTLED], root.state[REMOVED]):
        x = block.variables.owner[root.order[i]]
        drop(worker.sets, block, root, x, root.order[i] - block.first[x])
    propagate_bits(worker.sets, block, root, fresh)
    worker.cells[SETTLED] = root.state[REMOVED]


@inline
def _copy_lane_0(block: Block, root: Store) -> None:
    for i in range(block.cells[TOUCHED]):
        x = block.touched[i]
        for value in range(block.first[x], block.first[x + 1]):
            if not block.lanes[value, 0] & ONE:
                discard(root, value, PROPAGATION)
        row = block.variables.wide[x]
        if row >= 0:
            for end in range(2):
                root.bounds[row, end] = block.ranges.bounds[row, end, 0]
