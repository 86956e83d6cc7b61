"""The sliced propagator of n-ary tables.

Idea:     a row is valid in the AND of its values' words, and a value is supported in the OR of its
          valid rows. One pass over the rows finds both, and leaves a row once no test has it.
Triples:  on three variables each value reads its own rows instead (`triples.py`), and stops once
          every test has a support.
Rest:     a helper that nothing else reads, such as d in d = x - y, can restrict x and y only by a
          binary table, which they have. So its table *rests* until the helper itself loses a value:
          a positive LOW is how many values it has until then.
Strength: generalised arc consistency.
Cost:     up to two vector operations per cell.
"""

from cpshave.model.sums import LOW
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import Word, Words, load, save, some, zero
from cpshave.network.flat import WILDCARD
from cpshave.sliced.block import Block, clear_scratch, keep_supported, note_loss
from cpshave.sliced.triples import NOT_TERNARY, Quartets


@kernel
def revise_table(block: Block, c: int, tests: Word) -> None:
    constraints = block.constraints
    helper = constraints.scope[constraints.scope_start[c]]
    if 0 < constraints.limits[c, LOW] <= block.size[helper] and not block.is_touched[helper]:
        return
    if block.triples.first_list[constraints.item[c], 0] == NOT_TERNARY:
        _by_rows(block, c, tests)
    else:
        _by_values(block, c, tests)


@inline
def _valid(lanes: Words, quartets: Quartets, quartet: int, pair: int, y: int, z: int) -> Word:
    """`y` and `z` are the first values of the other two variables."""
    one = load(lanes, y + quartets[quartet, 2 * pair])
    return one & load(lanes, z + quartets[quartet, 2 * pair + 1])


@inline
def _by_values(block: Block, c: int, tests: Word) -> None:
    constraints, triples, lanes = block.constraints, block.triples, block.lanes
    scope, start, quartets = constraints.scope, constraints.scope_start[c], triples.quartets
    x, y, z = scope[start], scope[start + 1], scope[start + 2]
    for column in range(3):
        base, ys, zs, lost = block.first[x], block.first[y], block.first[z], zero()
        lists = triples.first_list[constraints.item[c], column] - base
        for at in range(base, base + block.size[x]):
            value = block.members[at]
            doubted, q = load(lanes, value) & tests, triples.start[lists + value]
            while q < triples.start[lists + value + 1] and some(doubted):
                doubted &= ~_valid(lanes, quartets, q, 0, ys, zs)
                doubted &= ~_valid(lanes, quartets, q, 1, ys, zs)
                doubted &= ~_valid(lanes, quartets, q, 2, ys, zs)
                doubted &= ~_valid(lanes, quartets, q, 3, ys, zs)
                q += 1
            save(lanes, value, load(lanes, value) ^ doubted)
            lost |= doubted
        if some(lost):
            note_loss(block, x, lost)
        x, y, z = y, z, x


@inline
def _by_rows(block: Block, c: int, tests: Word) -> None:
    constraints, first = block.constraints, block.first
    scope, tables, item = constraints.scope, constraints.tables, constraints.item[c]
    start = constraints.scope_start[c]
    arity = constraints.scope_start[c + 1] - start
    # In scratch, each column has a word for its wildcards and then one for each offset.
    needed = arity
    for at in range(start, start + arity):
        needed += first[scope[at] + 1] - first[scope[at]]
    clear_scratch(block, 0, needed)
    for row in range(tables.cell_start[item], tables.cell_start[item + 1], arity):
        valid = tests
        for column in range(arity):
            offset = tables.cells[row + column]
            if offset != WILDCARD:
                valid &= load(block.lanes, first[scope[start + column]] + offset)
                if column & 1 and not some(valid):
                    break
        if some(valid):
            supports = 1
            for column in range(arity):
                x, at = scope[start + column], supports + tables.cells[row + column]
                save(block.scratch, at, load(block.scratch, at) | valid)
                supports += first[x + 1] - first[x] + 1
    supports = 1
    for at in range(start, start + arity):
        x = scope[at]
        keep_supported(block, x, supports, load(block.scratch, supports + WILDCARD) | ~tests)
        supports += first[x + 1] - first[x] + 1
