"""The workers of one job, and the calls that set them all going.

A *driver* is a kernel whose first parameter is a `Worker`. Each thread runs the same driver, and
gets its share of the work through `protocol.py`. Workers outlive a driver, so the next one starts
from settled roots.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar, TypeVarTuple

from cpshave.native.layout import prepared
from cpshave.native.word import LANES, PARTS
from cpshave.network.flat import FlatNetwork, is_small
from cpshave.network.store import REMOVED, WIPED_OUT, WORK, Store, new_store
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.sliced.block import Indexes, indexes_of, new_block
from cpshave.sliced.protocol import new_board
from cpshave.sliced.worker import Worker, new_worker, restart

Arguments = TypeVarTuple("Arguments")
Item = TypeVar("Item")


class FilterPool:
    def __init__(
        self,
        network: FlatNetwork,
        store: Store,
        control: Control,
        threads: int,
        memory_limit: int,
        indexes: Indexes | None = None,
    ) -> None:
        self.network, self.store, self.control = network, store, control
        self.workers: list[Worker] = []
        self._board = new_board()
        with control.phase("build"):
            self._indexes = indexes or indexes_of(network, control)
            self._brief = is_small(network, LANES)
        words = len(store.present) + 2 * len(network.domains) + len(network.constraints.kind)
        self.worker_bytes = 8 * PARTS * (words + self._indexes.scratch)
        # Bounds stop short of a fixpoint, so with wide variables the order of tests must be fixed.
        alone = self._brief or len(store.bounds)
        self.threads = 1 if alone else max(1, min(threads, memory_limit // self.worker_bytes))

    @property
    def removed(self) -> int:
        return int(self.store.state[REMOVED])

    @property
    def wiped_out(self) -> bool:
        return bool(self.store.state[WIPED_OUT])

    def wipe_out(self) -> None:
        self.store.state[WIPED_OUT] = 1

    def run(
        self, driver: Callable[[Worker, *Arguments], Item], *more: *Arguments, tasks: int = 1
    ) -> Item:
        """Run `driver` on as many threads as have one of the `tasks`. Return the first's result."""
        count = max(1, min(tasks, self.threads))
        with self.control.phase("build"):
            self.workers += map(self._new_worker, range(len(self.workers), count))
        self._board[:] = 0
        calls = [(worker, *more) for worker in self.workers[:count]]
        before = int(self.store.counters[WORK])
        outcome = self.control.run_all(driver, calls, brief=self._brief)[0]
        units = int(self.store.counters[WORK]) - before
        self.control.work += units / tuning.FILTER_UNITS_PER_WORK
        return outcome

    def rounds(self) -> Iterator[None]:
        """Yield until a round removes nothing, or everything."""
        removed = -1
        while removed != self.removed and not self.wiped_out:
            removed = self.removed
            yield

    def restart(self) -> None:
        """Begin again from the store, after it was changed or a block was cut short."""
        for worker in self.workers:
            self.store.counters[:] += worker.root.counters
            restart(worker)

    def _new_worker(self, number: int) -> Worker:
        root = new_store(self.network.variables._replace(bounds=self.store.bounds))
        block = new_block(self.network, self._indexes, root.counters, self.control.stop)
        return prepared(new_worker(number, block, root, self.store, self._board))
