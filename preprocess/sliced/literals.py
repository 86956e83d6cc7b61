"""The sliced propagators of clauses and at-most-ones, and the guards of other kinds.

Idea:     count literals with two words, the tests that have seen one and those that have seen two.
          A clause counts those that can be true, and acts where one is left. An at-most-one counts
          those that must be, and acts where one is.
Guards:   a constraint with guards is the clause "some guard is false, or the rest holds".
Strength: unit propagation.
Cost:     a few vector operations per literal, whatever the size of its variable.
"""

from cpshave.native.kernel import inline, kernel
from cpshave.native.word import Word, load, repeated, save, some, zero
from cpshave.network.flat import AT_MOST_ONE, CLAUSE
from cpshave.sliced.block import Block, fail, remove, weight_index


@inline
def possible(block: Block, x: int, literal: int) -> Word:
    """Return tests that include those in which `literal`, which is on `x`, can still be true."""
    negated = repeated(-(literal & 1))
    return load(block.lanes, literal >> 1) & (load(block.fixed, x) | ~negated) ^ negated


@inline
def sure(block: Block, x: int, literal: int) -> Word:
    return ~possible(block, x, literal ^ 1)


@inline
def make_true(block: Block, x: int, literal: int, tests: Word) -> None:
    if literal & 1:
        remove(block, x, literal >> 1, tests)
    elif some(tests):
        for at in range(block.first[x], block.first[x] + block.size[x]):
            if block.members[at] != literal >> 1:
                remove(block, x, block.members[at], tests)


@inline
def _at_least_one(block: Block, c: int, count: int, negated: int, tests: Word) -> None:
    """Require one of the first `count` literals of a constraint, or of their negations."""
    scope, literal = block.constraints.scope, block.constraints.literal
    start = block.constraints.scope_start[c]
    once = twice = zero()
    for i in range(count):
        seen = possible(block, scope[start + i], literal[start + i] ^ negated)
        save(block.scratch, i, seen)
        once, twice = once | seen, twice | once & seen
    fail(block, tests & ~once, weight_index(block, c))
    unit = tests & once & ~twice
    if some(unit):
        for i in range(count):
            x, wanted = scope[start + i], literal[start + i] ^ negated
            make_true(block, x, wanted, unit & load(block.scratch, i) & ~sure(block, x, wanted))


@inline
def _at_most_one(block: Block, c: int, count: int, tests: Word) -> None:
    scope, literal = block.constraints.scope, block.constraints.literal
    start = block.constraints.scope_start[c]
    once = twice = zero()
    for i in range(count):
        seen = sure(block, scope[start + i], literal[start + i])
        save(block.scratch, i, seen)
        once, twice = once | seen, twice | once & seen
    fail(block, tests & twice, weight_index(block, c))
    taken = tests & once & ~twice
    if some(taken):
        for i in range(count):
            x, unwanted = scope[start + i], literal[start + i]
            others = taken & ~load(block.scratch, i) & possible(block, x, unwanted)
            make_true(block, x, unwanted ^ 1, others)


@kernel
def revise_literals(block: Block, c: int, tests: Word) -> None:
    constraints = block.constraints
    count = constraints.scope_start[c + 1] - constraints.scope_start[c]
    if constraints.kind[c] != CLAUSE:
        _at_most_one(block, c, count, tests)
    if constraints.kind[c] != AT_MOST_ONE:
        _at_least_one(block, c, count, 0, tests)


@inline
def guarded(block: Block, c: int, tests: Word) -> tuple[Word, Word]:
    """Return those of `tests` in which all guards may hold, and those in which they do."""
    constraints, active, enforced = block.constraints, tests, tests
    start = constraints.scope_start[c]
    for at in range(start, start + constraints.guards[c]):
        active &= possible(block, constraints.scope[at], constraints.literal[at])
        enforced &= sure(block, constraints.scope[at], constraints.literal[at])
    return active, enforced


@kernel
def refuse(block: Block, c: int, violated: Word) -> None:
    """Where what follows the guards cannot hold, some guard must be false. Uses the scratch."""
    if some(violated):
        _at_least_one(block, c, block.constraints.guards[c], 1, violated)
