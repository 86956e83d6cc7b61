"""Shaving the bounds of variables that are too wide to list.

Idea: cut the range into slices, assume one in each lane, and drop the slices at either end whose
tests fail. Then cut the outermost survivors again, until each bound is a value whose test holds.
"""

from itertools import pairwise

import numpy as np

from cpshave.consistency.job import Job, Shaving
from cpshave.model.domain import Domain
from cpshave.native.word import LANES
from cpshave.runtime.arrays import joined
from cpshave.sliced.probe import probe
from cpshave.sliced.team import Team

_SLICES = 64  # For one variable.
_MOST_ROUNDS = 24

Slice = tuple[int, int]


def shave_bounds(job: Job, team: Team) -> bool:
    """Shave each of the model's wide variables. Return whether a bound moved."""
    variables, before = job.network.variables, len(job.shavings)
    if not len(variables.bounds):
        return False
    wide = np.flatnonzero(variables.wide[: variables.own] >= 0).tolist()
    extremes = [(x, end, end) for x in wide for end in _bounds(job, x)]  # Most bounds hold.
    holds = joined(
        (probe(team, extremes[at : at + LANES]) for at in range(0, len(extremes), LANES)), np.bool_
    )
    in_domain = [end in job.network.domains[x] for x, end, _ in extremes]
    wide = (
        np.compress(~(holds & in_domain).reshape(-1, 2).all(axis=1), wide).tolist() if wide else []
    )
    for start in range(0, len(wide), LANES // _SLICES):
        # For each variable, its lowest and its highest slice that has not failed.
        ends = {x: [_bounds(job, x)] * 2 for x in wide[start : start + LANES // _SLICES]}
        for _ in range(_MOST_ROUNDS):
            tests = [(x, *piece) for x, outer in ends.items() for piece in _cut(*outer)]
            failed = [
                test for test, live in zip(tests, probe(team, tests), strict=True) if not live
            ]
            for x in list(ends):
                if not team.wiped_out:
                    _drop(job, team, x, [test[1:] for test in failed if test[0] == x])
                if team.wiped_out:
                    return False
                low, high = _bounds(job, x)
                own = [test[1:] for test in tests if test[0] == x]
                ends[x] = [_around(low, own, (low, high)), _around(high, own, (low, high))]
                if all(first == last for first, last in ends[x]):
                    del ends[x]
            if not ends:
                break
    if moved := len(job.shavings) > before:
        team.restart()
    return moved


def _bounds(job: Job, x: int) -> Slice:
    low, high = job.store.bounds[job.network.variables.wide[x]].tolist()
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


def _drop(job: Job, team: Team, x: int, failed: list[Slice]) -> None:
    old = _bounds(job, x)
    kept = job.network.domains[x] & Domain.between(*old) & ~Domain.of_intervals(failed)
    if not kept:
        job.shavings.append(Shaving(team.removed, x, 1, 0))
        team.wipe_out()
    elif (kept.low, kept.high) != old:
        job.store.bounds[job.network.variables.wide[x]] = kept.low, kept.high
        job.shavings.append(Shaving(team.removed, x, kept.low, kept.high))
