"""512 depth-first searches in the lanes of one block, each in its own part of the tree.

One *step* takes every lane to its next node:

    move        undo where a lane backs up, and apply its new literal       levels.py
    propagate   all 512 nodes in one go                                     sliced/propagation.py
    branch      each lane that is left makes a decision, or is a solution   branching.py
    back up     the lanes that failed, and the solutions                    paths.py
    steal       lanes that have run out of work take some from the others   paths.py

So a step costs about one block of singleton tests, and is 512 nodes. The lanes are far apart in
the tree, which also makes them 512 different dives for one solution.

A few lanes take far longer to propagate than the rest, and would hold them all up. So propagation
has an *allowance* of revisions, steered so that most lanes finish within it. The others wait out
the step, and their queued work is shared with the next.
"""

from cpshave.model.sums import HIGH
from cpshave.native.bits import ONE, bit, lowest, popcount
from cpshave.native.kernel import inline, kernel
from cpshave.native.ring import Ring, item_at, waiting
from cpshave.native.word import PARTS, Word, Words, lanes_in, load, save, some, zero
from cpshave.network.store import CAPS, REVISIONS
from cpshave.runtime.arrays import Atomics, Int32s
from cpshave.search.branching import branch
from cpshave.search.levels import move, skip_gaps
from cpshave.search.paths import back_up, steal
from cpshave.search.state import (
    ALLOWANCE,
    FOUND,
    IDLE,
    NOWHERE,
    SOLUTIONS,
    STEPS,
    WAITING,
    Lanes,
    Task,
)
from cpshave.sliced.block import LAST_REVISION, note_loss, schedule
from cpshave.sliced.propagation import propagate

_SOLVED = 3  # A row of `Lanes.masks`.
_PATIENCE = 3  # The allowance grows while more than one lane in so many is unfinished.


@kernel
def advance(lanes: Lanes, task: Task, steps: int, halt: Atomics) -> None:
    """Take steps until all lanes are idle, or the task has enough, or `halt`; then set that."""
    block, cells, room = lanes.block, lanes.cells, len(lanes.found) - len(lanes.paths.due)
    if task.goal >= 0:
        block.constraints.limits[task.goal, HIGH] = task.bound
        schedule(block.agenda, task.goal, ~zero())
    for _ in range(steps):
        if _all_idle(lanes):
            break
        move(lanes, task)
        unfinished = _propagate(lanes, task)
        cells[STEPS] += 1
        if block.stop[0]:
            break
        _conclude(lanes, task, unfinished)
        if halt[0] or 0 < min(task.enough, room + 1) <= cells[FOUND]:
            break
    halt[0] = 1


@inline
def _all_idle(lanes: Lanes) -> bool:
    busy = False
    for lane in range(len(lanes.paths.due)):
        busy |= lanes.paths.due[lane] != IDLE
    return not busy


@inline
def _propagate(lanes: Lanes, task: Task) -> Word:
    """Return the live lanes that have not reached their fixpoint."""
    block, wide, allowance = lanes.block, task.choices.wide, lanes.cells[ALLOWANCE]
    busy = lanes_in(load(block.live, 0))
    block.cells[LAST_REVISION] = block.counters[REVISIONS] + allowance
    propagate(block)
    if block.counters[CAPS]:  # Some bound has moved without waking its constraints.
        block.counters[CAPS] = 0
        for i in range(len(wide)):
            note_loss(block, wide[i], ~zero())
    if len(task.gaps):
        skip_gaps(lanes, task.gaps)
    if len(task.unproved):
        useful = zero()
        for i in range(len(task.unproved)):
            useful |= load(block.lanes, task.unproved[i])
        save(block.live, 0, load(block.live, 0) & useful)
    unfinished = _due(block.changed, block.dirty) | _due(block.agenda.queue, block.agenda.pending)
    unfinished &= load(block.live, 0)
    if lanes_in(unfinished) * _PATIENCE > busy:
        lanes.cells[ALLOWANCE] += allowance // 4 + 1
    else:
        lanes.cells[ALLOWANCE] = max(allowance - allowance // 8, len(task.choices.options) // 8)
    return unfinished


@inline
def _due(queue: Ring, lanes_of: Words) -> Word:
    due = zero()
    for place in range(waiting(queue)):
        due |= load(lanes_of, item_at(queue, place))
    return due


@inline
def _conclude(lanes: Lanes, task: Task, unfinished: Word) -> None:
    block, paths, masks = lanes.block, lanes.paths, lanes.masks
    for lane in range(len(paths.due)):
        if paths.due[lane] == IDLE:
            continue
        if len(task.aims) and not task.aims[paths.literal[0, lane] >> 1]:
            block.live[0, lane >> 6] &= ~bit(lane)
            back_up(lanes, lane, 0)
        elif not block.live[0, lane >> 6] & bit(lane):
            if lanes.last_choice[lane] >= 0:
                lanes.tried[lanes.last_choice[lane], 1] += 1
            back_up(lanes, lane, NOWHERE)
        else:
            paths.due[lane] = WAITING
    save(masks, _SOLVED, branch(lanes, task.choices, load(block.live, 0) & ~unfinished))
    for part in range(PARTS):
        rest = masks[_SOLVED, part]
        while rest:
            _accept(lanes, 64 * part + lowest(rest))
            rest = masks[_SOLVED, part] & rest & rest - ONE
    if task.enough and some(load(masks, _SOLVED)):
        _write_solutions(lanes, task.variables, task.choices.wide)
    steal(paths)


@inline
def _accept(lanes: Lanes, lane: int) -> None:
    """Count a solution, and call off the lanes that only seek another of the same projection."""
    paths, ticket = lanes.paths, lanes.paths.ticket[lane]
    lanes.cells[SOLUTIONS] += 1
    if paths.commitment[lane] != NOWHERE and ticket & 1:
        for other in range(len(paths.due)):
            seeks = paths.due[other] != IDLE and paths.commitment[other] != NOWHERE
            if seeks and paths.ticket[other] == ticket and other != lane:
                lanes.masks[_SOLVED, other >> 6] &= ~bit(other)
                back_up(lanes, other, paths.commitment[other])
    back_up(lanes, lane, paths.commitment[lane])


@inline
def _write_solutions(lanes: Lanes, variables: Int32s, wide: Int32s) -> None:
    block, found = lanes.block, lanes.found
    for part in range(PARTS):
        solved, top = lanes.masks[_SOLVED, part], lanes.cells[FOUND]
        if not solved:
            continue
        for i in range(len(variables)):
            x = variables[i]
            for at in range(block.first[x], block.first[x] + block.size[x]):
                rest = solved & block.lanes[block.members[at], part]
                while rest:
                    row = top + popcount(solved & bit(lowest(rest)) - ONE)
                    found[row, x], rest = block.members[at] - block.first[x], rest & rest - ONE
        while solved:
            lane, solved = 64 * part + lowest(solved), solved & solved - ONE
            for i in range(len(wide)):
                found[top, wide[i]] = block.ranges.bounds[block.variables.wide[wide[i]], 0, lane]
            top += 1
        lanes.cells[FOUND] = top
