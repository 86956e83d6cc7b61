"""Constraints that say the same as an earlier one, in the same form. Their order of terms aside."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from functools import cache

import numpy as np

from cpshave.model.constraints import AllDifferent, Automaton, NoOverlap, Rows, Single, Table
from cpshave.model.model import Model
from cpshave.model.sums import Sums
from cpshave.runtime.arrays import starts_of
from cpshave.runtime.control import Control


def duplicates(model: Model, origins: Collection[int], control: Control) -> dict[int, int]:
    """Return each such origin, with the first that is like it. The rows must be normalised."""
    forms: dict[int, set[Hashable]] = {}
    for origin, form in control.checked(_forms(model.restricted(origins))):
        forms.setdefault(origin, set()).add(form)
    first: dict[Hashable, int] = {}
    alike = ((o, first.setdefault(frozenset(forms[o]), o)) for o in sorted(forms))
    return {origin: earlier for origin, earlier in alike if origin != earlier}


def _forms(model: Model) -> Iterator[tuple[int, Hashable]]:
    @cache
    def tuples(rows: Rows, order: tuple[int, ...]) -> bytes:
        cells = rows.cells[:, order]
        return (cells[np.lexsort(cells.T)] if cells.size else cells).tobytes()

    def form(constraint: Single) -> Hashable:
        match constraint:
            case Table(_, items, rows, when):
                order = tuple(sorted(range(len(items)), key=lambda at: hash(items[at])))
                columns = tuple(items[at] for at in order)
                return columns, tuples(rows, order), len(rows.cells), rows.allowed, when
            case AllDifferent(_, items, exempt, when):
                return frozenset(Counter(items).items()), exempt, when
            case NoOverlap(_, boxes, when):
                return frozenset(Counter(boxes).items()), when
            case Automaton(_, items, start, finals, transitions, when):
                return items, start, finals, transitions.tobytes(), when
        return constraint[1:]

    for constraint in model.constraints:
        if isinstance(constraint, Sums):
            yield from zip(constraint.origins.tolist(), _rows(constraint), strict=True)
        else:
            yield constraint.origin, (type(constraint).__name__, form(constraint))


def _rows(sums: Sums) -> Iterator[Hashable]:
    columns = []
    for entries in sums.guards, sums.terms:
        data = np.column_stack([entries.variable, entries.number]).tobytes()
        cuts = (16 * starts_of(entries.counts(sums.rows))).tolist()
        columns.append(map(data.__getitem__, map(slice, cuts, cuts[1:])))
    return zip(*columns, map(tuple, sums.limits.tolist()), strict=True)
