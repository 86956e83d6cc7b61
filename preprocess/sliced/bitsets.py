"""Arc consistency of the binary tables on the root, with a bit per value.

With a single state to propagate, lanes would only waste work. Revision is driven by what the
source has lost: only the values that those supported are in doubt, and the source's two extreme
values clear most doubts at once. So a long chain of single removals costs O(d / 64) a link.

It borrows the block's queue and sizes, and leaves the variables that it changed touched, so that
the next reset brings their lanes up to date.
"""

from typing import NamedTuple

import numpy as np

from cpshave.native.bits import (
    ONE,
    ZERO,
    bit,
    chunks_for,
    first_bits,
    highest,
    lowest,
    popcount,
    prefetch,
)
from cpshave.native.kernel import inline, kernel
from cpshave.native.ring import pop, waiting
from cpshave.network.flat import Variables
from cpshave.network.store import PROPAGATION, REVISIONS, WIPED_OUT, Store, discard
from cpshave.runtime.arrays import Int64s, Uint64s, starts_of
from cpshave.sliced.arcs import CONFLICTS, TARGET, Arcs
from cpshave.sliced.block import CULPRIT, NOBODY, Block, wake

_FEW_LOSSES = 8
_AHEAD = 6  # Arcs. Where each has its own relation, waiting for memory is most of the cost.

# A source variable, its least and its greatest offset, and whether to doubt every value.
Source = tuple[int, int, int, bool]


class Bitsets(NamedTuple):
    start: Int64s  # [n + 1]
    domain: Uint64s
    lost: Uint64s  # What each variable has lost since it was last revised from.
    doubted: Uint64s  # Scratch for one variable.


def new_bitsets(variables: Variables) -> Bitsets:
    widths = (np.diff(variables.first) + 63) // 64
    start = starts_of(widths)
    domain, lost = np.zeros((2, start[-1]), np.uint64)
    return Bitsets(start, domain, lost, np.empty(widths.max(initial=0), np.uint64))


@inline
def fill(sets: Bitsets, block: Block) -> None:
    """Begin with full domains, and with every variable queued."""
    for x in range(len(block.size)):
        for chunk in range(sets.start[x + 1] - sets.start[x]):
            sets.domain[sets.start[x] + chunk] = first_bits(block.size[x] - 64 * chunk)
        wake(block, x)


@inline
def drop(sets: Bitsets, block: Block, root: Store, x: int, offset: int) -> None:
    at = sets.start[x] + (offset >> 6)
    sets.domain[at] ^= bit(offset)
    sets.lost[at] |= bit(offset)
    block.size[x] -= 1
    if block.size[x] == 0:
        root.state[WIPED_OUT] = 1
    wake(block, x)


@kernel
def propagate_bits(sets: Bitsets, block: Block, root: Store, fresh: bool) -> None:
    """Empty the block's queue. If `fresh`, the variables in it have never been revised from."""
    arcs, unseen = block.arcs, waiting(block.changed) if fresh else 0
    while waiting(block.changed) and not root.state[WIPED_OUT] and not block.stop[0]:
        y = pop(block.changed)
        source = _summary(sets, y, unseen > 0)
        # Values that went for lack of support in one variable supported nothing in it.
        cause = NOBODY if unseen > 0 else block.cause[y]
        block.cells[CULPRIT], unseen = y, unseen - 1
        for arc in range(arcs.start[y], arcs.start[y + 1]):
            if block.size[y] > arcs.arc[arc, CONFLICTS]:
                break
            if arc + _AHEAD < arcs.start[y + 1]:
                _prefetch_rows(sets, arcs, arc + _AHEAD, source)
            if arcs.arc[arc, TARGET] != cause:
                block.counters[REVISIONS] += 1
                _doubt(sets, arcs, arc, source)
                _settle_doubts(sets, block, root, arc, source)
        for at in range(sets.start[y], sets.start[y + 1]):
            sets.lost[at] = ZERO
    block.cells[CULPRIT] = NOBODY


@inline
def _summary(sets: Bitsets, y: int, fresh: bool) -> Source:
    losses, least, greatest = 0, -1, -1
    for chunk in range(sets.start[y + 1] - sets.start[y]):
        losses += popcount(sets.lost[sets.start[y] + chunk])
        present = sets.domain[sets.start[y] + chunk]
        if present:
            least = 64 * chunk + lowest(present) if least < 0 else least
            greatest = 64 * chunk + highest(present)
    return y, least, greatest, fresh or losses > _FEW_LOSSES


@inline
def _prefetch_rows(sets: Bitsets, arcs: Arcs, arc: int, source: Source) -> None:
    x, (_, least, greatest, _) = arcs.arc[arc, TARGET], source
    width = sets.start[x + 1] - sets.start[x]
    prefetch(arcs.bits, arcs.bit_start[arc, 1] + least * width)
    prefetch(arcs.bits, arcs.bit_start[arc, 1] + greatest * width)


@inline
def _doubt(sets: Bitsets, arcs: Arcs, arc: int, source: Source) -> None:
    """Set `doubted` to the values of the target that may have no support left."""
    x, (y, least, greatest, everything) = arcs.arc[arc, TARGET], source
    rows, width, bits = arcs.bit_start[arc, 1], sets.start[x + 1] - sets.start[x], arcs.bits
    for chunk in range(width):
        doubted = sets.domain[sets.start[x] + chunk]
        doubted &= ~(bits[rows + least * width + chunk] | bits[rows + greatest * width + chunk])
        if doubted & (doubted - ONE) and not everything:  # A single doubt is as quickly settled.
            bereft = ZERO
            for other in range(sets.start[y + 1] - sets.start[y]):
                lost = sets.lost[sets.start[y] + other]
                while lost:
                    bereft |= bits[rows + (64 * other + lowest(lost)) * width + chunk]
                    lost &= lost - ONE
            doubted &= bereft
        sets.doubted[chunk] = doubted


@inline
def _settle_doubts(sets: Bitsets, block: Block, root: Store, arc: int, source: Source) -> None:
    arcs = block.arcs
    x, (y, least, greatest, _) = arcs.arc[arc, TARGET], source
    start, width = sets.start[y], sets.start[y + 1] - sets.start[y]
    for chunk in range(sets.start[x + 1] - sets.start[x]):
        doubted = sets.doubted[chunk]
        while doubted:
            a, doubted = 64 * chunk + lowest(doubted), doubted & doubted - ONE
            row, supports = arcs.bit_start[arc, 0] + a * width, ZERO
            for other in range(least >> 6, chunks_for(greatest + 1)):
                supports |= arcs.bits[row + other] & sets.domain[start + other]
            if not supports:
                discard(root, block.first[x] + a, PROPAGATION)
                drop(sets, block, root, x, a)
