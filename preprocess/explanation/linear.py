"""Linear constraints one at a time, for those few whose bounds a repair may move."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.sums import NO_GAP, OPEN, REACH, Entries, Sums

Pairs = Sequence[tuple[int, int]]


class Linear(NamedTuple):
    """A row of a `Sums` that has no gap."""

    terms: Pairs  # A variable and its weight.
    low: int = -OPEN
    high: int = OPEN
    guards: Pairs = ()  # A Boolean and the value that it must have.

    @property
    def is_link(self) -> bool:
        """It relates variables, as a precedence does. Otherwise it is a demand or a limit."""
        return bool(self.guards) or len({weight > 0 for _, weight in self.terms}) > 1

    def excess(self, numbers: Sequence[int]) -> int:
        """Return how far an assignment is above `high` or, as a negative number, below `low`."""
        if any(numbers[x] != value for x, value in self.guards):
            return 0
        total = sum(weight * numbers[x] for x, weight in self.terms)
        return total - min(max(total, self.low), self.high)

    def span(self, domains: Sequence[Domain]) -> tuple[int, int]:
        ends = [(w * domains[x].low, w * domains[x].high) for x, w in self.terms]
        return sum(map(min, ends)), sum(map(max, ends))

    def fits(self, domains: Sequence[Domain]) -> bool:
        return sum(abs(w) * max(-domains[x].low, domains[x].high, 1) for x, w in self.terms) < REACH


def linear_in(total: Expr, allowed: Domain) -> Linear | None:
    args, weights, offset = ex.terms_of(total)
    if len(allowed.ends) != 2 or any(arg.op != Op.VARIABLE for arg in args):
        return None
    low, high = (min(max(end - offset, -OPEN), OPEN) for end in allowed.ends)
    return Linear([(arg.data, w) for arg, w in zip(args, weights, strict=True)], low, high)


def linear_of(condition: Expr) -> Linear | None:
    return linear_in(condition.args[0], condition.data) if condition.op == Op.IN else None


def linears_of(sums: Sums) -> Iterator[tuple[int, Linear | None]]:
    """Yield each row's origin, and the row unless it has a gap. Mere clauses are left out."""
    sums = sums.where(np.isin(sums.origins, sums.origins[sums.terms.row]))
    columns = sums.origins.tolist(), sums.limits.tolist()
    for origin, (low, high, *gap), terms, guards in zip(
        *columns, _pairs(sums.terms, sums.rows), _pairs(sums.guards, sums.rows), strict=True
    ):
        yield origin, Linear(terms, low, high, guards) if gap[0] > gap[1] and low <= high else None


def sums_of(linears: Sequence[Linear], origin: int) -> Sums:
    return Sums(
        np.full(len(linears), origin, np.int64),
        _entries(each.guards for each in linears),
        _entries(each.terms for each in linears),
        np.array([(each.low, each.high, *NO_GAP) for each in linears], np.int64).reshape(-1, 4),
    )


def _pairs(entries: Entries, rows: int) -> list[list[tuple[int, int]]]:
    pairs: list[list[tuple[int, int]]] = [[] for _ in range(rows)]
    for row, x, number in zip(*(column.tolist() for column in entries), strict=True):
        pairs[row].append((x, number))
    return pairs


def _entries(rows: Iterable[Pairs]) -> Entries:
    cells = [(row, *pair) for row, pairs in enumerate(rows) for pair in pairs]
    return Entries(*np.array(cells, np.int64).reshape(-1, 3).T.copy())
