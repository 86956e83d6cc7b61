"""What a kernel is given is checked, and what it does with it is what Python would do."""

from typing import NamedTuple

import numpy as np
import pytest

from cpshave.native.kernel import inline, kernel
from cpshave.native.layout import prepared
from cpshave.native.word import Words, new_words, transpose_parts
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


def example():
    inner = Inner(np.array([True, False]), True)
    small, unsigned = np.array([-128, 127], np.int8), np.array([255, 3], np.uint8)
    grid = np.array([[7, 0, 0], [-9, 0, 0]], np.int32)
    return Outer(small, inner, 1000, unsigned, grid, np.zeros((2, 3, 4), np.int64))


@pytest.mark.parametrize("prepare", [prepared, lambda outer: outer])
def test_each_type_is_read_and_written_at_its_own_width(prepare):
    outer, halves = example(), np.zeros(2)
    assert mix(prepare(outer), halves, 0.5) == -2
    assert outer.grid.tolist() == [[7, 872, 0], [-9, 1127, 0]]
    assert (outer.cube[:, 1, 2].tolist(), outer.cube.sum()) == ([510, 6], 516)
    assert (outer.inner.flags.tolist(), halves.tolist()) == ([False, True], [3.5, -4.5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"small": np.zeros(2, np.uint8)}, "outer.small must be int8 of rank 1, not uint8"),
        ({"grid": np.zeros(6, np.int32)}, "outer.grid must be int32 of rank 2, not .* rank 1"),
        ({"grid": np.zeros((3, 2), np.int32).T}, "outer.grid must be contiguous"),
        ({"grid": np.zeros((2, 3), ">i4")}, "outer.grid must be int32"),
        ({"inner": Inner([True, False], True)}, "outer.inner.flags must be an array"),
        ({"inner": (np.zeros(2, bool), True)}, "outer.inner must be a .*Inner"),
    ],
)
def test_an_argument_of_another_layout_is_refused_by_name(change, message):
    for outer in (example(), prepared(example())):
        with pytest.raises(TypeError, match=message):
            mix(outer._replace(**change), np.zeros(2), 0.5)


def test_words_have_eight_parts_and_each_square_is_transposed():
    with pytest.raises(TypeError, match="must have 8 columns"):
        transposed(np.zeros((128, 4), np.uint64))
    words = new_words(64)
    words[:] = np.random.default_rng(0).integers(2**64, size=words.shape, dtype=np.uint64)

    def squares():
        return np.unpackbits(words.view(np.uint8), bitorder="little").reshape(64, 8, 64)

    expected = squares().transpose(2, 1, 0)
    transposed(words)
    assert (squares() == expected).all()
