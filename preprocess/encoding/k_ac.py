"""The k-AC and mixed encodings of tables of any arity.

Idea:   a k-AC clause says that an instantiation of k variables implies one of its supports on the
        rest of the scope. A support on several variables is a *support variable*, equivalent to
        their conjunction, and shared by every clause of any table that needs it.
Mixed:  go up from k = 1. An instantiation with fewer supports than the threshold for k gets its
        clause. Any other stays *open*, and its extensions by one variable are looked at next.
Paper:  "Local Consistencies in SAT", 2003, sections 3 and 5. A clause that lists every possible
        support is left out here, since the at-least-one clauses propagate as much.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpshave.encoding.binary import HALF_THE_DOMAIN
from cpshave.encoding.sink import Sink, close, fresh, put, put_pair
from cpshave.native.bits import Bits, signed
from cpshave.native.kernel import inline, kernel, routine
from cpshave.runtime.arrays import (
    Bools,
    Floats,
    Floats2D,
    Int32s,
    Int32s2D,
    Int64s,
    Int64s2D,
    joined,
    ragged,
    starts_of,
)

MIXED = -1
# The mixed encoding's threshold for k below arity - 1, chosen by `benchmarks/encodings.py`.
_EARLY = 2.0


class Use(NamedTuple):
    scope: Sequence[int]
    cells: Int32s2D  # [rows, arity]: distinct rows of offsets, with no wildcard.
    k: int  # At most the arity; or MIXED.


class Uses(NamedTuple):
    first: Int64s  # As in `Variables`.
    scope_start: Int64s
    scope: Int32s
    cell_range: Int64s2D  # [uses, 2]
    cells: Int32s
    k: Int64s
    thresholds: Floats2D  # [largest arity + 1, the same]: by arity and k.


class Scratch(NamedTuple):
    chosen: Bools  # [arity]: the k variables.
    digits: Int64s  # [arity]: their offsets.
    head: Int32s  # [instantiations]: the first supporting row, then `following`, until -1.
    following: Int32s  # [rows]
    is_open: Bools  # By instantiation, with each variable's size standing for "not chosen".
    trie: Int64s2D  # [a power of 2, 2]: a hash table of (prefix, value), and its variable or 0.


@lru_cache(maxsize=4096)
def instantiations(sizes: tuple[int, ...], k: int) -> int:
    """Return the number of instantiations of k of the variables, summed over every choice."""
    counts = [1] + [0] * k
    for size in sizes:
        counts = [1] + [counts[i] + size * counts[i - 1] for i in range(1, k + 1)]
    return counts[k]


@lru_cache(maxsize=4096)
def estimate(sizes: tuple[int, ...], rows: int, k: int) -> int:
    """Return about how many literals a table takes, and never much too few."""
    arity = len(sizes)
    if k == MIXED:
        return math.prod(size + 1 for size in sizes)
    per_support = 0 if k == arity else 1 if k == arity - 1 else 3 * (arity - k) + 2
    return max(k, 1) * instantiations(sizes, k) + math.comb(arity, k) * rows * per_support


def prepare(
    uses: Sequence[Use], sizes: Int64s, thresholds: Sequence[float]
) -> tuple[Uses, Scratch]:
    """`thresholds` are the caller's, from k = 1. Past them: _EARLY, and d / 2 last."""
    distinct = {id(use.cells): use.cells for use in uses}
    starts = dict(
        zip(distinct, starts_of([c.size for c in distinct.values()]).tolist(), strict=False)
    )
    most = max(len(use.scope) for use in uses)
    limits = np.full((most + 1, most + 1), _EARLY)
    np.fill_diagonal(limits[1:], HALF_THE_DOMAIN)
    limits[:, 1 : len(thresholds) + 1] = thresholds[:most]
    buckets, lattice, nodes, size_of = 1, 1, 0, sizes.tolist().__getitem__
    alike = Counter((tuple(map(size_of, use.scope)), len(use.cells), use.k) for use in uses)
    for (own, rows, k), count in alike.items():
        arity = len(own)
        buckets = max(buckets, math.prod(own if k == MIXED else sorted(own)[arity - k :]))
        lattice = max(lattice, estimate(own, 0, k) if k == MIXED else 1)
        nodes += count * _trie_nodes(own, rows, k, limits[arity])
    packed = Uses(
        starts_of(sizes),
        *ragged([use.scope for use in uses], np.int32),
        np.array(
            [(starts[id(u.cells)], starts[id(u.cells)] + u.cells.size) for u in uses], np.int64
        ),
        joined(distinct.values(), np.int32),
        np.array([use.k for use in uses], np.int64),
        limits,
    )
    return packed, Scratch(
        np.empty(most, np.bool_),
        np.empty(most, np.int64),
        np.empty(buckets, np.int32),
        np.empty(max(len(cells) for cells in distinct.values()), np.int32),
        np.empty(lattice, np.bool_),
        np.empty((1 << (nodes + nodes // 4 + 1).bit_length(), 2), np.int64),
    )


def _trie_nodes(sizes: tuple[int, ...], rows: int, k: int, thresholds: Floats) -> int:
    """Bound the nodes that a table adds: a support on m variables takes m - 1."""
    arity, nodes = len(sizes), 0
    for level in range(arity - 1):
        supports = math.comb(arity, level) * rows
        if k == MIXED and level > 0:
            few = instantiations(sizes, level) * thresholds[level]
            nodes += int(min(supports, few)) * (arity - level - 1)
        elif k == level:
            nodes += supports * (arity - level - 1)
    return nodes


@kernel
def encode_uses(uses: Uses, scratch: Scratch, sink: Sink) -> None:
    for slot in range(len(scratch.trie)):
        scratch.trie[slot, 0] = 0
    for u in range(len(uses.k)):
        if uses.k[u] == MIXED:
            for k in range(1, uses.scope_start[u + 1] - uses.scope_start[u] + 1):
                _encode_level(uses, u, k, scratch, sink)
        else:
            _encode_level(uses, u, uses.k[u], scratch, sink)


@routine
def _encode_level(uses: Uses, u: int, k: int, scratch: Scratch, sink: Sink) -> None:
    """Emit the clauses of every choice of k variables."""
    arity = uses.scope_start[u + 1] - uses.scope_start[u]
    for column in range(arity):
        scratch.chosen[column] = column < k
    while not sink.stop[0]:
        _encode_choice(uses, u, k, scratch, sink)
        if not _next_choice(scratch.chosen, arity):
            return


@inline
def _next_choice(chosen: Bools, arity: int) -> bool:
    """Step to the next subset of the same size, in colexicographic order."""
    run = 0
    for column in range(arity - 1):
        if chosen[column] and not chosen[column + 1]:
            chosen[column + 1] = True
            for earlier in range(column + 1):
                chosen[earlier] = earlier < run
            return True
        run += chosen[column]
    return False


@inline
def _size(uses: Uses, u: int, column: int) -> int:
    x = uses.scope[uses.scope_start[u] + column]
    return uses.first[x + 1] - uses.first[x]


@routine
def _encode_choice(uses: Uses, u: int, k: int, scratch: Scratch, sink: Sink) -> None:
    """Emit the clauses of every instantiation of the chosen variables."""
    top, chosen, digits = uses.scope_start[u], scratch.chosen, scratch.digits
    arity, cells = uses.scope_start[u + 1] - top, uses.cell_range[u, 0]
    count, completions = 1, 1.0
    for column in range(arity):
        digits[column] = 0
        count *= _size(uses, u, column) if chosen[column] else 1
        completions *= 1 if chosen[column] else _size(uses, u, column)
    for bucket in range(count):
        scratch.head[bucket] = -1
    for row in range((uses.cell_range[u, 1] - cells) // arity - 1, -1, -1):
        bucket = 0
        for column in range(arity - 1, -1, -1):
            if chosen[column]:
                bucket = bucket * _size(uses, u, column) + uses.cells[cells + row * arity + column]
        scratch.following[row], scratch.head[bucket] = scratch.head[bucket], row
    threshold = np.inf if k == arity else uses.thresholds[arity, k]
    threshold = completions / 2 if threshold == HALF_THE_DOMAIN else threshold
    for bucket in range(count):
        supports, row = 0, scratch.head[bucket]
        while row >= 0:
            supports, row = supports + 1, scratch.following[row]
        wanted = supports < completions
        if uses.k[u] == MIXED:
            wanted = _settle(uses, u, k, scratch, wanted, supports < threshold)
        if wanted:
            _put_clause(uses, u, bucket, scratch, sink)
        for column in range(arity):
            if chosen[column]:
                digits[column] += 1
                if digits[column] < _size(uses, u, column):
                    break
                digits[column] = 0


@inline
def _put_clause(uses: Uses, u: int, bucket: int, scratch: Scratch, sink: Sink) -> None:
    """The current instantiation implies one of its supports."""
    top, cells = uses.scope_start[u], uses.cell_range[u, 0]
    arity, row = uses.scope_start[u + 1] - top, scratch.head[bucket]
    while row >= 0:  # A new support's definition must not land inside the clause.
        _support(uses, u, cells + row * arity, scratch, sink)
        row = scratch.following[row]
    for column in range(arity):
        if scratch.chosen[column]:
            put(sink, -uses.first[uses.scope[top + column]] - scratch.digits[column] - 1)
    row = scratch.head[bucket]
    while row >= 0:
        put(sink, _support(uses, u, cells + row * arity, scratch, sink))
        row = scratch.following[row]
    close(sink)


@inline
def _settle(uses: Uses, u: int, k: int, scratch: Scratch, restricts: bool, few: bool) -> bool:
    """Say whether the mixed encoding gives the instantiation a clause; record if it stays open."""
    arity, place, stride = uses.scope_start[u + 1] - uses.scope_start[u], 0, 1
    for column in range(arity):
        size = _size(uses, u, column)
        place += stride * (scratch.digits[column] if scratch.chosen[column] else size)
        stride *= size + 1
    reached, stride = k == 1, 1
    for column in range(arity):
        size = _size(uses, u, column)
        if k > 1 and scratch.chosen[column]:
            reached |= scratch.is_open[place + stride * (size - scratch.digits[column])]
        stride *= size + 1
    scratch.is_open[place] = reached and restricts and not few
    return reached and restricts and few


@routine
def _support(uses: Uses, u: int, row: int, scratch: Scratch, sink: Sink) -> int:
    """Return the literal of a row on the variables not chosen, and define it if it is new.

    Scopes are ascending, so equal conjunctions take the same path through the trie.
    """
    top, trie, node, length = uses.scope_start[u], scratch.trie, 0, 0
    arity = uses.scope_start[u + 1] - top
    for column in range(arity):
        if not scratch.chosen[column]:
            literal = uses.first[uses.scope[top + column]] + uses.cells[row + column] + 1
            length += 1
            if length == 1:
                node = literal
                continue
            prefix = node if length == 2 else uses.first[len(uses.first) - 1] + 1 + node
            key = prefix << 31 | literal
            node = signed(Bits(key) * Bits(0x9E3779B97F4A7C15) >> Bits(32))
            node &= len(trie) - 1
            while trie[node, 0] != 0 and trie[node, 0] != key:
                node = (node + 1) & (len(trie) - 1)
            if trie[node, 0] == 0:
                trie[node, 0], trie[node, 1] = key, 0
    if length == 1:
        return node
    if trie[node, 1] == 0:
        trie[node, 1] = fresh(sink, 1)
        for column in range(arity):
            if not scratch.chosen[column]:
                literal = uses.first[uses.scope[top + column]] + uses.cells[row + column] + 1
                put_pair(sink, -trie[node, 1], literal)
        for column in range(arity):
            if not scratch.chosen[column]:
                put(sink, -uses.first[uses.scope[top + column]] - uses.cells[row + column] - 1)
        put(sink, trie[node, 1])
        close(sink)
    return trie[node, 1]
