"""The loop of SAC-1 and BiSAC-1: test every value, and begin again after any removal."""

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.kernel import kernel
from cpshave.network.store import SINGLETON, Store
from cpshave.plain.engine import Engine, undo
from cpshave.plain.propagation import assume, assume_column, begin, is_open, own_values, refute
from cpshave.runtime.arrays import Bools


def run_passes(job: Job, rule: int) -> None:
    """`rule` chooses the test: SINGLETON or COLUMN."""
    scratch = np.empty(len(job.store.present), np.bool_)
    job.run(_passes, job.engine(), job.store, rule, scratch)


@kernel
def _passes(engine: Engine, store: Store, rule: int, scratch: Bools) -> None:
    changed = begin(engine, store)
    while changed:
        changed = False
        for value in range(own_values(engine)):
            if is_open(engine, value) and not engine.stop[0]:
                if rule == SINGLETON:
                    holds = assume(engine, value)
                else:
                    holds = assume_column(engine, value, False, scratch)
                undo(engine, 0)
                if not holds:
                    changed = True
                    if not refute(engine, store, value, rule):
                        return
