"""The values of the model's variables, each as some literals of a network.

A variable has a value just where one of that value's literals holds. There is a single one, unless
the variable is a leaf. With this table a choice goes into the network, and what is left comes back,
in a few array operations. It needs a network that has no leaves of two variables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpshave.model.domain import Domain, domains_by_owner
from cpshave.network.flat import FlatNetwork, Folds
from cpshave.network.postsolve import model_domains, places_of
from cpshave.runtime.arrays import (
    Bools,
    Bools2D,
    Int64s,
    Int64s2D,
    Numbers,
    holders_of,
    spans,
    starts_of,
)


class Wide(NamedTuple):
    """A variable of the model, as a view of the network's that has this row of the bounds."""

    row: int
    scale: int
    offset: int


class Values:
    """Variable x has the values `first[x]` to `first[x + 1]`, ascending. A wide one has none."""

    def __init__(self, network: FlatNetwork) -> None:
        self._variables = network.variables
        folds, every = network.folds, np.arange(len(model_domains(network)))
        whole = folds.variables if folds else network.variables
        base, scale, offset = folds.views if folds else (every, 0 * every + 1, 0 * every)
        sizes = np.diff(whole.first)[base]
        self.first = starts_of(sizes)
        self.owner = owner = holders_of(self.first)
        rank = np.arange(len(owner)) - self.first[owner]
        theirs = whole.first[base[owner]] + np.where(scale[owner] > 0, rank, sizes[owner] + ~rank)
        self.number: Int64s = whole.number[theirs] * scale[owner] + offset[owner]
        if folds:
            start, count, literals = _unfolded(folds)
            self._literals = literals[spans(start[theirs], count[theirs])]
            self._start = starts_of(count[theirs])
        else:
            self._literals, self._start = 2 * theirs, np.arange(len(theirs) + 1)
        self._value = holders_of(self._start)  # Beside `_literals`, as are the next two.
        self._numbers, self._owners = self.number[self._value], owner[self._value]
        self._ends: list[int] = self._start[self.first].tolist()
        self._behind_all = self._beside(self._literals)
        wide = np.flatnonzero(sizes == 0)
        rows = network.variables.wide[places_of(network, wide)]
        parts = (part.tolist() for part in (rows, scale[wide], offset[wide]))
        self.wide = dict(zip(wide.tolist(), map(Wide, *parts), strict=True))

    def outside(self, x: int, domain: Domain) -> Int64s:
        """Return the literals that must be false for `x` to be within `domain`."""
        own = slice(self._ends[x], self._ends[x + 1])
        return self._literals[own][~domain.holds(self._numbers[own])]

    def allowing(self, found: Int64s2D) -> Bools2D:
        """Return which of the network's values go with each row of the model's numbers."""
        variables = self._variables
        row, at = np.nonzero(found[:, self._owners] != self._numbers)
        value, is_taken = self._literals[at] >> 1, self._literals[at] & 1 == 1
        is_free = np.ones((len(found), len(variables.wide)), np.bool_)
        is_free[row[is_taken], variables.owner[value[is_taken]]] = False
        allowed = is_free.take(variables.owner, axis=1)
        allowed[row, value] = is_taken
        return allowed

    def behind(self, over: Sequence[int] | None) -> Bools:
        """Return which of the network's values decide those of some variables, or of all."""
        if over is None:
            return self._behind_all.copy()
        starts, ends = self._start[self.first[np.add.outer([0, 1], over).astype(np.int64)]]
        return self._beside(self._literals[spans(starts, ends - starts)])

    def _beside(self, literals: Int64s) -> Bools:
        is_read = np.zeros(len(self._variables.wide), np.bool_)
        is_read[self._variables.owner[literals >> 1]] = True
        return is_read[self._variables.owner]

    def possible(self, present: Bools) -> Bools:
        """Return which values some of the network's values give."""
        owner, can_hold = self._variables.owner, np.empty((len(present), 2), np.bool_)
        can_hold[:, 0] = present
        can_hold[:, 1] = np.bincount(owner, present)[owner] > present
        left = np.zeros(len(self.number), np.bool_)
        left[self._value[can_hold.ravel()[self._literals]]] = True
        return left

    def totals(self, counts: Numbers, total: int) -> Numbers:
        """Return how many of `total` solutions have each value, given that of the network's."""
        totals = np.zeros(len(self.number), object)
        of_literals = np.column_stack([counts, total - counts]).ravel()
        np.add.at(totals, self._value, of_literals[self._literals])
        return totals

    def domains(self, chosen: Bools) -> dict[int, Domain]:
        """Return the chosen values of each variable that has any."""
        return domains_by_owner(self.owner[chosen], self.number[chosen])


def _unfolded(folds: Folds) -> tuple[Int64s, Int64s, Int64s]:
    """Return, for each value before the folds, where its literals start and how many; then all."""
    first = folds.variables.first
    sizes = np.diff(first)
    kept = spans(first[folds.kept], sizes[folds.kept])
    renamed = np.zeros(first[-1], np.int64)
    renamed[kept] = np.arange(len(kept))
    literals = 2 * renamed
    literals[first[folds.aliases] + 1] = 2 * renamed[folds.literals >> 1] + (folds.literals & 1)
    literals[first[folds.aliases]] = literals[first[folds.aliases] + 1] ^ 1
    start, count = np.arange(first[-1]), np.ones(first[-1], np.int64)
    for leaves in folds.leaves:
        counts = sizes[leaves.right]
        images = np.repeat(first[leaves.variable], counts)
        images += leaves.table[spans(leaves.start, counts)]
        arguments = spans(first[leaves.right], counts)[np.argsort(images, kind="stable")]
        added = np.bincount(np.sort(images), count[arguments], len(count)).astype(np.int64)
        own = spans(first[leaves.variable], sizes[leaves.variable])
        more = literals[spans(start[arguments], count[arguments])]
        start[own], count[own] = len(literals) + starts_of(added)[own], added[own]
        literals = np.append(literals, more)
    return start, count, literals
