"""Filling a block with singleton tests, and reading off those that failed.

The tests of a block are 512 entries of an array: lane i tests the value `tests[start + i]`, or
nothing if that is NO_TEST. The values of one variable lie side by side, ascending.
"""

from cpshave.native.bits import bit
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES, load, repeated, save, zero
from cpshave.network.store import TESTS, Store, discard
from cpshave.runtime.arrays import Int32s
from cpshave.sliced.block import TOUCHED, Block, note_loss

NO_TEST = -1


@kernel
def reset(block: Block, root: Store) -> None:
    """Put the root in every lane. No lane is live."""
    for i in range(block.cells[TOUCHED]):
        x = block.touched[i]
        block.is_touched[x] = False
        at, row = block.first[x], block.variables.wide[x]
        for value in range(block.first[x], block.first[x + 1]):
            save(block.lanes, value, repeated(-int(root.present[value])))
            block.members[at] = value
            at += root.present[value]
        save(block.fixed, x, repeated(-int(block.size[x] == 1)))
        if row >= 0:
            block.ranges.moves[row] = 0
            for end in range(2):
                for lane in range(LANES):
                    block.ranges.bounds[row, end, lane] = root.bounds[row, end]
                    block.ranges.chains[row, end, lane] = 0
    block.cells[TOUCHED] = 0
    save(block.live, 0, zero())


@kernel
def assume(block: Block, tests: Int32s, start: int) -> None:
    """In a block that was just reset, leave each tested variable only its tested value."""
    owner, lane = block.variables.owner, 0
    while lane < LANES:
        if tests[start + lane] == NO_TEST:
            lane += 1
            continue
        x, end = owner[tests[start + lane]], lane
        save(block.scratch, 0, zero())
        while end < LANES and tests[start + end] != NO_TEST and owner[tests[start + end]] == x:
            block.scratch[0, end >> 6] |= bit(end)
            end += 1
        chosen = load(block.scratch, 0)
        for at in range(block.first[x], block.first[x] + block.size[x]):
            value = block.members[at]
            save(block.lanes, value, load(block.lanes, value) & ~chosen)
            while lane < end and tests[start + lane] <= value:
                if tests[start + lane] == value:  # Otherwise it has left the root.
                    block.lanes[value, lane >> 6] |= bit(lane)
                    block.live[0, lane >> 6] |= bit(lane)
                    block.counters[TESTS] += 1
                lane += 1
        note_loss(block, x, chosen)
        lane = end


@inline
def discard_failed(block: Block, root: Store, tests: Int32s, start: int, rule: int) -> None:
    for lane in range(LANES):
        if tests[start + lane] != NO_TEST and not block.live[0, lane >> 6] & bit(lane):
            discard(root, tests[start + lane], rule)
