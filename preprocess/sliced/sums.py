"""The sliced propagator of sums of literals and enumerated variables: a counter in every lane.

Idea:     each side is `sign * sum <= sign * limit`. Its *room* is what the limit leaves when every
          term is at its least in the root. Where a test has raised a term, the excess comes off
          that lane's counter (`digits.py`), and what is left is the lane's *slack*. No term may
          rise by more than that.
Width:    the counter has the digits of the room, so "at most 4 of 500" needs three.
Strength: generalised arc consistency on one side, and on counts of literals; otherwise bounds.
Cost:     a few vector operations per digit, for each value that is the least in some test.
"""

from cpshave.model.sums import HIGH, LOW, OPEN
from cpshave.native.bits import Bits, highest
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.word import Word, load, save, some, zero
from cpshave.network.flat import WHOLE
from cpshave.sliced.block import Block, ranked, remove
from cpshave.sliced.digits import add, below, digit_of
from cpshave.sliced.literals import guarded, make_true, possible, refuse, sure


@kernel
def revise_sum(block: Block, c: int, tests: Word) -> None:
    active, enforced = guarded(block, c, tests)
    violated = zero()
    for sign in range(1, -2, -2):
        limit = sign * block.constraints.limits[c, HIGH if sign > 0 else LOW]
        if limit < OPEN and some(active):
            violated |= _revise_side(block, c, sign, limit, active, enforced & ~violated)
    refuse(block, c, violated)


@inline
def _revise_side(block: Block, c: int, sign: int, room: int, active: Word, enforced: Word) -> Word:
    """Return the active tests in which the side is violated."""
    constraints, number, scratch = block.constraints, block.variables.number, block.scratch
    start = constraints.scope_start[c] + constraints.guards[c]
    terms = range(start, constraints.scope_start[c + 1])
    widest = 0
    for at in terms:
        x, weight = constraints.scope[at], sign * constraints.weight[at]
        least, most = min(weight, 0), max(weight, 0)
        if constraints.literal[at] == WHOLE:
            least = weight * number[ranked(block, x, weight, 0)]
            most = weight * number[ranked(block, x, -weight, 0)]
        room, widest = room - least, max(widest, most - least)
    if room < 0:
        return active
    width, violated = highest(Bits(room)) + 1, zero()
    for place in range(width):
        save(scratch, place, digit_of(room, place))
    for at in terms:
        x, literal = constraints.scope[at], constraints.literal[at]
        weight = sign * constraints.weight[at]
        if literal == WHOLE:
            violated |= _shift_by_excess(block, x, weight, -1, width, active)
        else:
            raised = active & sure(block, x, literal ^ int(weight < 0))
            if some(raised):
                violated |= _shift(block, -1, width, raised, abs(weight))
    tight = enforced & ~violated & below(scratch, 0, width, widest)
    if some(tight):
        for at in terms:
            x, literal = constraints.scope[at], constraints.literal[at]
            weight = sign * constraints.weight[at]
            if literal == WHOLE:
                _trim(block, x, weight, width, tight)
            else:
                costly = literal ^ int(weight < 0)
                short = tight & possible(block, x, costly) & ~sure(block, x, costly)
                if abs(weight) < widest:
                    short &= below(scratch, 0, width, abs(weight))
                make_true(block, x, costly ^ 1, short)
    return violated


@inline
def _shift(block: Block, direction: int, width: int, lanes: Word, amount: int) -> Word:
    """Take `amount` from the slack, or give it back to the slack's copy. Return the overflows."""
    if amount >> width:
        return lanes
    carry = add(block.scratch, width if direction > 0 else 0, width, lanes, direction * amount)
    return carry if direction > 0 else lanes & ~carry


@routine
def _shift_by_excess(
    block: Block, x: int, weight: int, direction: int, width: int, lanes: Word
) -> Word:
    number, least = block.variables.number, ranked(block, x, weight, 0)
    overflows, rank = zero(), 1
    lanes &= ~load(block.lanes, least)
    while rank < block.size[x] and some(lanes):
        value = ranked(block, x, weight, rank)
        placed = lanes & load(block.lanes, value)
        if some(placed):
            excess = weight * (number[value] - number[least])
            overflows |= _shift(block, direction, width, placed, excess)
        lanes, rank = lanes ^ placed, rank + 1
    return overflows


@inline
def _trim(block: Block, x: int, weight: int, width: int, tests: Word) -> None:
    """With its own excess given back, the slack is how far a term may rise above the root's."""
    number, least = block.variables.number, ranked(block, x, weight, 0)
    for place in range(width):
        save(block.scratch, width + place, load(block.scratch, place))
    tests &= ~_shift_by_excess(block, x, weight, 1, width, tests)
    rank = block.size[x] - 1
    while rank and some(tests):
        value = ranked(block, x, weight, rank)
        if some(tests & load(block.lanes, value)):
            tests &= below(block.scratch, width, width, weight * (number[value] - number[least]))
            remove(block, x, value, tests)
        rank -= 1
