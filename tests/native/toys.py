"""Kernels that only the tests use. They are built into a library of their own."""

from typing import NamedTuple

from cpshave.native.kernel import inline, kernel
from cpshave.native.word import Words, transpose_parts
from cpshave.runtime.arrays import Bools, Bytes, Floats, Int8s, Int32s2D, Int64s3D


class Inner(NamedTuple):
    flags: Bools
    doubled: bool


class Outer(NamedTuple):
    small: Int8s
    inner: Inner
    offset: int
    unsigned: Bytes
    grid: Int32s2D
    cube: Int64s3D


@inline
def _pair(outer: Outer, i: int) -> tuple[int, int]:
    return outer.small[i] + outer.offset, outer.unsigned[i] * (2 if outer.inner.doubled else 1)


@kernel
def mix(outer: Outer, halves: Floats, factor: float) -> int:
    for i in range(len(outer.small)):
        outer.grid[i, 1], outer.cube[i, 1, 2] = _pair(outer, i)
        outer.inner.flags[i] = not outer.inner.flags[i]
        halves[i] = factor * outer.grid[i, 0]
    return -len(outer.cube)


@kernel
def transposed(words: Words) -> None:
    transpose_parts(words, 0)
