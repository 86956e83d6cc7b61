"""The sliced propagator of all-different.

Idea:     the values that stand for one number form a group, of which at most one may be taken. So
          where a variable is fixed, the rest of its value's group goes. In a permutation one of
          each group must be taken too, which finds the "hidden singles" of Sudoku.
Strength: that of the pairwise differences, and in a permutation of the dual ones as well.
Cost:     a few vector operations per value.
"""

from cpshave.native.kernel import kernel
from cpshave.native.word import Word, load, some, zero
from cpshave.sliced.block import Block, fail, remove, weight_index
from cpshave.sliced.literals import make_true


@kernel
def revise_all_different(block: Block, c: int, tests: Word) -> None:
    owner, fixed = block.variables.owner, block.fixed
    groups, item = block.constraints.all_differents, block.constraints.item[c]
    for group in range(groups.group_start[item], groups.group_start[item + 1]):
        members = range(groups.member_start[group], groups.member_start[group + 1])
        once = twice = taken = clash = zero()
        for at in members:
            value = groups.members[at]
            seen = load(block.lanes, value)
            sure = seen & load(fixed, owner[value])
            once, twice = once | seen, twice | once & seen
            taken, clash = taken | sure, clash | taken & sure
        failing = clash | ~once if groups.permutation[item] else clash
        fail(block, tests & failing, weight_index(block, c))
        crowded = tests & taken & twice
        hidden = tests & once & ~twice & ~taken if groups.permutation[item] else zero()
        if some(crowded | hidden):
            for at in members:
                value = groups.members[at]
                x = owner[value]
                make_true(block, x, 2 * value, hidden & load(block.lanes, value))
                remove(block, x, value, crowded & ~load(fixed, x))
