"""The array types of annotations, and NumPy idioms for ragged data.

A type gives the dtype and the rank. For a kernel's parameter that is binding: the kernel is
compiled for it, and each call checks it.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)


class Form(NamedTuple):
    dtype: str
    rank: int = 1
    columns: int = 0  # The length of the last axis, where it is always the same.
    atomic: bool = False  # Kernels read and write each item atomically, in no particular order.


Bools = Annotated[NDArray[np.bool_], Form("bool")]
Bools2D = Annotated[NDArray[np.bool_], Form("bool", 2)]
Bytes = Annotated[NDArray[np.uint8], Form("uint8")]
Int8s = Annotated[NDArray[np.int8], Form("int8")]
Int16s2D = Annotated[NDArray[np.int16], Form("int16", 2)]
Int32s = Annotated[NDArray[np.int32], Form("int32")]
Int32s2D = Annotated[NDArray[np.int32], Form("int32", 2)]
Int64s = Annotated[NDArray[np.int64], Form("int64")]
Int64s2D = Annotated[NDArray[np.int64], Form("int64", 2)]
Int64s3D = Annotated[NDArray[np.int64], Form("int64", 3)]
Uint64s = Annotated[NDArray[np.uint64], Form("uint64")]
Uint64s2D = Annotated[NDArray[np.uint64], Form("uint64", 2)]
Floats = Annotated[NDArray[np.float64], Form("float64")]
Floats2D = Annotated[NDArray[np.float64], Form("float64", 2)]
Atomics = Annotated[NDArray[np.int64], Form("int64", atomic=True)]
Integers = NDArray[np.integer]  # Of any width and rank; not for kernels.
Numbers = NDArray[Any]  # Exact: booleans, integers of a width chosen at run time, or Python's own.
Array = NDArray[Any]


def starts_of(lengths: Sequence[int] | Integers | Bools) -> Int64s:
    """Return the offsets of pieces of these lengths laid end to end, then their total."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=starts[1:])
    return starts


def ragged(pieces: Sequence[Sequence[int]], dtype: type[Scalar]) -> tuple[Int64s, NDArray[Scalar]]:
    """Return `start` and `flat` such that `pieces[i]` is `flat[start[i] : start[i + 1]]`."""
    start = starts_of([len(piece) for piece in pieces])
    return start, np.fromiter(chain.from_iterable(pieces), dtype, start[-1])


def joined(arrays: Iterable[NDArray[np.generic]], dtype: type[Scalar]) -> NDArray[Scalar]:
    """Lay any number of arrays end to end, flattened."""
    return np.concatenate([np.empty(0, dtype), *arrays], axis=None).astype(dtype, copy=False)


def spans(starts: Integers, lengths: Integers) -> Int64s:
    """Return `arange(start, start + length)` for each pair, end to end."""
    offsets = starts_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def grouped(items: NDArray[Scalar], keys: Integers) -> list[NDArray[Scalar]]:
    """Split `items` by their keys, and keep their order within each group."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    cuts = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(keys)]
    items = items[order]
    return [items[start:end] for start, end in pairwise(cuts) if start < end]


def distinct(numbers: NDArray[Scalar]) -> NDArray[Scalar]:
    """Like `np.unique`, whose first call imports `numpy.ma`: that outlasts a small presolve."""
    ordered = np.sort(numbers, axis=None)
    is_new = np.ones(len(ordered), np.bool_)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]


def compact(numbers: Integers) -> Integers:
    """Return a copy in the narrowest signed type, to be kept: fresh memory is slow to touch."""
    return numbers.astype(np.min_scalar_type(~max(numbers.max(initial=0), ~numbers.min(initial=0))))


def scrambled(numbers: Integers) -> Uint64s:
    """Hash each number by SplitMix64, so that a sum of hashes tells sets apart."""
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return mixed ^ mixed >> np.uint64(31)


def holders_of(start: Int64s) -> Int64s:
    """Return the piece that each item of ragged data is in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))
