"""The sliced propagator of `a * x + b * y` within limits, on domains too large to tabulate.

It covers offsets, disequalities, precedences, and "either comes first", which is a gap.

Idea:     sort y's values by their term. The supports of a value of x are then a window on either
          side of the gap, and as x's term falls, the four ends of the windows only rise. A window
          that reaches an end of y is one lookup, in the unions of y's prefixes or suffixes.
Strength: generalised arc consistency, guards included.
Cost:     O(d); and a window in the middle is read until every test has a support.
"""

from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW, OPEN
from cpshave.native.kernel import inline, kernel, routine
from cpshave.native.word import Word, load, save, some, zero
from cpshave.sliced.block import Block, note_loss, ranked
from cpshave.sliced.literals import guarded, refuse


@kernel
def revise_difference(block: Block, c: int, tests: Word) -> None:
    active, enforced = guarded(block, c, tests)
    last = block.constraints.scope_start[c + 1] - 1
    if some(active):
        met = _revise_term(block, c, last, last - 1, active, enforced)
        refuse(block, c, active & ~met)
        if some(enforced & met):
            _revise_term(block, c, last - 1, last, enforced & met, enforced & met)


@routine
def _revise_term(
    block: Block, c: int, target: int, source: int, active: Word, enforced: Word
) -> Word:
    """Trim one entry where the constraint is enforced. Return where it has any support."""
    constraints, number, terms = block.constraints, block.variables.number, block.numbers
    x, weight = constraints.scope[target], constraints.weight[target]
    y, other_weight = constraints.scope[source], constraints.weight[source]
    _tabulate_ends(block, y, other_weight)
    low, high = constraints.limits[c, LOW], constraints.limits[c, HIGH]
    gap_low, gap_high = constraints.limits[c, GAP_LOW], constraints.limits[c, GAP_HIGH]
    if gap_low > gap_high:
        gap_low, gap_high = high + 1, high
    met, lost = zero(), zero()
    start = end = restart = finish = 0
    for rank in range(block.size[x]):
        value = ranked(block, x, -weight, rank)
        term, had = weight * number[value], load(block.lanes, value)
        while terms[start] < low - term:
            start += 1
        while terms[end] < gap_low - term:
            end += 1
        while terms[restart] <= gap_high - term:
            restart += 1
        while terms[finish] <= high - term:
            finish += 1
        doubted = _unmet(block, y, other_weight, start, end, had & active)
        doubted = _unmet(block, y, other_weight, restart, finish, doubted)
        save(block.lanes, value, had & ~(doubted & enforced))
        met, lost = met | had & ~doubted, lost | doubted & enforced
    if some(lost):
        note_loss(block, x, lost)
    return met


@inline
def _tabulate_ends(block: Block, y: int, weight: int) -> None:
    """In scratch k, put the union of the first k ranks; in size + 1 + k, that of the others."""
    size, prefix, suffix = block.size[y], zero(), zero()
    for rank in range(size):
        value = ranked(block, y, weight, rank)
        block.numbers[rank] = weight * block.variables.number[value]
        prefix |= load(block.lanes, value)
        suffix |= load(block.lanes, ranked(block, y, -weight, rank))
        save(block.scratch, rank + 1, prefix)
        save(block.scratch, 2 * size - rank, suffix)
    block.numbers[size] = 2 * OPEN  # No window passes it.


@inline
def _unmet(block: Block, y: int, weight: int, start: int, end: int, doubted: Word) -> Word:
    """Return those of `doubted` in which `y` has no value in a window of ranks."""
    if start >= end:
        return doubted
    if start == 0:
        return doubted & ~load(block.scratch, end)
    if end == block.size[y]:
        return doubted & ~load(block.scratch, end + 1 + start)
    while start < end and some(doubted):
        doubted, start = doubted & ~load(block.lanes, ranked(block, y, weight, start)), start + 1
    return doubted
