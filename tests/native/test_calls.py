"""What a kernel is given is checked, and what it does with it is what Python would do."""

import ctypes
import math

import numpy as np
import pytest

from cpshave.native.layout import prepared
from cpshave.native.sources import Role, Source
from cpshave.native.variants import chosen_variant
from cpshave.native.word import new_words
from tests.native.toys import Inner, Outer, mix, transposed


@pytest.fixture(scope="module", autouse=True)
def _toy_library(tmp_path_factory):
    pytest.importorskip("llvmlite", reason="it needs the compiler")
    from compiler.build import libraries
    from compiler.platforms import Target, this_platform
    from compiler.program import kernels_of

    folder = tmp_path_factory.mktemp("toys")
    target = Target(this_platform(), chosen_variant())
    (content,) = libraries(kernels_of(["tests.native.toys"]), [target], folder)
    (file := folder / f"toys.{target.platform.suffix}").write_bytes(content)
    for kernel in (mix, transposed):
        kernel.bind(ctypes.CDLL(str(file)))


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


def logarithm(x: int) -> int:
    return int(math.log1p(x))


def listing(x: int) -> int:
    return len([x, 2])


def asserting(x: int) -> int:
    assert x
    return x


def raising(x: int) -> int:
    raise ValueError


@pytest.mark.parametrize(
    ("function", "reason"),
    [(logarithm, "log1p"), (listing, "NRT_"), (asserting, "assert"), (raising, "raise")],
)
def test_what_a_kernel_could_not_do_is_refused(function, reason):
    from compiler import BuildError
    from compiler.front.function import module_of

    with pytest.raises(BuildError, match=f"cannot compile .*{function.__name__}: .*{reason}"):
        module_of(Source(function, Role.KERNEL, function))
