"""The sliced propagator of sums that read wide variables.

Idea:     each side is `sign * sum <= sign * limit`. Its *slack* is what the limit leaves once every
          term is at its least, and no term may exceed its least by more than that. A sum that can
          no longer be below the gap has its lower limit above it, and the other way round.
Lanes:    a bound does not fit in a bit, so each test has its own slack, and a wide variable its own
          bounds. They are worked out for one part of 64 tests at a time. The work is sparse: an
          enumerated term costs per test only where it differs from the root, and is not looked at
          again unless some test's slack is smaller than the term's range.
Cycles:   under x < y < x the bounds would creep through 10^15 values. So each bound remembers a
          *chain*: how many steps of the form x >= y + c derived it, and which bound that passed at
          the last power of two. A chain that comes back there has found x > x (Brent's method).
Strength: bounds consistency, short of the cap below.
"""

from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW, OPEN
from cpshave.native.bits import ONE, ZERO, Bits, bit, lowest
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import PARTS, Word, load, save, some, zero
from cpshave.network.flat import WHOLE
from cpshave.network.store import CAPS
from cpshave.sliced.block import Block, Ranges, ranked, touch, wake
from cpshave.sliced.literals import guarded, make_true, refuse

# Bounds can creep without a cycle of equal weights, too. So a wide variable wakes its constraints
# only so often in a block, beyond once for each of them; stopping short of the fixpoint is sound.
_MOST_MOVES = 256
_LINKS = 8  # Only so many entries of a constraint are looked at for a chain.

_ACTIVE, _ENFORCED, _VIOLATED = range(3)  # The rows of `Ranges.masks`.
_UPPER, _LOWER = range(2)  # The sides: the rows of `Ranges.slack`, with the signs 1 and -1.


@kernel
def revise_linear(block: Block, c: int, tests: Word) -> None:
    masks = block.ranges.masks
    active, enforced = guarded(block, c, tests)
    if not some(active):
        return
    save(masks, _ACTIVE, active)
    save(masks, _ENFORCED, enforced)
    save(masks, _VIOLATED, zero())
    for part in range(PARTS):
        if masks[_ACTIVE, part]:
            violated = masks[_VIOLATED, part] = _find_slack(block, c, part) & masks[_ACTIVE, part]
            if masks[_ENFORCED, part] & ~violated:
                for side in range(2):
                    _trim_terms(block, c, side, part, masks[_ENFORCED, part] & ~violated)
    refuse(block, c, load(masks, _VIOLATED))


@inline
def _sure(block: Block, x: int, literal: int, part: int) -> Bits:
    word = block.lanes[literal >> 1, part]
    return ~word if literal & 1 else word & block.fixed[x, part]


@kernel
def add_least(
    block: Block, at: int, weight: int, part: int, tests: Bits, row: int, afresh: bool
) -> int:
    """Add an entry's least term to a row of `least`, but for what all lanes share: return that."""
    variables, least = block.variables, block.ranges.least
    x, literal = block.constraints.scope[at], block.constraints.literal[at]
    if afresh:
        for lane in range(64):
            least[row, lane] = 0
    if variables.wide[x] >= 0:
        bounds, wide, end = block.ranges.bounds, variables.wide[x], int(weight < 0)
        for lane in range(64):
            least[row, lane] += weight * bounds[wide, end, 64 * part + lane]
        return 0
    if literal != WHOLE:
        raised = tests & _sure(block, x, literal ^ int(weight < 0), part)
        while raised:
            least[row, lowest(raised)] += abs(weight)
            raised &= raised - ONE
        return min(weight, 0)
    common = weight * variables.number[ranked(block, x, weight, 0)]
    for rank in range(block.size[x]):
        value = ranked(block, x, weight, rank)
        placed = tests & block.lanes[value, part]
        tests ^= placed
        while placed and rank:
            least[row, lowest(placed)] += weight * variables.number[value] - common
            placed &= placed - ONE
        if not tests:
            break
    return common


@inline
def _find_slack(block: Block, c: int, part: int) -> Bits:
    """Set the slack of 64 tests on both sides, and return those in which one is negative."""
    constraints, ranges, limits = block.constraints, block.ranges, block.constraints.limits
    start, active = constraints.scope_start[c] + constraints.guards[c], ranges.masks[_ACTIVE, part]
    above = beneath = 0
    for at in range(start, constraints.scope_start[c + 1]):
        above += add_least(block, at, constraints.weight[at], part, active, _UPPER, at == start)
        beneath += add_least(block, at, -constraints.weight[at], part, active, _LOWER, at == start)
    low, high = limits[c, LOW], limits[c, HIGH]
    gap_low, gap_high = limits[c, GAP_LOW], limits[c, GAP_HIGH]
    violated = ZERO
    for lane in range(64):
        least, most = ranges.least[_UPPER, lane] + above, -(ranges.least[_LOWER, lane] + beneath)
        upward = (min(high, gap_low - 1) if most <= gap_high else high) - least
        downward = most - (max(low, gap_high + 1) if least >= gap_low else low)
        ranges.slack[_UPPER, lane], ranges.slack[_LOWER, lane] = upward, downward
        violated |= Bits(upward | downward < 0) << Bits(lane)
    return violated


@inline
def _trim_terms(block: Block, c: int, side: int, part: int, tests: Bits) -> None:
    constraints, ranges, number = block.constraints, block.ranges, block.variables.number
    tightest = OPEN
    for lane in range(64):
        tightest = min(tightest, ranges.slack[side, lane] if tests & bit(lane) else OPEN)
    start = constraints.scope_start[c] + constraints.guards[c]
    for at in range(start, constraints.scope_start[c + 1]):
        x, weight = constraints.scope[at], (1 - 2 * side) * constraints.weight[at]
        row, lost = block.variables.wide[x], ZERO
        if row >= 0:
            lost = _trim_wide(ranges, row, weight, side, part, tests)
            if lost:
                touch(block, x)
                ranges.masks[_VIOLATED, part] |= _extend_chains(block, c, at, side, part, lost)
                ranges.moves[row] += 1
                if ranges.moves[row] > PARTS * (_MOST_MOVES + len(ranges.moves)):
                    block.counters[CAPS] += 1
                    continue
        elif constraints.literal[at] != WHOLE:
            if abs(weight) > tightest:
                _trim_literal(block, at, weight, side, part, tests)
        else:
            span = number[ranked(block, x, -1, 0)] - number[ranked(block, x, 1, 0)]
            if abs(weight) * span > tightest:
                lost = _trim_enumerated(block, x, weight, side, part, tests)
        if lost:
            block.dirty[x, part] |= lost
            wake(block, x)


@inline
def _extend_chains(block: Block, c: int, moved: int, side: int, part: int, tests: Bits) -> Bits:
    """The bound of the entry `moved` continues the longest of the others'. Return the cycles."""
    constraints, chains, wide = block.constraints, block.ranges.chains, block.variables.wide
    weight, cycles = (1 - 2 * side) * constraints.weight[moved], ZERO
    row, end = wide[constraints.scope[moved]], int(weight > 0)
    start = constraints.scope_start[c]
    while tests:
        lane, tests, chain = 64 * part + lowest(tests), tests & tests - ONE, 0
        for at in range(start, min(constraints.scope_start[c + 1], start + _LINKS)):
            other, factor = wide[constraints.scope[at]], (1 - 2 * side) * constraints.weight[at]
            if other >= 0 and at != moved and abs(factor) == abs(weight):
                chain = max(chain, chains[other, int(factor < 0), lane])
        steps, passed = (chain >> 32) + 1, chain & 0xFFFFFFFF
        if chain and passed == 2 * row + end:
            cycles |= bit(lane)
        chains[row, end, lane] = steps << 32 | (passed if steps & steps - 1 else 2 * row + end)
    return cycles


@inline
def _trim_literal(block: Block, at: int, weight: int, side: int, part: int, tests: Bits) -> None:
    x, costly = block.constraints.scope[at], block.constraints.literal[at] ^ int(weight < 0)
    short = ZERO
    for lane in range(64):
        short |= Bits(block.ranges.slack[side, lane] < abs(weight)) << Bits(lane)
    save(block.scratch, 0, zero())
    block.scratch[0, part] = short & tests & ~_sure(block, x, costly, part)
    make_true(block, x, costly ^ 1, load(block.scratch, 0))


@inline
def _trim_wide(ranges: Ranges, row: int, weight: int, side: int, part: int, tests: Bits) -> Bits:
    lost, bounds = ZERO, ranges.bounds
    for lane in range(64):
        span = bounds[row, 1, 64 * part + lane] - bounds[row, 0, 64 * part + lane]
        lost |= Bits(abs(weight) * span > ranges.slack[side, lane]) << Bits(lane)
    rest = lost = lost & tests
    while rest:
        lane, rest = lowest(rest), rest & rest - ONE
        room, at = ranges.slack[side, lane] // abs(weight), 64 * part + lane
        if weight > 0:
            bounds[row, 1, at] = bounds[row, 0, at] + room
        else:
            bounds[row, 0, at] = bounds[row, 1, at] - room
    return lost


@inline
def _trim_enumerated(block: Block, x: int, weight: int, side: int, part: int, tests: Bits) -> Bits:
    """Go up the ranks. At a test's least value, note the rank from which it loses the rest."""
    ranges, number = block.ranges, block.variables.number
    size, cut, lost = block.size[x], ZERO, ZERO
    for rank in range(size):
        value = ranked(block, x, weight, rank)
        cut, ranges.cuts[rank] = cut | ranges.cuts[rank], ZERO
        had = block.lanes[value, part]
        block.lanes[value, part] = had & ~cut
        lost, placed, tests = lost | had & cut, tests & had, tests & ~had
        while placed:
            lane, placed = lowest(placed), placed & placed - ONE
            low, high = rank + 1, size
            while low < high:
                middle = (low + high) >> 1
                excess = weight * (number[ranked(block, x, weight, middle)] - number[value])
                is_cut = excess > ranges.slack[side, lane]
                low, high = (low, middle) if is_cut else (middle + 1, high)
            ranges.cuts[low] |= bit(lane)
    ranges.cuts[size] = ZERO
    return lost
