"""Rows of `Sums`: finding them among formulas, and bringing them into a normal form."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from cpshave.lowering.forms import row_of
from cpshave.model.constraints import Constraint, Formula, Single
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr
from cpshave.model.sums import NEVER, NO_GAP, OPEN, REACH, Entries, Sums, entries_of, stacked
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D


def bounds_of_all(domains: Sequence[Domain]) -> tuple[Int64s, Int64s]:
    low = np.array([d.ends[0] for d in domains], np.int64)
    return low, np.array([d.ends[-1] for d in domains], np.int64)


def by_template(formulas: Iterable[Formula]) -> dict[Expr, list[Formula]]:
    same: dict[int, list[Formula]] = defaultdict(list)  # Hashing a template is slow, so do it once.
    for formula in formulas:
        same[id(formula.template)].append(formula)
    equal: dict[Expr, list[Formula]] = {}
    for group in same.values():
        equal.setdefault(group[0].template, []).extend(group)
    return equal


def columns_of(group: list[Formula]) -> tuple[Int64s2D, Int64s]:
    """Return the scopes and the origins of formulas that share a template."""
    scopes = np.array([formula.scope for formula in group], np.int64).reshape(len(group), -1)
    return scopes, np.array([formula.origin for formula in group], np.int64)


def split_rows(
    constraints: list[Constraint], domains: Sequence[Domain], convert: bool
) -> tuple[Sums, list[Single]]:
    """Return all the rows, with the formulas that can `convert` into some, and what is left."""
    parts, converted = [c for c in constraints if isinstance(c, Sums)], set[int]()
    low, high = bounds_of_all(domains)
    is_boolean, magnitude = (low >= 0) & (high <= 1), np.maximum(np.maximum(-low, high), 1.0)
    formulas = (c for c in constraints if convert and isinstance(c, Formula))
    for template, group in by_template(formulas).items():
        if len(group[0].scope) > 1 and (row := row_of(template)):
            scopes, origins = columns_of(group)
            guards, terms = scopes[:, row.guards], scopes[:, row.terms]
            fits = is_boolean[guards].all(axis=1)
            fits &= magnitude[terms] @ np.abs(row.weights) < REACH / 2
            limits = np.full((int(fits.sum()), 4), row.limits, np.int64)
            entries = entries_of(guards[fits], row.wanted), entries_of(terms[fits], row.weights)
            parts.append(Sums(origins[fits], *entries, limits))
            converted.update(map(id, compress(group, fits.tolist())))
    rest = [c for c in constraints if not isinstance(c, Sums) and id(c) not in converted]
    return stacked(parts), rest


def extremes(sums: Sums, low: Int64s, high: Int64s) -> tuple[Int64s, Int64s]:
    """Return the least and the most that each sum can be."""
    terms = sums.terms
    ends = terms.number * low[terms.variable], terms.number * high[terms.variable]
    return terms.totals(np.minimum(*ends), sums.rows), terms.totals(np.maximum(*ends), sums.rows)


def shifted(limits: Int64s2D, amounts: Int64s) -> Int64s2D:
    """Add an amount to each row's limits. Those that are open stay so."""
    return np.where(abs(limits) == OPEN, limits, (limits + amounts[:, None]).clip(-OPEN, OPEN))


def normalised(sums: Sums, low: Int64s, high: Int64s) -> Sums:
    """Return rows that say the same within these bounds, none of which always holds by them.

    No variable is fixed or comes twice in a row, and they ascend. The first weight is positive. A
    limit that the sum cannot break is open, and a gap lies strictly inside the others. A row whose
    sum can never be met has no terms.
    """
    if not sums.rows:
        return sums
    count = len(low)
    guards, never_binds = _live_guards(sums.guards, sums.rows, low, high)
    terms = sums.terms
    if not len(terms.row) and (sums.limits == NEVER).all():  # Just clauses.
        return sums._replace(guards=guards).where(~never_binds)
    keys = terms.row * count + terms.variable
    guard_keys = np.append(guards.row * count + guards.variable, -1)
    guard = np.searchsorted(guard_keys[:-1], keys)
    is_guard = guard_keys[guard] == keys  # Where the row binds, a guard has its value.
    known = is_guard | (low == high)[terms.variable]
    value = np.where(is_guard, np.append(guards.number, 0)[guard], low[terms.variable])
    limits = shifted(sums.limits, -terms.totals(known * value * terms.number, sums.rows))
    terms = terms.where(~known).merged()
    flipped, leading = np.zeros(sums.rows, np.bool_), np.diff(terms.row, prepend=-1) != 0
    flipped[terms.row[leading]] = terms.number[leading] < 0
    terms = terms._replace(number=np.where(flipped[terms.row], -terms.number, terms.number))
    limits = np.where(flipped[:, None], -limits[:, [1, 0, 3, 2]], limits)
    sums = Sums(sums.origins, guards, terms, limits)
    limits = _clipped(limits, *extremes(sums, low, high))
    violated, entailed = limits[:, 0] > limits[:, 1], (limits == (-OPEN, OPEN, *NO_GAP)).all(axis=1)
    sums = sums._replace(terms=terms.where(~violated[terms.row]), limits=limits)
    return sums.where(~never_binds & ~entailed)


def _live_guards(guards: Entries, rows: int, low: Int64s, high: Int64s) -> tuple[Entries, Bools]:
    """Return the open guards, each once and sorted, and which rows have guards that cannot hold."""
    never = np.zeros(rows, np.bool_)
    is_false = (guards.number < low[guards.variable]) | (guards.number > high[guards.variable])
    never[guards.row[is_false]] = True
    guards = guards.where((low < high)[guards.variable])
    literals = 2 * (guards.row * len(low) + guards.variable) + guards.number
    keys, chosen = np.unique(literals, return_index=True)
    guards = guards.where(chosen)
    never[guards.row[np.diff(keys >> 1, prepend=-1) == 0]] = True
    return guards, never


def _clipped(limits: Int64s2D, least: Int64s, most: Int64s) -> Int64s2D:
    low, high = np.maximum(limits[:, 0], least), np.minimum(limits[:, 1], most)
    gap_low, gap_high = limits[:, 2], limits[:, 3]
    low = np.where((gap_low <= low) & (low <= gap_high), gap_high + 1, low)
    high = np.where((gap_low <= high) & (high <= gap_high), gap_low - 1, high)
    inside = (low < gap_low) & (gap_low <= gap_high) & (gap_high < high)
    ends = np.column_stack([np.where(low == least, -OPEN, low), np.where(high == most, OPEN, high)])
    clipped = np.hstack([ends, np.where(inside[:, None], limits[:, 2:], NO_GAP)])
    return np.where((low > high)[:, None], NEVER, clipped)
