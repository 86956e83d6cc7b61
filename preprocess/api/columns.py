"""Rows of the model's numbers, as the caller's dicts, arrays and data frames."""

from collections.abc import Hashable, Sequence
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from cpshave.model.model import Model
from cpshave.runtime.arrays import Array, Int64s, Int64s2D
from cpshave.runtime.errors import missing_extra

Solution = dict[Hashable, Any]

_VOTERS = 15  # Rows, whose median is taken for the usual value of each column.
_FEW_CHANGES = 0.7  # Up to this share of a dict, it is quicker to change a copy than to fill one.


class Columns:
    """The variables `over`, or all of them. The methods take rows of all the model's variables."""

    def __init__(self, model: Model, over: Sequence[int] | None) -> None:
        self.shown = range(len(model.names)) if over is None else over
        self.names = [model.names[x] for x in self.shown]
        self._places = slice(None) if over is None else np.array(over, np.int64)
        self._keys = _objects(self.names)
        self._labels = {
            at: _objects(model.labels[x]) for at, x in enumerate(self.shown) if x in model.labels
        }

    def numbers(self, found: Int64s2D) -> Int64s2D:
        return found[:, self._places]

    def array(self, found: Int64s2D) -> Array:
        """Of int64; or of the caller's own objects, if some variable's values are no integers."""
        are_integers = all(map(_is_int64, chain.from_iterable(self._labels.values())))
        return self._values(found, np.int64 if are_integers else object)

    def _values(self, found: Int64s2D, dtype: type) -> Array:
        numbers = self.numbers(found)
        if not self._labels:
            return numbers
        values: Array = numbers.astype(dtype)
        for at, labels in self._labels.items():
            values[:, at] = labels[numbers[:, at]]
        return values

    def dicts(self, found: Int64s2D) -> list[Solution]:
        numbers, values = self.numbers(found), self._values(found, object)
        if min(numbers.shape) > _VOTERS:
            voters, every = np.argsort(numbers[:_VOTERS], axis=0), np.arange(len(self.names))
            usual = voters[_VOTERS // 2], every
            differs = numbers != numbers[usual]
            if np.count_nonzero(differs) < _FEW_CHANGES * differs.size:
                return self._varied(values[usual], values, np.flatnonzero(differs))
        return list(map(dict, map(zip, repeat(self.names), values.tolist())))

    def _varied(self, usual: Array, values: Array, cells: Int64s) -> list[Solution]:
        """Copy a dict of the `usual` values for each row, and change just these `cells`."""
        rows, columns = np.divmod(cells, len(usual))
        changes = zip(self._keys[columns].tolist(), values.take(cells).tolist(), strict=True)
        template, dicts = dict(zip(self.names, usual.tolist(), strict=True)), []
        for count in np.bincount(rows, minlength=len(values)).tolist():
            dicts.append(solution := template.copy())
            solution.update(islice(changes, count))
        return dicts

    def frame(self, found: Int64s2D) -> Any:
        """It shares the memory of `found`."""
        pandas = imported_pandas()
        columns = dict(enumerate(self.numbers(found).T))
        for at, labels in self._labels.items():
            own = pandas.Series(labels.tolist(), dtype=None if _are_alike(labels) else object)
            columns[at] = pandas.Series(own.array.take(columns[at]), dtype=own.dtype, copy=False)
        frame = pandas.DataFrame(columns, index=pandas.RangeIndex(len(found)), copy=False)
        frame.columns = pandas.Index(self.names, tupleize_cols=False)
        return frame


def imported_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise missing_extra("to_pandas", "pandas") from None
    return pandas


def _is_int64(value: object) -> bool:
    return (type(value) is int or isinstance(value, np.integer)) and abs(int(value)) < 2**63


def _are_alike(values: Array) -> bool:
    """Say whether they are of one type, which a typed column holds without loss."""
    kind, *others = {*map(type, values)}
    is_plain = kind in (int, float, bool, str) or issubclass(kind, np.number | np.bool_)
    return is_plain and not others


def _objects(items: Sequence[Any]) -> Array:
    return np.fromiter(items, object, len(items))
