"""Each lane's place in the tree: going down, backing up, and stealing.

A *path* is the literals from the root to a node. A decision also leaves a *choice point*, since its
negation is still to be explored. Backing up negates the decision at the last choice point, and cuts
the path there. A lane with none left steals the lowest of another, which is the most work for one
copy of a path. The thief applies the whole path to the root in a single step.

    path    a=1  b!=2  c=0  d=3        backing up:  a=1  b!=2  c=0  d!=3
    points  ^          ^    ^          a thief:     a!=1

Every node has a *share* of the tree, as if a choice's options were equally hard. The shares that
are behind us add up to the estimate of progress.

Projections. Once a lane has fixed all that the caller tells apart, it is *committed*: one solution
will do, and then it and its thieves, who hold the same ticket, drop the choice points made since.
"""

from cpshave.native.kernel import inline, kernel
from cpshave.search.state import AFRESH, BACK, IDLE, NOWHERE, ONWARD, TICKETS, Lanes, Paths


@inline
def decide(lanes: Lanes, lane: int, literal: int, options: int, projected: bool) -> None:
    paths = lanes.paths
    level, at, share = paths.level[lane], paths.length[lane], paths.share[lane] / options
    if not projected and paths.commitment[lane] == NOWHERE:
        lanes.cells[TICKETS] += 2  # An odd ticket is one that has been shared.
        paths.commitment[lane], paths.ticket[lane] = level, lanes.cells[TICKETS]
    paths.literal[at, lane], paths.length[lane] = literal, at + 1
    paths.point[level, lane], paths.point_share[level, lane] = at, paths.share[lane] - share
    paths.level[lane], paths.share[lane], paths.due[lane] = level + 1, share, ONWARD


@kernel
def back_up(lanes: Lanes, lane: int, dropped: int) -> None:
    """Leave a node for good, and the choice points from the level `dropped` on."""
    paths = lanes.paths
    level, bottom = paths.level[lane], paths.bottom[lane]
    lanes.done[0] += paths.share[lane]
    lanes.last_choice[lane] = -1
    while level > max(dropped, bottom):
        level -= 1
        lanes.done[0] += paths.point_share[level, lane]
    if level == bottom:
        paths.due[lane], paths.level[lane], paths.bottom[lane] = IDLE, 0, 0
        return
    level, at = level - 1, paths.point[level - 1, lane]
    paths.literal[at, lane] ^= 1
    paths.level[lane], paths.length[lane] = level, at + 1
    paths.share[lane], paths.due[lane] = paths.point_share[level, lane], BACK
    if level < paths.commitment[lane]:
        paths.commitment[lane] = NOWHERE


@inline
def _spare_share(paths: Paths, lane: int) -> float:
    """Return the share of the choice point that a lane could give away, or -1."""
    bottom = paths.bottom[lane]
    return paths.point_share[bottom, lane] if bottom < paths.level[lane] else -1.0


@kernel
def steal(paths: Paths) -> None:
    """Give each idle lane a choice point: first those whose share is above the mean, then any."""
    count, total, victims = len(paths.due), 0.0, 0
    for lane in range(count):
        if _spare_share(paths, lane) >= 0:
            total, victims = total + _spare_share(paths, lane), victims + 1
    thief, least = 0, total / max(victims, 1)
    for _ in range(3):
        for victim in range(count):
            if _spare_share(paths, victim) >= least:
                while thief < count and paths.due[thief] != IDLE:
                    thief += 1
                if thief == count:
                    return
                _take_point(paths, victim, thief)
        least = 0.0


@inline
def _take_point(paths: Paths, victim: int, thief: int) -> None:
    bottom = paths.bottom[victim]
    length = paths.point[bottom, victim] + 1
    for at in range(length):
        paths.literal[at, thief] = paths.literal[at, victim]
    if paths.has_cuts:
        for at in range(length):
            paths.cut[at, thief] = paths.cut[at, victim]
    paths.literal[length - 1, thief] ^= 1
    paths.length[thief], paths.share[thief] = length, paths.point_share[bottom, victim]
    paths.due[thief], paths.commitment[thief], paths.bottom[victim] = AFRESH, NOWHERE, bottom + 1
    if bottom >= paths.commitment[victim]:
        paths.ticket[victim] |= 1
        paths.commitment[thief], paths.ticket[thief] = 0, paths.ticket[victim]
