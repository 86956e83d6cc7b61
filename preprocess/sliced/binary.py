"""The sliced propagator of binary tables: revise every arc that leaves one variable, y.

Steps: count y's values in each lane; tabulate the unions of y's words that `arcs.py` numbers; then
       for each value of each target, OR the unions that its row names, and keep the value only in
       those tests.
Skips: a value with k conflicts has a support wherever y has more than k values. So an arc matters
       only in tests where y has changed and has at most CONFLICTS values left. Arcs come by
       descending CONFLICTS, so once no test is left, none is for the later arcs either.
Cost:  a few vector instructions per value of y, and per value of each target.
"""

from cpshave.native.kernel import inline
from cpshave.native.word import Word, Words, load, repeated, save, some, zero
from cpshave.network.store import REVISIONS, WORK
from cpshave.sliced.arcs import (
    CONFLICTS,
    ENDS,
    FIRST_ROW,
    GROUPS,
    LOOSE,
    STYLE,
    TAIL,
    TARGET,
    Terms,
)
from cpshave.sliced.block import Block, fail, note_loss

# A number in each lane: its five binary digits from the lowest, and whether it is 32 or more.
Count = tuple[Word, Word, Word, Word, Word, Word]


@inline
def count_values(block: Block, y: int) -> Count:
    """Add up the words of `y`, as a ripple-carry counter would."""
    d0 = d1 = d2 = d3 = d4 = many = zero()
    for at in range(block.first[y], block.first[y] + block.size[y]):
        carry = load(block.lanes, block.members[at])
        d0, carry = d0 ^ carry, d0 & carry
        d1, carry = d1 ^ carry, d1 & carry
        d2, carry = d2 ^ carry, d2 & carry
        d3, carry = d3 ^ carry, d3 & carry
        d4, many = d4 ^ carry, many | d4 & carry
    return d0, d1, d2, d3, d4, many


@inline
def at_most(count: Count, limit: int) -> Word:
    """Return lanes that include all in which `count <= limit`; just those, below 32."""
    if limit >= 32:
        return ~zero()
    within = _compared(~zero(), count[0], limit)
    within = _compared(within, count[1], limit >> 1)
    within = _compared(within, count[2], limit >> 2)
    within = _compared(within, count[3], limit >> 3)
    return _compared(within, count[4], limit >> 4) & ~count[5]


@inline
def _compared(within: Word, digit: Word, limit: int) -> Word:
    """Take one more digit: it decides if it differs from the limit's, and else `within` stands."""
    allowed = repeated(-(limit & 1))
    return within & allowed | ~digit & (within | allowed)


@inline
def _tabulate_unions(block: Block, y: int) -> None:
    """Fill scratch with the unions that the arcs from `y` name."""
    unions, base, size = block.scratch, block.first[y], block.first[y + 1] - block.first[y]
    save(unions, 0, zero())
    for b in range(size):
        save(unions, 1 + b, load(block.lanes, base + b))
    if block.arcs.needs[y] & ENDS:
        below = above = zero()
        for b in range(size):
            below, above = below | load(unions, 1 + b), above | load(unions, size - b)
            save(unions, 1 + size + b, below)
            save(unions, 3 * size - b, above)
    if block.arcs.needs[y] & GROUPS:
        for b in range(0, size, 4):
            # Past the last value these read other unions, for subsets that no term names.
            p, q = load(unions, 1 + b), load(unions, 2 + b)
            r, s = load(unions, 3 + b), load(unions, 4 + b)
            at = 1 + 3 * size + 4 * b
            _save_subsets(unions, at, zero(), p, q)
            _save_subsets(unions, at + 4, r, p, q)
            _save_subsets(unions, at + 8, s, p, q)
            _save_subsets(unions, at + 12, r | s, p, q)


@inline
def _save_subsets(unions: Words, at: int, others: Word, p: Word, q: Word) -> None:
    save(unions, at, others)
    save(unions, at + 1, others | p)
    save(unions, at + 2, others | q)
    save(unions, at + 3, others | p | q)


@inline
def _union(unions: Words, terms: Terms, row: int) -> Word:
    pair = load(unions, terms[row, 0]) | load(unions, terms[row, 1])
    return pair | (load(unions, terms[row, 2]) | load(unions, terms[row, 3]))


@inline
def _unsupported(block: Block, row: int, style: int, tests: Word, single: Word) -> Word:
    """Return those of `tests` in which a row has no support. In `single`, y has one value."""
    arcs = block.arcs
    in_head = _union(block.scratch, arcs.head, row)
    if not style & TAIL:
        return tests & ~in_head
    if style & LOOSE:  # The head has the conflicts. If y's one value is among them, that is all.
        sure, doubted = tests & in_head & single, tests & in_head & ~single
    else:
        sure, doubted = zero(), tests & ~in_head
    quartet = arcs.tail_start[row]
    while quartet < arcs.tail_start[row + 1] and some(doubted):
        doubted &= ~_union(block.scratch, arcs.tail, quartet)
        quartet += 1
    return sure | doubted


@inline
def revise_from(block: Block, y: int, changed: Word) -> None:
    """Fail the tests in which `y` is empty, and revise its neighbours in the `changed` others."""
    arcs, count = block.arcs, count_values(block, y)
    fail(block, at_most(count, 0), y)
    changed &= load(block.live, 0)
    limit, revised, single = -1, 0, at_most(count, 1)
    save(block.fixed, y, single)
    work = block.size[y]
    for arc in range(arcs.start[y], arcs.start[y + 1]):
        x, style = arcs.arc[arc, TARGET], arcs.arc[arc, STYLE]
        if block.size[x] == 1:  # The root is arc consistent, so this arc is entailed.
            continue
        if arcs.arc[arc, CONFLICTS] != limit:
            limit = arcs.arc[arc, CONFLICTS]
            changed &= at_most(count, limit)
            if not some(changed):
                break
        if not revised:
            _tabulate_unions(block, y)
        revised += 1
        work += block.size[x]
        base, lost, left = block.first[x], zero(), zero()
        rows = arcs.arc[arc, FIRST_ROW] - base
        for at in range(base, base + block.size[x]):
            value = block.members[at]
            had = load(block.lanes, value)
            gone = _unsupported(block, rows + value, style, had & changed, single)
            save(block.lanes, value, had ^ gone)
            lost, left = lost | gone, left | had ^ gone
        if some(lost):
            fail(block, ~left, x)
            changed &= left
            note_loss(block, x, lost)
    block.counters[REVISIONS] += revised
    block.counters[WORK] += work
