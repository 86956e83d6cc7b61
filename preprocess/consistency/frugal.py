"""SAC as `presolve` runs it by default: values are tested only where that is affordable.

Idea:      testing every value of a range of d takes d / 512 blocks, each of which reads d words for
           a constraint, and nearly all that fails is at the ends. So a few blocks show what a whole
           round would cost. If that is too much, the ends are shaved, and the rest may be left.
Invariant: whatever decides to go on has run on one thread, so the result depends on no timing.
Cost:      each step has a budget of its own.
"""

from contextlib import suppress

import numpy as np

from cpshave.consistency import sac
from cpshave.consistency.budget import budget, domain_sizes
from cpshave.consistency.job import Job
from cpshave.consistency.slices import shave_bounds
from cpshave.native.word import LANES
from cpshave.network.flat import TABLE
from cpshave.network.store import WORK
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int32s, Int64s
from cpshave.sliced.pool import FilterPool, is_small
from cpshave.sliced.work import OutOfWork

_GOLDEN = 0.618034  # Its multiples spread evenly over the unit interval.


def enforce(job: Job) -> None:
    pool, network = job.pool(), job.network
    variables = network.variables
    # Tables need no budget once a round fits: only arithmetic creeps through ranges.
    is_tables = (network.constraints.kind == TABLE).all() and not len(variables.bounds)
    if domain_sizes(job).max(initial=0) <= tuning.LONG_RANGE and (is_tables or is_small(network)):
        return sac.enforce_with(job, pool)
    values = np.arange(variables.first[variables.own], dtype=np.int32)
    pool.run(sac.sweep, values[:0], 0)  # Arc consistency may leave the ranges short.
    is_long = (domain_sizes(job) > tuning.LONG_RANGE) | (variables.wide[: variables.own] >= 0)
    in_long = is_long[variables.owner[values]]
    short, long = values[~in_long], values[in_long]
    # A large model may take longer: by its constraints, and by the cells of its binary tables.
    free = tuning.FREE_UNITS + tuning.FREE_UNITS_PER_CONSTRAINT * len(network.constraints.kind)
    free += int(network.pairs.shape.prod(axis=1).sum())
    for_fixpoint = free + tuning.FIXPOINT_UNITS
    if not is_long.any() and is_tables:
        return sac.enforce_with(job, pool)
    removed = pool.removed
    short_fits = _round_fits(job, pool, short, for_fixpoint)
    if not is_long.any():
        if not short_fits and pool.removed == removed:
            return job.note_cap()
        return _towards_fixpoint(job, pool, None if short_fits else for_fixpoint)
    if not (short_fits and _round_fits(job, pool, long, free)):
        has_shrunk = _shave_ends(job, pool, np.flatnonzero(is_long), free)
        if short_fits:
            with suppress(OutOfWork):
                sac.run_tests(pool, short, budget(job, for_fixpoint))
        if not (short_fits and has_shrunk and _round_fits(job, pool, long, free)):
            return job.note_cap()
    _towards_fixpoint(job, pool, None if is_tables else for_fixpoint)


def _towards_fixpoint(job: Job, pool: FilterPool, free: int | None) -> None:
    """With a budget it keeps to one thread."""
    try:
        sac.enforce_with(job, pool, free)
    except OutOfWork:
        job.note_cap()


def _shave_ends(job: Job, pool: FilterPool, ranges: Int64s, free: int) -> bool:
    """Shave in rounds, for as long as they gain. Return whether any did."""
    work_left, has_gained = budget(job, free), False
    with suppress(OutOfWork):
        for _ in range(tuning.SHAVING_ROUNDS):
            before = domain_sizes(job)[ranges].sum()
            shave_bounds(job, pool, ranges, work_left)
            if domain_sizes(job)[ranges].sum() >= (1 - tuning.LEAST_SHAVING_GAIN) * before:
                break
            has_gained = True
    return has_gained


def _round_fits(job: Job, pool: FilterPool, values: Int32s, free: int) -> bool:
    """Say whether a round of `values` fits a budget. Run blocks of them until that is clear."""
    store, work_left = job.store, budget(job, free)
    values = values[store.present[values]]
    starts = np.arange(0, len(values), LANES)
    if len(starts) <= tuning.FEWEST_SAMPLES:
        return True
    costs = []  # Of the blocks that removed nothing, and so ran once.
    for start in starts[np.argsort((np.arange(len(starts)) * _GOLDEN + 0.5) % 1)].tolist():
        removed, before = pool.removed, int(store.counters[WORK])
        try:
            sac.run_tests(pool, values[start : start + LANES], work_left)
        except OutOfWork:
            return False
        if pool.removed == removed:
            costs.append(int(store.counters[WORK]) - before)
            if np.mean(costs) * store.present[values].sum() / LANES > free:
                return False
            if len(costs) == tuning.FEWEST_SAMPLES:
                break
    return True
