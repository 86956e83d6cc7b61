"""Binary tables, rearranged so that a row costs four lookups, however many supports it has.

An *arc* revises a target x from a source y. A value of x survives in the OR of its supports'
words. When y is revised from, some *unions* of its words are tabulated, once for all its arcs. For
d values they are numbered:

    0            nothing
    1 + b        value b
    1 + d + b    the values up to b                            (if a style has ENDS)
    1 + 2d + b   the values from b                             (the same)
    1 + 3d + 16g + s   subset s of the g-th group of four      (if a style has GROUPS)

A row of a relation is then a list of *terms*, the numbers of unions that add up to its supports.
Take |x - y| > 2 on 0..9, and the row of x = 5:

    y          0  1  2  3  4  5  6  7  8  9
    supports   1  1  1  .  .  .  .  .  1  1     five words to OR, as it stands
    terms      13 (up to 2), 29 (from 8)        head = [13, 29, 0, 0]

The first four terms are the row's *head*, which is read without a branch. Any others are its
*tail*, read four at a time, and only while some test still doubts the value. A relation gets the
first *style* in which every row fits in its head, since tabulating ENDS or GROUPS costs a pass
over y:

    style         suits                           terms of a row
    0             functions, such as y = x + 1    its supports
    ENDS          orders and distances            a prefix, a suffix, and the supports between
    GROUPS        anything on up to 16 values     a subset of each group
    ENDS | TAIL   the rest; with GROUPS too, if that saves a third of the terms

LOOSE marks a relation of the last style whose rows have at most four conflicts, as between two
queens. Its heads list those *conflicts*, and its tails all the supports. A value can lose its last
support only in a test where y still has a conflict, so the head says which tests to doubt.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpshave.native.bits import ONE, Bits, chunks_for, first_bits, highest, lowest, popcount, signed
from cpshave.native.kernel import inline, kernel, routine
from cpshave.network.flat import Pairs
from cpshave.runtime.arrays import Atomics, Form, Int32s, Int64s, Int64s2D, Uint64s, starts_of
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError

# The columns of `Arcs.arc`. No value of the target conflicts with more than CONFLICTS values of
# the source, so a source with more values than that supports everything.
TARGET, CONFLICTS, STYLE, FIRST_ROW = range(4)
ENDS, GROUPS, TAIL, LOOSE = 1, 2, 4, 8

_AT_ONCE = 4
_MOST_VALUES, _MOST_GROUPED = 21_845, 9_000  # Of a source, for its terms to fit in 16 bits.

Plans = Annotated[NDArray[np.int32], Form("int32", 2, columns=4)]
Terms = Annotated[NDArray[np.uint16], Form("uint16", 2, columns=_AT_ONCE)]


class Arcs(NamedTuple):
    start: Int64s  # [n + 1]: the arcs from each variable, by descending CONFLICTS.
    arc: Plans
    needs: Int32s  # [n]: the union of the styles of a variable's arcs.
    head: Terms  # [rows]
    tail_start: Int64s  # [rows + 1]
    tail: Terms
    bit_start: Int64s2D  # [arcs, 2]: the relation with rows for the target, and for the source.
    bits: Uint64s


class _Relations(NamedTuple):
    """What the arcs of one relation share."""

    plan: Plans
    head: Terms
    tail_start: Int64s
    tail: Terms


def arcs_of(pairs: Pairs, variables: int, control: Control) -> Arcs:
    plan, head, tail_start, tail = _relations(pairs, control)
    source, relation = pairs.scope[:, ::-1].ravel(), pairs.relation.ravel()
    order = np.lexsort((-plan[relation, CONFLICTS], source))
    arc = plan[relation[order]]
    arc[:, TARGET] = pairs.scope.ravel()[order]
    needs = np.zeros(variables, np.int32)
    np.bitwise_or.at(needs, source[order], arc[:, STYLE])
    both = np.column_stack([relation, pairs.relation[:, ::-1].ravel()])[order]
    start = starts_of(np.bincount(source, minlength=variables))
    return Arcs(start, arc, needs, head, tail_start, tail, pairs.bit_start[both], pairs.bits)


def _relations(pairs: Pairs, control: Control) -> _Relations:
    if (largest := pairs.shape.max(initial=0)) > _MOST_VALUES:
        raise LimitError(f"a binary table is on {largest:,} values; the limit is {_MOST_VALUES:,}")
    row_start = starts_of(pairs.shape[:, 0])
    relations = _Relations(
        plan=np.zeros((len(pairs.shape), 4), np.int32),
        head=np.zeros((row_start[-1], _AT_ONCE), np.uint16),
        tail_start=np.zeros(row_start[-1] + 1, np.int64),
        tail=np.zeros((0, _AT_ONCE), np.uint16),
    )
    if len(pairs.shape):
        relations.plan[:, FIRST_ROW], brief = row_start[:-1], len(pairs.bits) < 10**5
        control.run(_plan, pairs, relations, control.stop, brief=brief)
        tail = np.zeros((relations.tail_start[-1], _AT_ONCE), np.uint16)
        relations, terms = relations._replace(tail=tail), np.empty(largest + 2, np.int64)
        control.run(_write_terms, pairs, relations, terms, control.stop, brief=brief)
    return relations


@inline
def _middle(bits: Uint64s, row: int, size: int, style: int) -> tuple[int, int]:
    """Return the range of a row that its prefix and its suffix leave."""
    if not style & ENDS:
        return 0, size
    low, high = size, 0
    for chunk in range(chunks_for(size)):
        missing = ~bits[row + chunk] & first_bits(size - 64 * chunk)
        if missing:
            low, high = min(low, 64 * chunk + lowest(missing)), 64 * chunk + highest(missing) + 1
    return low, high if high else size


@inline
def _between(bits: Uint64s, row: int, chunk: int, low: int, high: int) -> Bits:
    return bits[row + chunk] & first_bits(high - 64 * chunk) & ~first_bits(max(low - 64 * chunk, 0))


@routine
def _count_terms(bits: Uint64s, row: int, size: int, style: int) -> int:
    low, high = _middle(bits, row, size, style)
    count = int(low > 0) + int(high < size)
    for chunk in range(low >> 6, chunks_for(high)):
        supports = _between(bits, row, chunk, low, high)
        if style & GROUPS:  # Leave one bit for each group that has any.
            supports |= supports >> ONE
            supports = (supports | supports >> Bits(2)) & Bits(0x1111111111111111)
        count += popcount(supports)
    return count


@routine
def _list_terms(bits: Uint64s, row: int, size: int, style: int, terms: Int64s) -> int:
    """Write a row's terms, and return how many there are."""
    low, high = _middle(bits, row, size, style)
    count = 0
    if low > 0:
        terms[count], count = size + low, count + 1
    if high < size:
        terms[count], count = 1 + 2 * size + high, count + 1
    for chunk in range(low >> 6, chunks_for(high)):
        supports = _between(bits, row, chunk, low, high)
        while supports:
            at = lowest(supports)
            if style & GROUPS:
                at &= ~3
                subset = supports >> Bits(at) & Bits(15)
                terms[count] = 1 + 3 * size + 4 * (64 * chunk + at) + signed(subset)
                supports ^= subset << Bits(at)
            else:
                terms[count] = 1 + 64 * chunk + at
                supports &= supports - ONE
            count += 1
    return count


@inline
def _choose_style(pairs: Pairs, r: int) -> tuple[int, int]:
    """Return a relation's style, and the most conflicts of a row."""
    size = pairs.shape[r, 1]
    fewest, most, most_with_ends, singles, groups = size, 0, 0, 0, 0
    for a in range(pairs.shape[r, 0]):
        row = pairs.bit_start[r] + a * chunks_for(size)
        supports = _count_terms(pairs.bits, row, size, 0)
        with_ends = _count_terms(pairs.bits, row, size, ENDS)
        fewest, most = min(fewest, supports), max(most, supports)
        most_with_ends, singles = max(most_with_ends, with_ends), singles + with_ends
        groups += _count_terms(pairs.bits, row, size, ENDS | GROUPS)
    conflicts = size - fewest
    if most <= _AT_ONCE:
        return 0, conflicts
    if most_with_ends <= _AT_ONCE:
        return ENDS, conflicts
    if size <= 4 * _AT_ONCE:
        return GROUPS, conflicts
    style = ENDS | TAIL
    if conflicts <= _AT_ONCE:
        style |= LOOSE
    if 2 * singles > 3 * groups and size <= _MOST_GROUPED:
        style |= GROUPS
    return style, conflicts


@inline
def _supports_in_head(style: int) -> int:
    return 0 if style & LOOSE else _AT_ONCE


@kernel
def _plan(pairs: Pairs, relations: _Relations, stop: Atomics) -> None:
    """Choose each relation's style, and make room for its tails."""
    for r in range(len(relations.plan)):
        if stop[0]:
            return
        size, (style, conflicts) = pairs.shape[r, 1], _choose_style(pairs, r)
        relations.plan[r, STYLE], relations.plan[r, CONFLICTS] = style, conflicts
        for a in range(pairs.shape[r, 0]):
            row, in_tail = relations.plan[r, FIRST_ROW] + a, 0
            if style & TAIL:
                start = pairs.bit_start[r] + a * chunks_for(size)
                in_tail = _count_terms(pairs.bits, start, size, style) - _supports_in_head(style)
            needed = (max(in_tail, 0) + _AT_ONCE - 1) // _AT_ONCE
            relations.tail_start[row + 1] = relations.tail_start[row] + needed


@kernel
def _write_terms(pairs: Pairs, relations: _Relations, terms: Int64s, stop: Atomics) -> None:
    """`terms` is scratch."""
    for r in range(len(relations.plan)):
        if stop[0]:
            return
        size, style = pairs.shape[r, 1], relations.plan[r, STYLE]
        for a in range(pairs.shape[r, 0]):
            row, start = relations.plan[r, FIRST_ROW] + a, pairs.bit_start[r] + a * chunks_for(size)
            if style & LOOSE:
                _write_conflicts(pairs.bits, start, size, relations.head, row)
            for i in range(_list_terms(pairs.bits, start, size, style, terms)):
                at = i - _supports_in_head(style)
                if at < 0:
                    relations.head[row, i] = terms[i]
                else:
                    quartet = relations.tail_start[row] + at // _AT_ONCE
                    relations.tail[quartet, at % _AT_ONCE] = terms[i]


@inline
def _write_conflicts(bits: Uint64s, start: int, size: int, head: Terms, row: int) -> None:
    count = 0
    for chunk in range(chunks_for(size)):
        missing = ~bits[start + chunk] & first_bits(size - 64 * chunk)
        while missing:
            head[row, count] = 1 + 64 * chunk + lowest(missing)
            count, missing = count + 1, missing & missing - ONE
