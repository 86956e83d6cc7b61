"""A budget of counted work (`sliced/work.py`): some is free, and removals earn more."""

from collections.abc import Callable

import numpy as np

from cpshave.consistency.job import Job
from cpshave.network.store import WORK
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Floats
from cpshave.sliced.work import UNLIMITED


def budget(job: Job, free: int | None) -> Callable[[], int]:
    """Return a function that says how much work is left, from now on. None is no limit."""
    if free is None:
        return lambda: UNLIMITED
    last, sizes = int(job.store.counters[WORK]) + free, np.maximum(domain_sizes(job), 1)

    def work_left() -> int:
        gained = 1 - np.mean(domain_sizes(job) / sizes)
        return last + int(gained * tuning.EARNED_UNITS) - int(job.store.counters[WORK])

    return work_left


def domain_sizes(job: Job) -> Floats:
    """Return how many values each of the model's variables has left."""
    variables, store = job.network.variables, job.store
    sizes = np.bincount(variables.owner, store.present, len(variables.wide)).astype(float)
    is_wide = variables.wide >= 0
    sizes[is_wide] = np.diff(store.bounds[variables.wide[is_wide]].astype(float))[:, 0] + 1
    return sizes[: variables.own]
