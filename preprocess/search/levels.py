"""Taking every lane to its next node at once: undoing, then applying its literals.

No lane keeps a trail, or a copy of a node. Each value has a *stamp* in each lane, the level at
which the lane lost it, kept as binary digits across words. Backing up to a level brings back the
values with a higher stamp, which is one comparison for 512 lanes at 512 different levels.

Bounds have no stamps. A lane that backs up starts them from the root, and applies its cuts again.
"""

from cpshave.native.bits import ONE, ZERO, Bits, bit, highest, lowest
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.word import PARTS, Word, load, save, some, zero
from cpshave.runtime.arrays import Int32s, Int64s2D
from cpshave.search.state import AFRESH, IDLE, ONWARD, WAITING, WIDTH, Lanes, Task
from cpshave.sliced.block import TOUCHED, Block, note_loss, schedule, touch, wake

_AFRESH, _RETURNING = range(2)  # The rows of `Lanes.masks`.


@kernel
def move(lanes: Lanes, task: Task) -> None:
    """Afterwards the lanes that are not idle are live, and what they have just lost is queued."""
    _read_paths(lanes)
    if some(load(lanes.block.live, 0)):
        _mend_fixed(lanes.block, load(lanes.masks, _RETURNING) | ~load(lanes.block.live, 0))
        _undo(lanes, task.variables)
        _reset_bounds(lanes, task.choices.wide)
        _apply_literals(lanes)
        if task.goal >= 0:  # Its bound may have fallen since the node that a lane returns to.
            schedule(lanes.block.agenda, task.goal, load(lanes.masks, _RETURNING))


@inline
def _read_paths(lanes: Lanes) -> None:
    """Turn what the lanes have as numbers into words."""
    paths, deepest = lanes.paths, 1
    for lane in range(len(paths.due)):
        deepest |= paths.level[lane]
    width = lanes.cells[WIDTH] = max(lanes.cells[WIDTH], highest(Bits(deepest)) + 1)
    for place in range(width):
        save(lanes.levels, place, load(lanes.levels, lanes.digits + place))
    for part in range(PARTS):
        base, count = 64 * part, min(64, len(paths.due) - 64 * part)
        busy = afresh = returning = ZERO
        for lane in range(count):
            due = paths.due[base + lane]
            busy |= Bits(due != IDLE) << Bits(lane)
            afresh |= Bits(due == AFRESH) << Bits(lane)
            returning |= Bits(due > ONWARD) << Bits(lane)
        lanes.block.live[0, part] = busy
        lanes.masks[_AFRESH, part], lanes.masks[_RETURNING, part] = afresh, returning
        for place in range(width):
            digit = ZERO
            for lane in range(count):
                digit |= Bits(paths.level[base + lane] >> place & 1) << Bits(lane)
            lanes.levels[lanes.digits + place, part] = digit


@inline
def _mend_fixed(block: Block, failed: Word) -> None:
    """A fixed variable has no stamps, yet a lane that failed may have emptied it."""
    touched, block.cells[TOUCHED] = block.cells[TOUCHED], 0
    for i in range(touched):
        x = block.touched[i]
        block.is_touched[x] = False
        if block.size[x] == 1:
            value = block.members[block.first[x]]
            save(block.lanes, value, load(block.lanes, value) | failed)
        if block.changed.holds[x]:
            touch(block, x)


@inline
def _undo(lanes: Lanes, variables: Int32s) -> None:
    """Stamp what the last step lost, and bring back what was lost above the new level.

    The block's `members` become the values that some lane has, so that no loop visits the others.
    A queued variable keeps them all: one member would say that its arcs have been revised.
    """
    block, levels, width = lanes.block, lanes.levels, lanes.cells[WIDTH]
    live, afresh, values = load(block.live, 0), load(lanes.masks, _AFRESH), len(lanes.seen)
    for i in range(len(variables)):
        x = variables[i]
        at, once, twice = block.first[x], zero(), zero()
        for value in range(block.first[x], block.first[x + 1]):
            if not lanes.root.present[value]:
                continue
            had, higher = load(lanes.seen, value), zero()
            for place in range(width):
                row, target = place * values + value, load(levels, lanes.digits + place)
                stamp = load(levels, place) & had | load(lanes.stamps, row) & ~had
                save(lanes.stamps, row, stamp)
                higher = ~target & (stamp | higher) | stamp & higher
            has = load(block.lanes, value) | higher | afresh
            save(block.lanes, value, has)
            save(lanes.seen, value, has)
            block.members[at], once, twice = value, once | has, twice | once & has
            at += some(has & live) | block.changed.holds[x]
        block.size[x] = at - block.first[x]
        save(block.fixed, x, ~twice)


@inline
def _reset_bounds(lanes: Lanes, wide: Int32s) -> None:
    block, bounds = lanes.block, lanes.block.ranges.bounds
    for i in range(len(wide)):
        row = block.variables.wide[wide[i]]
        block.ranges.moves[row] = 0
        for part in range(PARTS):
            rest = lanes.masks[_RETURNING, part]
            while rest:
                lane, rest = 64 * part + lowest(rest), rest & rest - ONE
                for end in range(2):
                    bounds[row, end, lane] = lanes.root.bounds[row, end]
                    block.ranges.chains[row, end, lane] = 0
        note_loss(block, wide[i], load(lanes.masks, _RETURNING))


@inline
def _apply_literals(lanes: Lanes) -> None:
    block, paths, values = lanes.block, lanes.paths, len(lanes.seen)
    for lane in range(len(paths.due)):
        due, last, part, own = paths.due[lane], paths.length[lane] - 1, lane >> 6, bit(lane)
        if due <= WAITING:
            continue
        whole = due == AFRESH or (due != ONWARD and paths.has_cuts)
        for at in range(0 if whole else last, last + 1):
            value, negated = paths.literal[at, lane] >> 1, paths.literal[at, lane] & 1
            if value >= values:
                x = value - values
                _apply_cut(lanes, lane, block.variables.wide[x], negated, paths.cut[at, lane])
            elif at < last and due != AFRESH:
                continue
            elif negated:
                x = block.variables.owner[value]
                block.lanes[value, part] &= ~own
            else:
                x, has = block.variables.owner[value], block.lanes[value, part]
                for member in range(block.first[x], block.first[x] + block.size[x]):
                    block.lanes[block.members[member], part] &= ~own
                block.lanes[value, part] = has
            block.dirty[x, part] |= own
            wake(block, x)


@routine
def skip_gaps(lanes: Lanes, gaps: Int64s2D) -> None:
    """Move each bound that has come to lie in a gap past it, and queue its variable."""
    block, first = lanes.block, 0
    while first < len(gaps):
        x = gaps[first, 0]
        row, last = block.variables.wide[x], _last_up_to(gaps, 0, x, first, len(gaps) - 1)
        for lane in range(len(lanes.paths.due)):
            for end in range(2):
                bound = block.ranges.bounds[row, end, lane]
                gap = _last_up_to(gaps, 1, bound, first, last)
                low, high = gaps[gap, 1], gaps[gap, 2]
                if low <= bound <= high:
                    _apply_cut(lanes, lane, row, 1 - end, low - 1 if end else high)
                    block.dirty[x, lane >> 6] |= bit(lane)
                    wake(block, x)
        first = last + 1


@inline
def _last_up_to(gaps: Int64s2D, column: int, most: int, first: int, last: int) -> int:
    """Return the last of these rows that has no more than `most` in `column`, or else the first."""
    while first < last:
        middle = (first + last + 1) // 2
        if gaps[middle, column] <= most:
            first = middle
        else:
            last = middle - 1
    return first


@inline
def _apply_cut(lanes: Lanes, lane: int, row: int, negated: int, cut: int) -> None:
    bounds = lanes.block.ranges.bounds
    lanes.block.ranges.chains[row, 1 - negated, lane] = 0
    if negated:
        bounds[row, 0, lane] = max(bounds[row, 0, lane], cut + 1)
    else:
        bounds[row, 1, lane] = min(bounds[row, 1, lane], cut)
    if bounds[row, 0, lane] > bounds[row, 1, lane]:
        lanes.block.live[0, lane >> 6] &= ~bit(lane)
