"""The lanes of all threads, as one tree.

The threads work in *rounds* of some milliseconds, each in its own kernel call, and the first to
return makes the others return too. Between two rounds no kernel runs. That is when the caller
takes the solutions, and when a thread whose lanes have run dry gets forks from the others. So
nothing needs a lock, a slow reader only delays the next round, and a caller who leaves has nothing
to stop. On one thread a round is a number of steps, so the search repeats exactly.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.layout import prepared
from cpshave.native.word import LANES
from cpshave.network.store import CAPS, REVISIONS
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
from cpshave.sliced.block import TOUCHED, Indexes

WORK_ALONE = 200_000  # Until so much is done, a second thread would cost more than it gives.
_FIRST_STRIDE = 4
_WORK_OF_A_ROUND = 400_000  # Revisions and values; some tens of nanoseconds each.
_COST_OF_BOUNDS = 6  # They are kept lane by lane, so the same counts take so much longer.


class Path(NamedTuple):
    literals: Sequence[int] | Int64s = ()
    cuts: Sequence[int] | Int64s = ()
    share: float = 1.0


class Crew:
    def __init__(self, job: Job, indexes: Indexes, seed: int) -> None:
        threads = job.options.threads
        self.most_threads = self.threads = threads  # The caller may use fewer for a while.
        self.lanes = lanes_within(job.network, job.options.memory_limit // threads)
        self.steps = self.work = self.solved = 0  # Of all threads in all attempts,
        self.seconds = 0.0  # and how long their rounds took.
        self._network, self._root, self._control = job.network, job.store, job.control
        self._indexes, self._seed = indexes, seed
        self._members: list[Lanes] = []
        self._waiting: list[Path] = []
        self.deepest = 0  # Of the levels that lanes were at after a round.
        self._stride = _FIRST_STRIDE  # The steps of a round.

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
        return np.concatenate([*busy, [path.literals[0] for path in self._waiting]]).astype(
            np.int64
        )

    def take_tried(self) -> Int64s2D:
        """Return the sum of `Lanes.tried`, since the last call."""
        return _drained([member.tried for member in self._members])

    def take_failures(self) -> Int64s:
        return _drained([member.block.failures for member in self._members])

    def run_round(self, task: Task) -> Int64s2D:
        """Return the solutions that were written."""
        self._share_out(self.threads if self.work >= WORK_ALONE else 1)
        busy = [member for member in self._members if member.paths.due.any()][: self.threads]
        for member in busy:
            member.cells[[STEPS, FOUND]] = member.block.counters[REVISIONS] = 0
            if task.goal >= 0:  # Each has its own copy, which no other thread writes.
                member.block.constraints.limits[task.goal] = self._network.constraints.limits[
                    task.goal
                ]
        began, solutions = self._control.worked, self.solutions
        shared = prepared(task), self._stride, np.zeros(1, np.int64)
        calls = [(member, *shared) for member in busy]
        self._control.run_all(advance, calls, brief=self._stride > _FIRST_STRIDE)
        steps = sum(int(member.cells[STEPS]) for member in busy)
        revisions = sum(int(member.block.counters[REVISIONS]) for member in busy)
        work = steps * (len(task.choices.options) + LANES) + revisions
        work *= _COST_OF_BOUNDS if len(task.choices.wide) else 1
        self.steps, self.work = self.steps + steps, self.work + work
        self.seconds += self._control.worked - began
        self.solved += self.solutions - solutions
        self.deepest = max(self.deepest, *(int(member.paths.level.max()) for member in busy))
        self._stride = max(1, min(2 * self._stride, _WORK_OF_A_ROUND * steps // max(work, 1)))
        return np.concatenate([member.found[: member.cells[FOUND]] for member in busy])

    def _share_out(self, threads: int) -> None:
        """A member that has idle lanes could not fill them by itself, so it gets others' forks."""
        while len(self._members) < threads:
            seed = self._seed + 7919 * len(self._members)
            choices, stop = most_choices(self._network), self._control.stop
            member = new_lanes(
                self._network, self._indexes, self._root, choices, self.lanes, seed, stop
            )
            self._clear(member)
            self._members.append(member)
        for member in self._members[:threads]:
            idle = np.flatnonzero(member.paths.due == IDLE).tolist()
            for donor in self._members if 2 * len(idle) > self.lanes else ():
                if donor is not member and len(self._waiting) < len(idle) // 2:
                    self._waiting += _spare_forks(donor, len(idle) // 2)
            for lane in idle[: len(self._waiting)]:
                _start(member, lane, self._waiting.pop())

    def _clear(self, member: Lanes) -> None:
        block, paths, count = member.block, member.paths, len(member.block.size)
        block.size[:] = np.bincount(block.variables.owner[self._root.present], minlength=count)
        block.touched[:], block.is_touched[:], block.cells[TOUCHED] = np.arange(count), True, count
        block.dirty[:] = block.agenda.pending[:] = 0
        self._control.run(reset, block, self._root, brief=True)
        paths.due[:] = paths.level[:] = paths.bottom[:] = 0
        member.done[0] = member.cells[SOLUTIONS] = block.counters[CAPS] = 0


def _drained(tallies: list[Int64s]) -> Int64s:
    total = np.sum(tallies, axis=0)
    for tally in tallies:
        tally[:] = 0
    return total


def _spare_forks(donor: Lanes, most: int) -> list[Path]:
    """Take the largest. A fork made to complete a projection stays with its ticket."""
    paths, taken = donor.paths, []
    lanes = np.flatnonzero(paths.bottom < np.minimum(paths.level, paths.commitment))
    for lane in lanes[
        np.argsort(-paths.fork_share[paths.bottom[lanes], lanes])[: 2 * most : 2]
    ].tolist():
        length = paths.fork[bottom := paths.bottom[lane], lane] + 1
        literals = paths.literal[:length, lane].astype(np.int64)
        literals[-1] ^= 1
        taken.append(
            Path(literals, paths.cut[:length, lane].copy(), paths.fork_share[bottom, lane])
        )
        paths.bottom[lane] += 1
    return taken


def _start(member: Lanes, lane: int, path: Path) -> None:
    paths = member.paths
    paths.literal[: len(path.literals), lane], paths.cut[: len(path.cuts), lane] = (
        path.literals,
        path.cuts,
    )
    paths.due[lane], paths.length[lane] = AFRESH, len(path.literals)
    paths.share[lane], paths.commitment[lane] = path.share, NOWHERE
