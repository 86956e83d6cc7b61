"""Binary tables, collected one by one and then filled, intersected and deduplicated in bulk."""

from typing import NamedTuple

import numpy as np

from cpshave.model.constraints import ANY, Rows
from cpshave.native.bits import bit, chunks_for, first_bits, popcount
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import PARTS, Words, new_words, save, transpose_parts, zero
from cpshave.network.flat import Pairs, Variables, value_of
from cpshave.runtime.arrays import (
    Atomics,
    Bools,
    Bools2D,
    Int32s,
    Int32s2D,
    Int64s,
    Int64s2D,
    Uint64s,
    Uint64s2D,
    joined,
    starts_of,
)
from cpshave.runtime.control import Control


def packed(allowed: Bools2D) -> Uint64s2D:
    """Return a Boolean matrix as rows of chunks."""
    rows, columns = allowed.shape
    row_bytes = np.zeros((rows, (columns + 63) // 64 * 8), np.uint8)
    row_bytes[:, : (columns + 7) // 8] = np.packbits(allowed, axis=1, bitorder="little")
    return row_bytes.view("<u8")


class _Listed(NamedTuple):
    """The rows of numbers that each registered relation lists, if it came as rows."""

    scopes: Int32s2D
    cell_start: Int64s
    cells: Int64s
    negated: Bools


class _Matrices(NamedTuple):
    """Registered relation r is matrix 2r, and its transpose is matrix 2r + 1."""

    shape: Int64s2D
    start: Int64s
    bits: Uint64s
    conflicts: Int64s  # [relations]: how many pairs it forbids.


class PairDraft:
    def __init__(self) -> None:
        self._sources: list[Rows | Uint64s2D] = []
        self._examples: list[tuple[int, int]] = []

    def relation(self, source: Rows | Uint64s2D, x: int, y: int) -> int:
        """Register rows of numbers, or `packed` bits, on the domains that `x` and `y` have."""
        self._sources.append(source)
        self._examples.append((x, y))
        return len(self._sources) - 1

    def finish(
        self,
        scopes: Int64s2D,
        relations: Int64s,
        origins: Int64s,
        variables: Variables,
        control: Control,
    ) -> tuple[Pairs, Int64s, Int32s]:
        """Return the pairs that these uses make, how many origins each has, and those origins."""
        uses = np.column_stack([scopes, relations, origins]).astype(np.int32)
        flipped = uses[:, 0] > uses[:, 1]
        uses[:, 2] = 2 * uses[:, 2] + flipped  # Relation 2r + 1 is the transpose of 2r.
        uses[flipped, :2] = uses[flipped, 1::-1]
        uses = uses[np.lexsort((uses[:, 1], uses[:, 0]))]
        heads = np.flatnonzero(np.diff(uses[:, :2], axis=0, prepend=-1).any(axis=1))
        counts = np.diff(heads, append=len(uses))
        distinct = _Relations(self._matrices(variables, control))
        members, kept = uses[:, 2].tolist(), []
        for head, count in zip(heads.tolist(), counts.tolist(), strict=True):
            kept.append(distinct.intersection(tuple(members[head : head + count])))
        relation = np.array(kept, np.int32).reshape(-1, 2)
        binding = relation[:, 0] >= 0
        pairs = distinct.pairs(uses[heads[binding], :2], relation[binding])
        return pairs, counts[binding], uses[np.repeat(binding, counts), 3]

    def _matrices(self, variables: Variables, control: Control) -> _Matrices:
        scopes = np.array(self._examples, np.int32).reshape(-1, 2)
        sizes = np.diff(variables.first)[scopes]
        shape = np.stack([sizes, sizes[:, ::-1]], axis=1).reshape(-1, 2)
        start = starts_of(shape[:, 0] * ((shape[:, 1] + 63) // 64))
        bits = np.zeros(start[-1], np.uint64)
        matrices = _Matrices(shape, start, bits, np.zeros(len(scopes), np.int64))
        cells, negated = [], np.zeros(len(scopes), np.bool_)
        for r, source in enumerate(self._sources):
            if isinstance(source, Rows):
                cells.append(source.cells)
                negated[r] = not source.allowed
            else:
                cells.append(_NO_CELLS)
                bits[start[2 * r] : start[2 * r + 1]] = source.ravel()
        if len(scopes):
            cell_start = starts_of([part.size for part in cells])
            enumerated = _Listed(scopes, cell_start, joined(cells, np.int64), negated)
            brief = len(bits) + len(enumerated.cells) < 10**6
            control.run(
                _fill, variables, enumerated, matrices, new_words(64), control.stop, brief=brief
            )
        return matrices


_NO_CELLS = np.empty(0, np.int64)


class _Relations:
    """The distinct relations that the pairs end up with."""

    def __init__(self, matrices: _Matrices) -> None:
        shape, start, bits, conflicts = matrices
        self._shape, self._start = shape.tolist(), start.tolist()
        self._bits, self._conflicts = bits, conflicts.tolist()
        self._numbers: dict[tuple[int, int, bytes], int] = {}
        self._known: dict[tuple[int, ...], tuple[int, int]] = {}

    def intersection(self, members: tuple[int, ...]) -> tuple[int, int]:
        """Return the number of an intersection and of its transpose; -1 if it allows everything."""
        if members not in self._known:
            binding = [r for r in members if self._conflicts[r // 2]]
            turned = [r ^ 1 for r in binding]
            found = (self._number(binding), self._number(turned)) if binding else (-1, -1)
            self._known[members] = found
        return self._known[members]

    def _number(self, members: list[int]) -> int:
        bits, *others = (self._bits[self._start[r] : self._start[r + 1]] for r in members)
        for other in others:
            bits = bits & other
        rows, columns = self._shape[members[0]]
        return self._numbers.setdefault((rows, columns, bits.tobytes()), len(self._numbers))

    def pairs(self, scope: Int32s2D, relation: Int32s2D) -> Pairs:
        return Pairs(
            np.ascontiguousarray(scope),
            relation,
            np.array([key[:2] for key in self._numbers], np.int32).reshape(-1, 2),
            starts_of([len(key[2]) // 8 for key in self._numbers]),
            np.frombuffer(bytearray().join(key[2] for key in self._numbers), np.uint64),
        )


@inline
def _offsets(variables: Variables, x: int, entry: int) -> tuple[int, int]:
    """Return the range of offsets of `x` that a table's entry matches."""
    base, size = variables.first[x], variables.first[x + 1] - variables.first[x]
    if entry == ANY:
        return 0, size
    value = value_of(variables, x, entry)
    return (value - base, value - base + 1) if value >= 0 else (0, 0)


@kernel
def _fill(
    variables: Variables, enumerated: _Listed, matrices: _Matrices, tile: Words, stop: Atomics
) -> None:
    """Set the enumerated bits of each relation, count its conflicts, and transpose it."""
    for r in range(len(enumerated.scopes)):
        if stop[0]:
            return
        rows, columns = matrices.shape[2 * r, 0], matrices.shape[2 * r, 1]
        base, width = matrices.start[2 * r], chunks_for(columns)
        for at in range(enumerated.cell_start[r], enumerated.cell_start[r + 1], 2):
            a_low, a_high = _offsets(variables, enumerated.scopes[r, 0], enumerated.cells[at])
            b_low, b_high = _offsets(variables, enumerated.scopes[r, 1], enumerated.cells[at + 1])
            for a in range(a_low, a_high):
                for b in range(b_low, b_high):
                    matrices.bits[base + a * width + (b >> 6)] |= bit(b)
        matrices.conflicts[r] = rows * columns
        for a in range(rows):
            for chunk in range(width):
                if enumerated.negated[r]:
                    matrices.bits[base + a * width + chunk] ^= first_bits(columns - 64 * chunk)
                matrices.conflicts[r] -= popcount(matrices.bits[base + a * width + chunk])
        _transpose(matrices, 2 * r, tile)


@inline
def _transpose(matrices: _Matrices, m: int, tile: Words) -> None:
    """Write matrix m + 1 from matrix m, taking 64 rows by eight chunks at a time."""
    rows, columns, bits = matrices.shape[m, 0], matrices.shape[m, 1], matrices.bits
    width, height = chunks_for(columns), chunks_for(rows)
    for i in range(height):
        for j in range(0, width, PARTS):
            for k in range(64):
                save(tile, k, zero())
            for k in range(min(64, rows - 64 * i)):
                for part in range(min(PARTS, width - j)):
                    tile[k, part] = bits[matrices.start[m] + (64 * i + k) * width + j + part]
            transpose_parts(tile, 0)
            for k in range(min(64 * PARTS, columns - 64 * j)):
                bits[matrices.start[m + 1] + (64 * j + k) * height + i] = tile[k & 63, k >> 6]
