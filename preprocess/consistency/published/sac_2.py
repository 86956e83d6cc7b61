"""SAC-2: after a removal, test again only the values whose SAC-support held the removed one.

Cost:  O(e n^2 d^4) time on binary tables, as no test resumes; (nd)^2 bits for the supports.
Paper: Bartak, "A New Algorithm for Singleton Arc Consistency", 2004. That one runs on AC-4; here
       it runs on the engine that all these algorithms share.
"""

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.bits import ONE, bit, chunks_for, lowest
from cpshave.native.kernel import kernel
from cpshave.native.ring import Ring, new_ring, pop, push, waiting
from cpshave.network.store import REMOVED, SINGLETON, Store
from cpshave.plain.engine import Engine, has, undo
from cpshave.plain.propagation import assume, begin, is_open, own_values, refute
from cpshave.runtime.arrays import Uint64s2D


def enforce(job: Job) -> None:
    values = len(job.store.present)
    shape = values, (values + 63) // 64
    job.require_memory(8 * shape[0] * shape[1], "sac-2", "sac-3 or the sliced algorithm")
    engine = job.engine()
    job.run(_sac_2, engine, job.store, np.zeros(shape, np.uint64), new_ring(values))


@kernel
def _sac_2(engine: Engine, store: Store, dependants: Uint64s2D, pending: Ring) -> None:
    """Row b of `dependants` has a bit for each value whose last test kept b."""
    if not begin(engine, store):
        return
    for value in range(own_values(engine)):
        push(pending, value)
    while waiting(pending) and not engine.stop[0]:
        value = pop(pending)
        if not is_open(engine, value):
            continue
        holds = assume(engine, value)
        if holds:
            for other in range(len(dependants)):
                rest = dependants[other, value >> 6] & ~bit(value)
                dependants[other, value >> 6] = rest | bit(value) if has(engine, other) else rest
        undo(engine, 0)
        before = store.state[REMOVED]
        if not holds and not refute(engine, store, value, SINGLETON):
            return
        for at in range(before, store.state[REMOVED]):
            for chunk in range(chunks_for(len(dependants))):
                affected = dependants[store.order[at], chunk]
                while affected:
                    push(pending, 64 * chunk + lowest(affected))
                    affected &= affected - ONE
