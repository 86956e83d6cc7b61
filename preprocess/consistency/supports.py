"""What a value leaves possible: AC(P | x = a), the SAC-support of the 2004 paper."""

import threading
from collections.abc import Sequence

import numpy as np

from cpshave.lowering.build import build
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.postsolve import domains_of
from cpshave.network.store import new_store
from cpshave.runtime.control import Control
from cpshave.sliced.pool import FilterPool
from cpshave.sliced.probe import probe


class Supports:
    """Builds the network once, so that each question costs one propagation."""

    def __init__(self, model: Model, domains: Sequence[Domain]) -> None:
        self._network = build(model, domains, Control())
        self._pool: FilterPool | None = None
        self._lock = threading.Lock()

    def of(self, x: int, number: int) -> list[Domain] | None:
        network = self._network
        if number not in network.domains[x]:
            return None
        with self._lock:
            # An interrupted pool is not put back, since its queues are half worked.
            pool, self._pool = self._pool, None
            pool = pool or FilterPool(network, new_store(network.variables), Control(), 1, 1)
            (survives,) = probe(pool, [(x, number, number)])
            block = pool.workers[0].block
            present = (block.lanes[:, 0] & np.uint64(1)).astype(np.bool_)
            left = domains_of(network, present, block.ranges.bounds[:, :, 0]) if survives else None
            self._pool = pool
        return left if left and all(left) else None
