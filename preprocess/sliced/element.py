"""The sliced propagator of `items[index] = target`.

Idea:     a position is supported where its item and the target have a number in common, and so is
          that number of the target. An item is trimmed only where the index has no other position.
Strength: generalised arc consistency, if only fixed variables are read twice.
Cost:     for each position that some test has, the smaller of its item and the target.
"""

from cpshave.native.kernel import inline, kernel
from cpshave.native.word import Word, load, save, some, zero
from cpshave.network.flat import value_of
from cpshave.sliced.block import Block, clear_scratch, keep_supported, remove


@kernel
def revise_element(block: Block, c: int, tests: Word) -> None:
    scope, start = block.constraints.scope, block.constraints.scope_start[c]
    index, target = scope[start], scope[start + 1]
    items = start + 2 - block.first[index]
    positions = range(block.first[index], block.first[index] + block.size[index])
    clear_scratch(block, 0, block.first[target + 1] - block.first[target])
    once = twice = zero()
    for at in positions:
        position = block.members[at]
        chosen = load(block.lanes, position) & tests
        if some(chosen):
            met = _match(block, scope[items + position], target, chosen)
            remove(block, index, position, chosen & ~met)
            once, twice = once | met, twice | once & met
    keep_supported(block, target, 0, ~tests)
    for at in positions:
        position = block.members[at]
        alone = load(block.lanes, position) & tests & ~twice
        if some(alone):
            _copy_target(block, scope[items + position], target, alone)


@inline
def _match(block: Block, item: int, target: int, chosen: Word) -> Word:
    """Return where the two share a number, and add the target's supports to the scratch."""
    few, many = (item, target) if block.size[item] < block.size[target] else (target, item)
    met = zero()
    for at in range(block.first[few], block.first[few] + block.size[few]):
        value = block.members[at]
        twin = value_of(block.variables, many, block.variables.number[value])
        if twin >= 0:
            both = chosen & load(block.lanes, value) & load(block.lanes, twin)
            offset = (value if few == target else twin) - block.first[target]
            save(block.scratch, offset, load(block.scratch, offset) | both)
            met |= both
    return met


@inline
def _copy_target(block: Block, item: int, target: int, tests: Word) -> None:
    for at in range(block.first[item], block.first[item] + block.size[item]):
        value = block.members[at]
        twin = value_of(block.variables, target, block.variables.number[value])
        remove(block, item, value, tests & ~load(block.lanes, twin) if twin >= 0 else tests)
