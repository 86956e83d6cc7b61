"""Linear and Boolean constraints by the thousand, in columns.

A *row* says: if all its guards hold, then its sum lies between LOW and HIGH, and outside its gap.

    constraint                guards          terms     LOW  HIGH   gap
    b => x + 3 <= y           b = 1           x - y     ..   -3
    x != y                                    x - y     ..   ..     0..0
    either task comes first                   x - y     ..   ..     -2..4
    exactly one of a, not b                   a - b     0    0
    a or not b                a = 0, b = 1              1    0
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpshave.model.domain import INFINITY, Domain
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, joined, starts_of

LOW, HIGH, GAP_LOW, GAP_HIGH = range(4)
OPEN = 2**61  # No limit is beyond it, and one that is open has it.
REACH = 2**60  # In a row, the terms' largest magnitudes add up to less; so do the weights'.
NO_GAP = 1, 0
NEVER = 1, 0, *NO_GAP


class Entries(NamedTuple):
    """The guards or the terms of all rows. A variable may repeat, also within a row."""

    row: Int64s  # Ascending.
    variable: Int64s
    number: Int64s  # A term's weight; or the value, 0 or 1, that a guard's Boolean must have.

    def where(self, chosen: Bools | Int64s | slice) -> "Entries":
        return Entries(self.row[chosen], self.variable[chosen], self.number[chosen])

    def merged(self) -> "Entries":
        """Return the same terms with each variable once in a row, ascending, and no weight of 0."""
        keys = self.row << 32 | self.variable
        order = np.argsort(keys, kind="stable")
        heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
        terms = self.where(order[heads])._replace(number=np.add.reduceat(self.number[order], heads))
        return terms.where(terms.number != 0)

    def counts(self, rows: int) -> Int64s:
        return np.bincount(self.row, minlength=rows)

    def totals(self, amounts: Int64s | Bools, rows: int) -> Int64s:
        """Add up an amount per entry, row by row."""
        running = starts_of(amounts)  # It may wrap around; its differences are right.
        return np.diff(running[starts_of(self.counts(rows))])


class Sums(NamedTuple):
    origins: Int64s  # [rows]
    guards: Entries
    terms: Entries
    limits: Int64s2D  # [rows, 4]

    @property
    def rows(self) -> int:
        return len(self.origins)

    def in_long_rows(self, least_terms: int) -> set[int]:
        """Return the variables among the terms of the rows that have at least so many."""
        is_long = self.terms.counts(self.rows) >= least_terms
        return set(self.terms.variable[is_long[self.terms.row]].tolist())

    def where(self, chosen: Bools) -> "Sums":
        """Return the chosen rows, numbered anew."""
        numbers = np.cumsum(chosen) - 1
        guards, terms = (part.where(chosen[part.row]) for part in (self.guards, self.terms))
        return Sums(
            self.origins[chosen],
            guards._replace(row=numbers[guards.row]),
            terms._replace(row=numbers[terms.row]),
            self.limits[chosen],
        )


def allowed_by(low: int, high: int, gap_low: int, gap_high: int) -> Domain:
    hull = Domain.between(low if low > -OPEN else -INFINITY, high if high < OPEN else INFINITY)
    return hull & ~Domain.between(gap_low, gap_high) if gap_low <= gap_high else hull


def entries_of(variables: Int64s2D, numbers: Int64s2D | Sequence[int]) -> Entries:
    """Return the entries of rows that all have the same length. `numbers` may be one for all."""
    rows, length = variables.shape
    spread = np.broadcast_to(np.asarray(numbers, np.int64), variables.shape)
    return Entries(np.repeat(np.arange(rows), length), variables.ravel(), spread.ravel())


def stacked(parts: Sequence[Sums]) -> Sums:
    """Return the rows of all `parts`, of which there may be none."""
    first_rows = starts_of([part.rows for part in parts])

    def entries(each: list[Entries]) -> Entries:
        return Entries(
            joined(
                (part.row + first for part, first in zip(each, first_rows, strict=False)), np.int64
            ),
            joined((part.variable for part in each), np.int64),
            joined((part.number for part in each), np.int64),
        )

    return Sums(
        joined((part.origins for part in parts), np.int64),
        entries([part.guards for part in parts]),
        entries([part.terms for part in parts]),
        joined((part.limits for part in parts), np.int64).reshape(-1, 4),
    )
