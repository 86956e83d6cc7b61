"""Shaving the bounds of long ranges, by bisection in many lanes at once.

Idea: cut the range into slices, assume one in each lane, and drop the slices at either end whose
tests fail. Then cut the outermost survivors again, until each bound is a value whose test holds.
Each value of a slice that fails would fail alone, so this removes only what SAC does.
"""

from collections.abc import Callable
from itertools import compress, pairwise

import numpy as np

from cpshave.consistency.job import Job, Shaving
from cpshave.model.domain import Domain
from cpshave.native.word import LANES
from cpshave.network.store import SINGLETON, discard_all
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s
from cpshave.sliced.pool import FilterPool
from cpshave.sliced.probe import probe

_SLICES = 64  # That `_cut` makes for one variable.

Slice = tuple[int, int]


def shave_bounds(job: Job, pool: FilterPool, ranges: Int64s, work_left: Callable[[], int]) -> bool:
    """Shave the variables in `ranges`. Return whether a bound moved, or raise `OutOfWork`."""
    shavings, removed = len(job.shavings), pool.removed
    for start in range(0, len(ranges), LANES // 2):
        loose = _loose(job, pool, ranges[start : start + LANES // 2], work_left())
        for first in range(0, len(loose), LANES // _SLICES):
            _bisect(job, pool, loose[first : first + LANES // _SLICES], work_left)
    if len(job.shavings) > shavings:
        pool.restart()
    return len(job.shavings) > shavings or pool.removed > removed


def _loose(job: Job, pool: FilterPool, ranges: Int64s, work: int) -> list[int]:
    """Return the variables of which a bound fails its test. Most hold."""
    if pool.wiped_out:
        return []
    extremes = [(x, end, end) for x in ranges.tolist() for end in _bounds(job, x)]
    holds = probe(pool, extremes, work) & [end in job.network.domains[x] for x, end, _ in extremes]
    return list(compress(ranges.tolist(), ~(holds[::2] & holds[1::2])))


def _bisect(job: Job, pool: FilterPool, ranges: list[int], work_left: Callable[[], int]) -> None:
    if pool.wiped_out:
        return
    # For each variable, its lowest and its highest slice that has not failed.
    ends = {x: [_bounds(job, x)] * 2 for x in ranges}
    for _ in range(tuning.BISECTION_ROUNDS):
        tests = [(x, *piece) for x, outer in ends.items() for piece in _cut(*outer)]
        failed = list(compress(tests, ~probe(pool, tests, work_left())))
        for x in list(ends):
            if not pool.wiped_out:
                drop = _drop_values if job.network.variables.wide[x] < 0 else _drop_ends
                drop(job, pool, x, [test[1:] for test in failed if test[0] == x])
            if pool.wiped_out:
                return
            low, high = _bounds(job, x)
            own = [test[1:] for test in tests if test[0] == x]
            ends[x] = [_around(low, own, (low, high)), _around(high, own, (low, high))]
            if all(first == last for first, last in ends[x]):
                del ends[x]
        if not ends:
            return


def _values(job: Job, x: int) -> Int64s:
    first, end = job.network.variables.first[x : x + 2].tolist()
    return first + np.flatnonzero(job.store.present[first:end])


def _bounds(job: Job, x: int) -> Slice:
    variables = job.network.variables
    if variables.wide[x] < 0:
        low, high = variables.number[_values(job, x)[[0, -1]]].tolist()
    else:
        low, high = job.store.bounds[variables.wide[x]].tolist()
    return low, high


def _cut(lowest: Slice, highest: Slice) -> list[Slice]:
    """Cut two slices into 32 each. A bound itself is one of them, since most bounds hold."""
    pieces = {}
    for (low, high), bound in ((lowest, lowest[0] + 1), (highest, highest[1])):
        cuts = {bound, *(low + (high + 1 - low) * step // 31 for step in range(32))}
        pieces.update(dict.fromkeys((start, end - 1) for start, end in pairwise(sorted(cuts))))
    return list(pieces)


def _around(bound: int, tested: list[Slice], whole: Slice) -> Slice:
    """Return the thinnest tested slice that holds `bound`, within `whole`; or else all of that."""
    holding = [(max(a, whole[0]), min(b, whole[1])) for a, b in tested if a <= bound <= b]
    return min(holding, key=lambda piece: piece[1] - piece[0], default=whole)


def _drop_ends(job: Job, pool: FilterPool, x: int, failed: list[Slice]) -> None:
    old = _bounds(job, x)
    kept = job.network.domains[x] & Domain.between(*old) & ~Domain.of_intervals(failed)
    if not kept:
        job.shavings.append(Shaving(pool.removed, x, 1, 0))
        pool.wipe_out()
    elif (kept.low, kept.high) != old:
        job.store.bounds[job.network.variables.wide[x]] = kept.low, kept.high
        job.shavings.append(Shaving(pool.removed, x, kept.low, kept.high))


def _drop_values(job: Job, pool: FilterPool, x: int, failed: list[Slice]) -> None:
    values = _values(job, x)
    lost = Domain.of_intervals(failed).holds(job.network.variables.number[values])
    discard_all(job.store, values[lost], SINGLETON)
    if lost.all():
        pool.wipe_out()
