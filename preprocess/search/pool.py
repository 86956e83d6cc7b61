"""The lanes of all threads, as one tree.

The threads work in *rounds* of some milliseconds, each in its own kernel call, and the first to
return makes the others return too. Between two rounds no kernel runs. That is when the caller
takes the solutions, and when a thread whose lanes have run dry gets choice points from the others.
So nothing needs a lock, a slow reader only delays the next round, and a caller who leaves has
nothing to stop. On one thread a round is a number of steps, so the search repeats exactly.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.layout import prepared
from cpshave.native.word import LANES
from cpshave.network.flat import is_small
from cpshave.network.store import CAPS, REVISIONS
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, Int64s2D
from cpshave.search.choices import most_choices
from cpshave.search.lanes import advance
from cpshave.search.state import (
    AFRESH,
    FOUND,
    IDLE,
    NOWHERE,
    SOLUTIONS,
    STEPS,
    Lanes,
    Task,
    lanes_within,
    new_lanes,
)
from cpshave.sliced.assumptions import reset
from cpshave.sliced.block import Indexes, clear

_FIRST_STRIDE = 4


class Path(NamedTuple):
    literals: Sequence[int] | Int64s = ()
    cuts: Sequence[int] | Int64s = ()
    share: float = 1.0


class Round(NamedTuple):
    offsets: Int64s2D  # Of the solutions that were written.
    steps: int
    work: float
    solutions: int
    depth: int  # The deepest level that a lane is at.


class SearchPool:
    """It searches from `job.store`, and its memory serves one tree after another."""

    def __init__(self, job: Job, indexes: Indexes, seed: int) -> None:
        self.lanes = lanes_within(job.network, job.options.memory_limit // job.options.threads)
        self._job = job
        self._indexes = indexes
        self._seed = seed
        self._is_small = is_small(job.network, LANES)
        self._members: list[Lanes] = []
        self._waiting: list[Path] = []
        self._stride = _FIRST_STRIDE  # The steps of a round.
        self._step_work = np.inf  # That of one step in the last round.

    def begin(self, paths: Iterable[Path] = (Path(),)) -> None:
        """Forget the tree, and start from these paths at the root as it now is."""
        self._waiting = list(paths)
        for member in self._members:
            self._clear(member)

    @property
    def finished(self) -> bool:
        return not self._waiting and not any(member.paths.due.any() for member in self._members)

    @property
    def done(self) -> float:
        """The share of the tree that is behind us."""
        return min(1.0, sum(float(member.done[0]) for member in self._members))

    @property
    def solutions(self) -> int:
        """How many there have been in this tree."""
        return sum(int(member.cells[SOLUTIONS]) for member in self._members)

    def first_literals(self) -> Int64s:
        """Return how the paths that are unfinished begin."""
        busy = [member.paths.literal[0, member.paths.due != IDLE] for member in self._members]
        waiting = np.array([path.literals[0] for path in self._waiting], np.int64)
        return np.concatenate([*busy, waiting])

    def take_tried(self) -> Int64s2D:
        """Return the sum of `Lanes.tried`, since the last call."""
        return _drained([member.tried for member in self._members])

    def take_failures(self) -> Int64s:
        return _drained([member.block.failures for member in self._members])

    def run_round(self, task: Task, threads: int) -> Round:
        self._share_out(threads)
        busy = [member for member in self._members if member.paths.due.any()][:threads]
        for member in busy:
            member.cells[[STEPS, FOUND]] = member.block.counters[REVISIONS] = 0
        known = self.solutions
        shared = prepared(task), self._stride, np.zeros(1, np.int64)
        is_brief = self._is_small or self._step_work * self._stride <= tuning.ROUND_WORK
        self._job.control.run_all(advance, [(member, *shared) for member in busy], is_brief)
        steps = sum(int(member.cells[STEPS]) for member in busy)
        revisions = sum(int(member.block.counters[REVISIONS]) for member in busy)
        slowdown = tuning.BOUNDS_SLOWDOWN if len(task.choices.wide) else 1
        work = slowdown * (steps * (len(task.choices.options) + LANES) + revisions)
        self._step_work = max(work, 1) / max(steps, 1)
        self._stride = max(1, min(2 * self._stride, int(tuning.ROUND_WORK / self._step_work)))
        return Round(
            offsets=np.concatenate([member.found[: member.cells[FOUND]] for member in busy]),
            steps=steps,
            work=work,
            solutions=self.solutions - known,
            depth=max(int(member.paths.level.max()) for member in busy),
        )

    def _share_out(self, threads: int) -> None:
        """Fill idle lanes from other members: the kernel steals only within its own."""
        while len(self._members) < threads:
            self._members.append(self._new_member(self._seed + 7919 * len(self._members)))
        for member in self._members[:threads]:
            idle = np.flatnonzero(member.paths.due == IDLE).tolist()
            for donor in self._members if 2 * len(idle) > self.lanes else ():
                if donor is not member and len(self._waiting) < len(idle) // 2:
                    self._waiting += _spare_paths(donor, len(idle) // 2)
            for lane in idle[: len(self._waiting)]:
                _start(member, lane, self._waiting.pop())

    def _new_member(self, seed: int) -> Lanes:
        network, root, stop = self._job.network, self._job.store, self._job.control.stop
        choices = most_choices(network)
        member = new_lanes(network, self._indexes, root, choices, self.lanes, seed, stop)
        self._clear(member)
        return member

    def _clear(self, member: Lanes) -> None:
        block, paths, root = member.block, member.paths, self._job.store
        clear(block, np.bincount(block.variables.owner[root.present], minlength=len(block.size)))
        reset(block, root)
        paths.due[:] = paths.level[:] = paths.bottom[:] = 0
        member.done[0] = member.cells[SOLUTIONS] = block.counters[CAPS] = 0


def _drained(tallies: list[Int64s]) -> Int64s:
    total = np.sum(tallies, axis=0)
    for tally in tallies:
        tally[:] = 0
    return total


def _spare_paths(donor: Lanes, most: int) -> list[Path]:
    """Take the lowest choice point of every second lane, the largest first.

    One that only completes a projection is left: its solution must call off the lanes that seek the
    same, and they are all on the donor's thread.
    """
    paths, taken = donor.paths, []
    lanes = np.flatnonzero(paths.bottom < np.minimum(paths.level, paths.commitment))
    largest_first = lanes[np.argsort(-paths.point_share[paths.bottom[lanes], lanes])]
    for lane in largest_first[: 2 * most : 2].tolist():
        bottom = paths.bottom[lane]
        length = paths.point[bottom, lane] + 1
        literals = paths.literal[:length, lane].astype(np.int64)
        literals[-1] ^= 1
        cuts = paths.cut[:length, lane].copy()
        taken.append(Path(literals, cuts, paths.point_share[bottom, lane]))
        paths.bottom[lane] += 1
    return taken


def _start(member: Lanes, lane: int, path: Path) -> None:
    paths = member.paths
    paths.literal[: len(path.literals), lane] = path.literals
    paths.cut[: len(path.cuts), lane] = path.cuts
    paths.length[lane] = len(path.literals)
    paths.share[lane] = path.share
    paths.commitment[lane] = NOWHERE
    paths.due[lane] = AFRESH
