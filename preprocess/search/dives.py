"""512 dives at once, and the solutions that they leave behind.

Idea:  a solution proves a value of every variable, and most models that people ask many questions
       of have solutions everywhere. So each lane aims at an unproved value, and then takes the
       variables in one fixed order, with no way back. A lane that fails at once has made a
       singleton test, and refutes its aim. One that fails later has shown nothing.
Guide: a lane mostly takes the values of a kept solution, where they are still possible. So it
       only repairs what its aim and the new choices have broken, and seldom fails.
Kept:  solutions stay sliced, a word for each value. A removal from the root then takes one AND to
       drop those that no longer fit, and a value takes one to see whether any of them has it.
Cost:  all lanes decide a variable together, so a dive is a few propagations of the whole network.
"""

from typing import NamedTuple

from cpshave.native.bits import ONE, Bits, bit, signed
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import (
    LANES,
    PARTS,
    Word,
    Words,
    lanes_in,
    load,
    repeated,
    save,
    shifted_down,
    shifted_up,
    some,
    zero,
)
from cpshave.network.store import CAPS, PROPAGATION, REMOVED, SINGLETON, WIPED_OUT, discard
from cpshave.runtime.arrays import Bools, Bools2D, Int32s, Int64s, Int64s2D
from cpshave.sliced.assumptions import assume, discard_failed, reset
from cpshave.sliced.block import note_loss
from cpshave.sliced.propagation import propagate
from cpshave.sliced.worker import SETTLED, STARTED, Worker, settle

# The cells of `Dives.cells`.
SIFTED = 0  # How many of the root's removals the kept solutions have been held against.
FITTING = 1  # How many of them fit.
AIMS = 2  # How many values are unproved.
NEWEST = 3  # The page that was written last.
LEAD = 4  # A lane of that page, whose solution guides the lanes that have none; or -1.
CURSOR = 5  # The lane of all pages that took the last solution from elsewhere.

_EVERY_SECOND = 0x5555555555555555


class Dives(NamedTuple):
    """A *page* holds up to 512 solutions, in the values of the own variables."""

    worker: Worker
    order: Int32s  # The variables, the wide ones last.
    pages: Words  # [pages * own values]
    numbers: Int64s2D  # [wide variables, pages * LANES]
    solved: Words  # [pages]: the lanes that hold a solution,
    fitting: Words  # and those in which it is within the root.
    aims: Int32s  # [own values]: the first cells[AIMS] are the unproved ones, ascending.
    noise: Words  # [1]
    cells: Int64s


@kernel
def deny(dives: Dives, literals: Int64s) -> None:
    """Make these literals false in the root."""
    root, variables = dives.worker.root, dives.worker.block.variables
    for i in range(len(literals)):
        value = literals[i] >> 1
        if literals[i] & 1:
            x = variables.owner[value]
            for other in range(variables.first[x], variables.first[x + 1]):
                if other != value:
                    discard(root, other, PROPAGATION)
        else:
            discard(root, value, PROPAGATION)


@kernel
def take_stock(dives: Dives, unproved: Bools) -> None:
    """Settle the root. Then strike from `unproved` what it has lost, and what a solution has."""
    worker, root, cells = dives.worker, dives.worker.root, dives.cells
    if worker.cells[SETTLED] < root.state[REMOVED] or not worker.cells[STARTED]:
        settle(worker)
    own, count = len(dives.aims), 0
    for value in range(own):
        unproved[value] &= root.present[value] and not root.state[WIPED_OUT]
        dives.aims[count] = value
        count += unproved[value]
    cells[FITTING] = 0
    for turn in range(len(dives.fitting)):
        page = (cells[NEWEST] + turn) % len(dives.fitting)
        fitting = zero() if root.state[WIPED_OUT] else load(dives.fitting, page)
        at = cells[SIFTED]
        while at < root.state[REMOVED] and some(fitting):
            if root.order[at] < own:
                fitting &= ~load(dives.pages, page * own + root.order[at])
            at += 1
        save(dives.fitting, page, fitting)
        cells[FITTING] += lanes_in(fitting)
        if some(fitting):
            count = _strike_shown(dives, page, unproved, count)
    cells[SIFTED] = root.state[REMOVED]
    cells[AIMS] = count


@inline
def _strike_shown(dives: Dives, page: int, unproved: Bools, count: int) -> int:
    fitting, left = load(dives.fitting, page), 0
    for i in range(count):
        value = dives.aims[i]
        unproved[value] = not some(load(dives.pages, page * len(dives.aims) + value) & fitting)
        dives.aims[left] = value
        left += unproved[value]
    return left


@kernel
def dive(dives: Dives, unproved: Bools) -> None:
    """`take_stock` must come before."""
    block, root, tests = dives.worker.block, dives.worker.root, dives.worker.tests
    reset(block, root)
    aims = dives.cells[AIMS]
    if aims:
        shift = signed(dives.noise[0, 0] >> ONE) % aims
        for lane in range(LANES):
            tests[lane] = dives.aims[(lane * aims + shift) // LANES]
        assume(block, tests, 0)
        propagate(block)
        discard_failed(block, root, tests, 0, SINGLETON)
    else:
        save(block.live, 0, ~zero())
    for i in range(len(dives.order)):
        x = dives.order[i]
        undecided = load(block.live, 0) & ~load(block.fixed, x)
        if some(undecided):
            if block.variables.wide[x] >= 0:
                _decide_wide(dives, x)
            else:
                _decide(dives, x, undecided, unproved)
            propagate(block)
    if block.counters[CAPS]:  # Some bound has moved without waking its constraints.
        block.counters[CAPS] = 0
        for i in range(len(dives.order) - len(dives.numbers), len(dives.order)):
            note_loss(block, dives.order[i], ~zero())
        propagate(block)
    if some(load(block.live, 0)) and not block.stop[0]:
        _keep(dives)


@inline
def _coin(dives: Dives) -> Word:
    """Return a random half of the lanes, by a xorshift generator in each part."""
    noise = load(dives.noise, 0)
    noise ^= shifted_up(noise, 13)
    noise ^= shifted_down(noise, 7)
    noise ^= shifted_up(noise, 17)
    save(dives.noise, 0, noise)
    return noise


@inline
def _guided(dives: Dives, value: int) -> Word:
    """Return the lanes whose guide has this value."""
    page, lead = dives.cells[NEWEST], dives.cells[LEAD]
    row = page * len(dives.aims) + value
    if value >= len(dives.aims) or lead < 0:
        return zero()
    has_own = load(dives.fitting, page) | load(dives.solved, page) & repeated(_EVERY_SECOND)
    by_lead = repeated(-int(dives.pages[row, lead >> 6] & bit(lead) != 0))
    return load(dives.pages, row) & has_own | by_lead & ~has_own


@inline
def _decide(dives: Dives, x: int, undecided: Word, unproved: Bools) -> None:
    """Leave `x` one value. Half the lanes take any that is unproved, and the rest their guide's."""
    block = dives.worker.block
    start, size = block.first[x], block.size[x]
    turn = signed(dives.noise[0, 0] >> ONE) % size
    left = undecided
    for i in range(size):
        save(block.scratch, i, zero())
    for preference in range(4):
        for step in range(size if some(left) else 0):
            i = (step + turn) % size
            value = block.members[start + i]
            if preference == 0:
                willing = _coin(dives) if unproved[value] else zero()
            elif preference == 1:
                willing = _guided(dives, value)
            else:
                willing = _coin(dives) if preference == 2 and step < size - 1 else ~zero()
            taking = left & willing & load(block.lanes, value)
            save(block.scratch, i, load(block.scratch, i) | taking)
            left ^= taking
    for i in range(size):
        value = block.members[start + i]
        save(block.lanes, value, load(block.lanes, value) & ~undecided | load(block.scratch, i))
    note_loss(block, x, undecided)


@inline
def _decide_wide(dives: Dives, x: int) -> None:
    """Each lane takes its least value, its greatest, or one between."""
    block = dives.worker.block
    bounds, row = block.ranges.bounds, block.variables.wide[x]
    for lane in range(LANES):
        if not lane % PARTS:
            _coin(dives)
        luck, low, high = dives.noise[0, lane % PARTS], bounds[row, 0, lane], bounds[row, 1, lane]
        if low < high:
            between = low + signed((luck >> Bits(2)) % (Bits(high) - Bits(low)))
            number = between if luck & ONE else high if luck & Bits(2) else low
            bounds[row, 0, lane] = bounds[row, 1, lane] = number
    note_loss(block, x, ~zero())


@inline
def _keep(dives: Dives) -> None:
    """Write the live lanes over the page that has the fewest solutions which fit."""
    block, own, count = dives.worker.block, len(dives.aims), len(dives.fitting)
    page = (dives.cells[NEWEST] + 1) % count
    for turn in range(2, count):
        other = (dives.cells[NEWEST] + turn) % count
        if lanes_in(load(dives.fitting, other)) < lanes_in(load(dives.fitting, page)):
            page = other
    live = load(block.live, 0)
    for value in range(own):
        row = page * own + value
        save(dives.pages, row, load(dives.pages, row) & ~live | load(block.lanes, value) & live)
    for lane in range(LANES):
        if block.live[0, lane >> 6] & bit(lane):
            dives.cells[LEAD] = lane
            for row in range(len(dives.numbers)):
                dives.numbers[row, page * LANES + lane] = block.ranges.bounds[row, 0, lane]
    save(dives.solved, page, load(dives.solved, page) | live)
    save(dives.fitting, page, load(dives.fitting, page) | live)
    dives.cells[NEWEST] = page


@kernel
def keep_rows(dives: Dives, has: Bools2D, numbers: Int64s2D) -> None:
    """Keep solutions that fit, given their values and their wide variables' numbers."""
    own, slots, at = len(dives.aims), len(dives.fitting) * LANES, dives.cells[CURSOR]
    for row in range(len(has)):
        for _ in range(slots + 1):  # If all fit, the next one goes.
            at = (at + 1) % slots
            if not dives.fitting[at // LANES, at % LANES >> 6] & bit(at):
                break
        page, part = at // LANES, at % LANES >> 6
        for value in range(own):
            others = dives.pages[page * own + value, part] & ~bit(at)
            dives.pages[page * own + value, part] = others | bit(at) if has[row, value] else others
        for wide in range(len(dives.numbers)):
            dives.numbers[wide, at] = numbers[row, wide]
        dives.solved[page, part] |= bit(at)
        dives.fitting[page, part] |= bit(at)
        dives.cells[NEWEST], dives.cells[LEAD], dives.cells[CURSOR] = page, at % LANES, at
