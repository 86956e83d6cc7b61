"""The next decision of every live lane, worked out for all of them at once.

A lane wants the choice with the fewest options for its weight. So the options of each choice are
counted in every lane, and sorted into classes by size. `choices.py` has ranked each choice with
each class. Going down that ranking, a lane takes the first entry that fits it, and then the first
option that it still has. Only the writing down is done lane by lane.

A wide variable is split last: at its better end the first time, and after that in the middle.
"""

from cpshave.native.bits import ONE, bit, lowest
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.word import PARTS, Word, lanes_in, load, repeated, save, some, zero
from cpshave.search.paths import decide
from cpshave.search.state import RANDOM, Choices, Lanes
from cpshave.sliced.block import Block
from cpshave.sliced.digits import below
from cpshave.sliced.literals import possible

_DIGITS = 6
_DARING_LANES = 0x4444444444444444


@kernel
def branch(lanes: Lanes, choices: Choices, left: Word) -> Word:
    """Make a decision in each of some lanes. Return those that have none to make."""
    for choice in range(len(choices.start) - 1):
        _classify(lanes, choices, choice)
    for projected in range(1, -1, -1):
        ranks = (0, choices.projected) if projected else (choices.projected, len(choices.ranking))
        for rank in range(*ranks):
            choice, size = choices.ranking[rank, 0], choices.ranking[rank, 1]
            picked = left & load(lanes.small, size * len(lanes.tried) + choice)
            if some(picked):
                _take_options(lanes, choices, rank, picked)
                left ^= picked
        wide = (
            (0, choices.projected_wide)
            if projected
            else (choices.projected_wide, len(choices.wide))
        )
        if wide[0] < wide[1]:
            left = _split(lanes, choices, wide[0], wide[1], left)
    return left


@inline
def _has(block: Block, literal: int) -> Word:
    if literal & 1:
        return possible(block, block.variables.owner[literal >> 1], literal)
    return load(block.lanes, literal >> 1)


@inline
def _classify(lanes: Lanes, choices: Choices, choice: int) -> None:
    block, start, end = lanes.block, choices.start[choice], choices.start[choice + 1]
    if end - start == 2:
        both = _has(block, choices.options[start]) & _has(block, choices.options[start + 1])
        save(lanes.small, choice, both)
        return
    d0 = d1 = d2 = d3 = d4 = d5 = many = zero()
    for at in range(start, end):
        carry = _has(block, choices.options[at])
        d0, carry = d0 ^ carry, d0 & carry
        d1, carry = d1 ^ carry, d1 & carry
        d2, carry = d2 ^ carry, d2 & carry
        d3, carry = d3 ^ carry, d3 & carry
        d4, carry = d4 ^ carry, d4 & carry
        d5, many = d5 ^ carry, many | d5 & carry
    digits, is_open, size = block.scratch, d1 | d2 | d3 | d4 | d5 | many, 0
    save(digits, 0, d0)
    save(digits, 1, d1)
    save(digits, 2, d2)
    save(digits, 3, d3)
    save(digits, 4, d4)
    save(digits, 5, d5)
    while choices.sizes[size] < end - start:
        within = below(digits, 0, _DIGITS, choices.sizes[size] + 1) & ~many
        save(lanes.small, size * len(lanes.tried) + choice, is_open & within)
        size += 1
    save(lanes.small, size * len(lanes.tried) + choice, is_open)


@inline
def _random(lanes: Lanes) -> int:
    """Return 63 bits, from Knuth's linear congruential generator."""
    state = lanes.cells[RANDOM] = lanes.cells[RANDOM] * 6364136223846793005 + 1442695040888963407
    return (state ^ state >> 29) & 0x7FFFFFFFFFFFFFFF


@routine
def _take_options(lanes: Lanes, choices: Choices, rank: int, picked: Word) -> None:
    choice, size = choices.ranking[rank, 0], choices.ranking[rank, 1]
    start, end, masks = choices.start[choice], choices.start[choice + 1], lanes.masks
    options, at = min(choices.sizes[size], end - start), start
    lanes.tried[choice, 0] += lanes_in(picked)
    daring = picked & repeated(_DARING_LANES) if choices.daring else zero()
    for turn in range(2):
        waiting = picked & ~daring if turn else daring
        at = start if turn else start + _random(lanes) % (end - start)
        while some(waiting):
            taking = waiting & _has(lanes.block, choices.options[at])
            if some(taking):
                save(masks, 0, taking)
                for part in range(PARTS):
                    rest = masks[0, part]
                    while rest:
                        lane, rest = 64 * part + lowest(rest), rest & rest - ONE
                        decide(lanes, lane, choices.options[at], options, rank < choices.projected)
                        lanes.last_choice[lane] = choice
            waiting, at = waiting ^ taking, start if at + 1 == end else at + 1


@routine
def _split(lanes: Lanes, choices: Choices, start: int, end: int, left: Word) -> Word:
    """In each lane that is `left`, split the open variable that can be least, if there is one."""
    block, paths, masks = lanes.block, lanes.paths, lanes.masks
    save(masks, 0, left)
    for lane in range(len(paths.due)):
        if not masks[0, lane >> 6] & bit(lane):
            continue
        best, low, high = -1, 0, 0
        for i in range(start, end):
            row = block.variables.wide[choices.wide[i]]
            least, most = block.ranges.bounds[row, 0, lane], block.ranges.bounds[row, 1, lane]
            if least < most and (best < 0 or least < low):
                best, low, high = i, least, most
        if best >= 0:
            downward, at = choices.downward[best], paths.length[lane]
            literal = 2 * (len(lanes.seen) + choices.wide[best]) + downward
            paths.cut[at, lane] = high - 1 if downward else low
            if _has_been_split(lanes, lane, literal):
                paths.cut[at, lane] = (low >> 1) + (high - 1 >> 1) + (low & high - 1 & 1)
            decide(lanes, lane, literal, 2, best < choices.projected_wide)
            lanes.last_choice[lane] = -1
            masks[0, lane >> 6] ^= bit(lane)
    return load(masks, 0)


@inline
def _has_been_split(lanes: Lanes, lane: int, literal: int) -> bool:
    found = False
    for at in range(lanes.paths.length[lane]):
        found |= lanes.paths.literal[at, lane] >> 1 == literal >> 1
    return found
