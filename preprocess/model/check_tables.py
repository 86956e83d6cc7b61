"""For `check.py`: looking up many tuples in many tables at once.

A tuple's *key* is a number whose digits are its table and a code for each of its values. Rows with
wildcards in the same columns are keyed together, by their other columns.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cpshave.model.constraints import ANY
from cpshave.runtime.arrays import Bools2D, Int64s, Int64s2D, Numbers, distinct

_MOST_KEYS = 2**62
_LARGEST = 2**63 - 1


class Codes:
    """Gives each of some integers its own code below `size`. No other integer gets one of those."""

    def __init__(self, values: Int64s) -> None:
        low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
        self._dense = high - low < 256 + len(values) and max(-low, high) < _LARGEST
        self._known = np.array([low - 1, high + 1]) if self._dense else distinct(values)
        self.size = high - low + 3 if self._dense else len(self._known) + 1

    def __call__(self, values: Numbers) -> NDArray[np.int64]:
        known = self._known
        if values.dtype == object:
            values = np.where(abs(values) > _LARGEST, ANY, values).astype(np.int64)
        if self._dense:
            return np.minimum(np.maximum(values, known[:1]), known[1]) - known[0]
        at = np.searchsorted(known[:-1], values)
        return np.where(known[at] == values, at, len(known))


class Lookup:
    """Says whether tuples are rows of tables that all have the same number of columns."""

    def __init__(self, tables: Sequence[Int64s2D]) -> None:
        cells = tables[0] if len(tables) == 1 else np.concatenate(tables)
        owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        if (wild := cells == ANY).any():
            patterns, which = np.unique(wild, return_inverse=True, axis=0)
            which = which.ravel()
            rows = np.split(np.argsort(which), np.bincount(which).cumsum()[:-1])
            self._parts = [
                _Keyed(len(tables), owners[at], cells[at], np.flatnonzero(~pattern).tolist())
                for pattern, at in zip(patterns, rows, strict=True)
            ]
        else:
            self._parts = [_Keyed(len(tables), owners, cells, range(cells.shape[1]))]

    def __call__(self, tables: Int64s, tuples: Numbers) -> Bools2D:
        """`tuples[i, :, j]` is looked up in the table `tables[i]`."""
        found = np.zeros(tuples.shape[::2], np.bool_)
        for part in self._parts:
            found |= part.has(tables, tuples)
        return found


class _Keyed:
    def __init__(self, size: int, keys: Int64s, cells: Int64s2D, columns: Sequence[int]) -> None:
        self._digits: list[tuple[Codes | None, int, Codes]] = []
        for column in columns:
            codes, shorten = Codes(cells[:, column]), None
            if size * codes.size > _MOST_KEYS:
                shorten = Codes(keys)
                keys, size = shorten(keys), shorten.size
            keys, size = keys * codes.size + codes(cells[:, column]), size * codes.size
            self._digits.append((shorten, column, codes))
        self._shorten = Codes(keys) if size > 2**16 + 64 * len(keys) else None
        if self._shorten:
            keys, size = self._shorten(keys), self._shorten.size
        self._listed = np.zeros(size, np.bool_)
        self._listed[keys] = True

    def has(self, tables: Int64s, tuples: Numbers) -> Bools2D:
        keys = tables[:, None]
        for shorten, column, codes in self._digits:
            keys = (shorten(keys) if shorten else keys) * codes.size + codes(tuples[:, column])
        return self._listed[self._shorten(keys) if self._shorten else keys]
