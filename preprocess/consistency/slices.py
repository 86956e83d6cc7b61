"""Shaving the bounds of variables that are too wide to list.

Idea: cut the range into slices, assume one in each lane, and drop the slices at either end whose
tests fail. Slices are thin near the ends, where a bound may move by little, and even between.
"""

from itertools import pairwise

import numpy as np

from cpshave.consistency.job import Job, Shaving
from cpshave.kernels.probing import probe
from cpshave.kernels.team import Team
from cpshave.kernels.word import LANES
from cpshave.model.domain import Domain

_SLICES = 64


def shave_bounds(job: Job, team: Team) -> bool:
    """Test slices of each of the model's wide variables once. Return whether a bound moved."""
    variables, bounds, moved = job.network.variables, job.store.bounds, False
    wide = np.flatnonzero(variables.wide[: variables.own] >= 0).tolist()
    for start in range(0, len(wide), LANES // _SLICES):
        tests = [
            (x, low, high)
            for x in wide[start : start + LANES // _SLICES]
            for low, high in _slices(*bounds[variables.wide[x]].tolist())
        ]
        survivors = [test for test, live in zip(tests, probe(team, tests), strict=True) if live]
        for x in wide[start : start + LANES // _SLICES]:
            kept = job.network.domains[x] & Domain.of_intervals(
                t[1:] for t in survivors if t[0] == x
            )
            if team.wiped_out:
                return False
            if not kept:
                job.shavings.append(Shaving(team.removed, x, 1, 0))
                team.wipe_out()
            elif [kept.low, kept.high] != bounds[variables.wide[x]].tolist():
                bounds[variables.wide[x]] = kept.low, kept.high
                job.shavings.append(Shaving(team.removed, x, kept.low, kept.high))
                moved = True
    if moved:
        team.restart()
    return moved


def _slices(low: int, high: int) -> list[tuple[int, int]]:
    width = high - low + 1
    cuts = {low + width * step // 32 for step in range(33)}
    for step in range(16):
        reach = int((width // 32 + 1) ** (step / 16))
        cuts |= {low + reach, high + 1 - reach}
    return [(start, end - 1) for start, end in pairwise(sorted(cuts))]
