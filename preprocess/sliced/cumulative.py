"""The sliced propagator of a resource: it fails the tests in which it must be overloaded.

Idea:     a task that is present surely runs from its latest start to its earliest end, its *core*.
          The load of the cores peaks where one of them begins. Times do not fit in a bit, so each
          test has its own, worked out for one part of 64 tests at a time.
Strength: it removes nothing itself, and checks a full assignment exactly. A singleton test makes
          a core of the task that it places, so SAC gets what time-tabling would, and more.
Cost:     the square of the number of tasks that have a core in some test of the part.
"""

from cpshave.native.bits import ZERO, Bits
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import PARTS, Word, load, save, zero
from cpshave.sliced.block import Block, fail, weight_index
from cpshave.sliced.linear import add_least
from cpshave.sliced.literals import sure

_TESTS, _PRESENT, _OVERLOADED = range(3)  # The rows of `Ranges.masks`.
_START, _END, _DEMAND, _ROWS = range(4)  # A task's entries, and its rows in `Ranges.least`.


@kernel
def revise_cumulative(block: Block, c: int, tests: Word) -> None:
    masks = block.ranges.masks
    save(masks, _TESTS, tests)
    save(masks, _OVERLOADED, zero())
    for part in range(PARTS):
        if masks[_TESTS, part]:
            masks[_OVERLOADED, part] = _overloaded(block, c, _find_cores(block, c, part), part)
    fail(block, load(masks, _OVERLOADED) & tests, weight_index(block, c))


@inline
def _read_bound(block: Block, at: int, sign: int, part: int, row: int) -> None:
    """Put an entry's lower bound (sign 1) or its upper bound (-1) in a row of `least`."""
    least = block.ranges.least
    common = add_least(block, at, sign, part, block.ranges.masks[_TESTS, part], row, True)
    for lane in range(64):
        least[row, lane] = sign * (least[row, lane] + common) + block.constraints.weight[at]


@inline
def _find_cores(block: Block, c: int, part: int) -> int:
    """Write the cores in `least`, and return how many rows they take. No core has no demand."""
    constraints, least, masks, rows = block.constraints, block.ranges.least, block.ranges.masks, 0
    for task in range(constraints.scope_start[c] + 1, constraints.scope_start[c + 1], _ROWS + 1):
        x, presence = constraints.scope[task + _ROWS], constraints.literal[task + _ROWS]
        save(masks, _PRESENT, sure(block, x, presence))
        running, lasting = masks[_PRESENT, part] & masks[_TESTS, part], ZERO
        if running:
            for entry in range(_ROWS):
                _read_bound(block, task + entry, -1 if entry == _START else 1, part, rows + entry)
            for lane in range(64):
                lasting |= Bits(least[rows + _START, lane] < least[rows + _END, lane]) << Bits(lane)
        if running & lasting:
            for lane in range(64):
                if not (running & lasting) >> Bits(lane) & Bits(1):
                    least[rows + _DEMAND, lane] = 0
            rows += _ROWS
    return rows


@inline
def _overloaded(block: Block, c: int, rows: int, part: int) -> Bits:
    least, load_now, overloaded = block.ranges.least, block.ranges.slack, ZERO
    capacity = rows
    _read_bound(block, block.constraints.scope_start[c], -1, part, capacity)
    for beginning in range(0, rows, _ROWS):
        for lane in range(64):
            load_now[0, lane] = 0
        for other in range(0, rows, _ROWS):
            for lane in range(64):
                now = least[beginning + _START, lane]
                runs = (least[other + _START, lane] <= now) & (now < least[other + _END, lane])
                load_now[0, lane] += least[other + _DEMAND, lane] * runs
        for lane in range(64):
            overloaded |= Bits(load_now[0, lane] > max(least[capacity, lane], 0)) << Bits(lane)
    return overloaded
