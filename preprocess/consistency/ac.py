"""Generalised arc consistency: every value has a support in every constraint on it."""

import numpy as np

from cpshave.consistency.job import Job
from cpshave.consistency.sac import sweep


def enforce(job: Job) -> None:
    job.pool().run(sweep, np.empty(0, np.int32), 0)  # SAC with nothing to test.
