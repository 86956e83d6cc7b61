"""Sets of integers, kept as intervals so that 10^15 values cost as little as two."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import chain
from typing import Any

import numpy as np

from cpshave.runtime.arrays import Bools, Int64s, Integers, Numbers, distinct

INFINITY = 2**4096  # An open end: beyond anything that an expression is allowed to reach.


class Domain(Sequence[int]):
    """An immutable ascending sequence of integers.

    `ends` is (low, high, low, high, ...): closed intervals that neither touch nor overlap.
    """

    def __init__(self, ends: Iterable[int] = ()) -> None:
        self.ends = tuple(ends)
        self._hash = hash(self.ends)

    @staticmethod
    def between(low: int = -INFINITY, high: int = INFINITY) -> "Domain":
        return Domain((low, high) if low <= high else ())

    @staticmethod
    def of(values: Iterable[int] | Integers) -> "Domain":
        """Return the domain of these values, in any order and with repeats."""
        if not isinstance(values, np.ndarray) or len(values) < 32:
            return Domain.of_intervals((int(value), int(value)) for value in values)
        ordered = distinct(values)
        breaks = np.flatnonzero(ordered[1:] - 1 != ordered[:-1])
        ends = np.column_stack([ordered[np.append(0, breaks + 1)], ordered[np.append(breaks, -1)]])
        return Domain(ends.ravel().tolist())

    @staticmethod
    def of_intervals(intervals: Iterable[tuple[int, int]]) -> "Domain":
        """Return the union of closed intervals; reversed ones are empty."""
        ends: list[int] = []
        for low, high in sorted(intervals):
            if low > high:
                continue
            if ends and low <= ends[-1] + 1:
                ends[-1] = max(ends[-1], high)
            else:
                ends += low, high
        return Domain(ends)

    @property
    def low(self) -> int:
        return self.ends[0]

    @property
    def high(self) -> int:
        return self.ends[-1]

    @property
    def intervals(self) -> Iterator[tuple[int, int]]:
        return zip(self.ends[::2], self.ends[1::2], strict=True)

    @cached_property
    def size(self) -> int:
        return sum(self.ends[1::2]) - sum(self.ends[::2]) + len(self.ends) // 2

    @cached_property
    def array(self) -> Int64s:
        """All the values. Ask only of a domain that is small enough to list."""
        return np.fromiter(self, np.int64, self.size)

    def holds(self, values: Numbers) -> Bools:
        """Return which of `values` are members."""
        if len(self.ends) > 8 and values.dtype != object:
            if 2 * (self.high - self.low) < values.size and abs(self.low) < 2**62:
                table = self.holds(np.arange(self.low - 1, self.high + 2))  # False at both ends.
                return table.take(np.subtract(values, self.low - 1, dtype=np.int64), mode="clip")
            lows, highs = np.array((self & _INT64).ends, np.int64).reshape(-1, 2).T
            return np.searchsorted(lows, values, "right") > np.searchsorted(highs, values)
        inside = None
        for low, high in self.intervals:
            if low == high:
                piece = values == low
            elif low <= -INFINITY or high >= INFINITY:
                piece = values <= high if low <= -INFINITY else values >= low
            else:
                piece = (values >= low) & (values <= high)
            inside = piece if inside is None else inside | piece
        return np.zeros(values.shape, np.bool_) if inside is None else np.asarray(inside, np.bool_)

    def shifted(self, offset: int) -> "Domain":
        return Domain(e if abs(e) >= INFINITY else e + offset for e in self.ends)

    def divided(self, factor: int) -> "Domain":
        """Return the integers whose product with `factor`, which is not 0, is a member."""
        ends = self.ends if factor > 0 else [-end for end in reversed(self.ends)]
        step = abs(factor)
        return Domain.of_intervals(
            (
                low if low <= -INFINITY else -(-low // step),
                high if high >= INFINITY else high // step,
            )
            for low, high in zip(ends[::2], ends[1::2], strict=True)
        )

    def __invert__(self) -> "Domain":
        lows = [-INFINITY, *(high + 1 for high in self.ends[1::2])]
        highs = [*(low - 1 for low in self.ends[::2]), INFINITY]
        return Domain(chain(*(gap for gap in zip(lows, highs, strict=True) if gap[0] <= gap[1])))

    def __and__(self, other: "Domain") -> "Domain":
        ends: list[int] = []
        for low, high in other.intervals:
            start, stop = bisect_left(self.ends, low), bisect_right(self.ends, high)
            ends += [low] * (start % 2) + list(self.ends[start:stop]) + [high] * (stop % 2)
        return Domain(ends)

    def __or__(self, other: "Domain") -> "Domain":
        return Domain.of_intervals(chain(self.intervals, other.intervals))

    def __contains__(self, value: Any) -> bool:
        at = bisect_left(self.ends, value)
        return at < len(self.ends) and (at % 2 == 1 or self.ends[at] == value)

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(range(low, high + 1) for low, high in self.intervals)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[i] for i in range(self.size)[position]]
        position = range(self.size)[position]
        for low, high in self.intervals:
            if position <= high - low:
                return low + position
            position -= high - low + 1

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return bool(self.ends)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Domain) and self.ends == other.ends

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        def shown(end: int) -> str:
            return "" if abs(end) >= INFINITY else str(end)

        pieces: list[str] = []
        for low, high in self.intervals:
            short = high - low < 2
            pieces += map(str, range(low, high + 1)) if short else [f"{shown(low)}..{shown(high)}"]
        return "{" + ", ".join(pieces) + "}"


def total_size(domains: Iterable[Domain] | None) -> int:
    """Count the values of all `domains`. None, for an infeasible model, has none."""
    return sum(domain.size for domain in domains or ())


def is_boolean(domain: Domain) -> bool:
    return domain.low >= 0 and domain.high <= 1


_INT64 = Domain.between(-(2**63), 2**63 - 1)
BOOLEAN = Domain.between(0, 1)


def domains_by_owner(owners: Integers, numbers: Integers) -> dict[int, Domain]:
    """Return each owner's numbers. Those of one owner must stand together."""
    cuts = np.flatnonzero(np.diff(owners, prepend=-1))
    starts, flat = cuts.tolist(), tuple(numbers.tolist())
    pieces = map(flat.__getitem__, map(slice, starts, [*starts[1:], None]))
    return dict(zip(owners[cuts].tolist(), map(cache(Domain.of), pieces), strict=True))
