"""How threads agree. All that they share, but for the kept matrix, is used in this file alone.

Removals. The *common store* has an append-only log of them, `order[: state[REMOVED]]`. Each worker
tests on its own root, and between blocks it *synchronises*: it settles its root, takes the lock,
appends what it has removed, and takes what the others have. If that brought anything new, it lets
go and starts over. So the lock is held only to copy, and never to propagate. A root that is behind
only has more values, so what fails there would fail now. Every level has one fixpoint, so the
result depends neither on the number of threads nor on their timing.

The *board* holds the lock, and hands out the work. It is zero when a kernel starts.

    LOCK      guards the common store and the rest of the board
    CURSOR    the next task, or the next value to test
    VERSION   the length of the log when QUIET was last reset
    QUIET     how many values the cursor has passed since then
    BUSY      how many workers hold a block whose failures are not published yet

Work comes in two ways. `next_task` deals out numbers, each once. `next_tests` goes round and round
the values, until a whole round has been handed out since the last removal (QUIET) and all of it
has come back (BUSY is 0). A worker that finds nothing due while another is busy waits, since that
block may yet remove a value and begin a new round. A worker stays busy until it has synchronised,
so when BUSY is 0 the log holds all that follows from every failure.

The board, the length of the log and the flags are atomic. Only that wait reads them without the
lock, and only to know when to look again. It gives way to other threads, as the lock does.
"""

import numpy as np

from cpshave.native.atomics import give_way, lock, unlock
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES
from cpshave.network.store import REMOVED, WIPED_OUT, discard
from cpshave.runtime.arrays import Atomics, Int32s
from cpshave.sliced.assumptions import NO_TEST
from cpshave.sliced.worker import PUBLISHED, SEEN, SETTLED, STARTED, TASK, TASKS, Worker, settle

_LOCK, _CURSOR, _VERSION, _QUIET, _BUSY = range(5)


def new_board() -> Atomics:
    return np.zeros(5, np.int64)


@inline
def next_task(worker: Worker, count: int) -> bool:
    """Synchronise, and draw one of `count` numbers into the worker's TASK, if any is left."""
    if not _synchronise_and_lock(worker):
        return False
    task = worker.cells[TASK] = worker.board[_CURSOR]
    worker.board[_CURSOR] = task + 1
    unlock(worker.board, _LOCK)
    worker.cells[TASKS] += task < count
    return task < count


@inline
def next_tests(worker: Worker, values: Int32s, returning: bool) -> bool:
    """Synchronise, and fill `worker.tests` from `values`. Return False if the run is over.

    `returning` says that the worker has run the tests that it last got.
    """
    board, state = worker.board, worker.common.state
    while _synchronise_and_lock(worker):
        taken = _take_tests(worker, values)
        board[_BUSY] += int(taken) - int(returning)
        busy, version, returning = board[_BUSY], board[_VERSION], False
        unlock(board, _LOCK)
        if taken or not busy:
            worker.cells[TASKS] += taken
            return taken
        while board[_BUSY] and state[REMOVED] == version and not _is_over(worker):
            give_way()
    return False


@inline
def _take_tests(worker: Worker, values: Int32s) -> bool:
    """Pass over the values that have gone or are fixed, so that blocks stay full."""
    board, block, taken = worker.board, worker.block, 0
    if board[_VERSION] != worker.common.state[REMOVED]:
        board[_VERSION], board[_QUIET] = worker.common.state[REMOVED], 0
    cursor, quiet = board[_CURSOR], board[_QUIET]
    while taken < LANES and quiet < len(values):
        value = values[cursor]
        if worker.root.present[value] and block.size[block.variables.owner[value]] > 1:
            worker.tests[taken], taken = value, taken + 1
        cursor, quiet = 0 if cursor + 1 == len(values) else cursor + 1, quiet + 1
    board[_CURSOR], board[_QUIET] = cursor, quiet
    for lane in range(taken, LANES):
        worker.tests[lane] = NO_TEST
    return taken > 0


@inline
def _is_over(worker: Worker) -> bool:
    return worker.common.state[WIPED_OUT] != 0 or worker.block.stop[0] != 0


@kernel
def _synchronise_and_lock(worker: Worker) -> bool:
    """Return True, holding the lock, once the root is settled and equals the common store.

    Return False, without the lock, if the run is over.
    """
    root, cells = worker.root, worker.cells
    while True:
        if cells[SETTLED] < root.state[REMOVED] or not cells[STARTED]:
            settle(worker)
        lock(worker.board, _LOCK)
        _trade(worker)
        over = _is_over(worker)
        if not over and cells[SETTLED] == root.state[REMOVED]:
            return True
        unlock(worker.board, _LOCK)
        if over:
            return False


@inline
def _trade(worker: Worker) -> None:
    root, common, cells = worker.root, worker.common, worker.cells
    known = common.state[REMOVED]
    for i in range(cells[PUBLISHED], root.state[REMOVED]):
        discard(common, root.order[i], root.rule[i])
    for i in range(cells[SEEN], known):
        discard(root, common.order[i], common.rule[i])
    cells[PUBLISHED], cells[SEEN] = root.state[REMOVED], common.state[REMOVED]
    for row in range(len(root.bounds)):  # One way only: wide variables get a single worker.
        common.bounds[row, 0] = max(common.bounds[row, 0], root.bounds[row, 0])
        common.bounds[row, 1] = min(common.bounds[row, 1], root.bounds[row, 1])
    for counter in range(len(root.counters)):
        common.counters[counter] += root.counters[counter]
        root.counters[counter] = 0
    common.state[WIPED_OUT] |= root.state[WIPED_OUT]
