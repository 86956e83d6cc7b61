"""CP-SAT's linear, Boolean and interval constraints as the rows of a `Sums`."""

import numpy as np

from cpshave.adapters.cpsat.terms import Batch, Linears, side_by_side, singles, variables_in
from cpshave.adapters.cpsat.wire import Lists
from cpshave.model.sums import NEVER, NO_GAP, OPEN, REACH, Entries, Sums, stacked
from cpshave.runtime.arrays import Bools, Floats, Int64s, Int64s2D, spans

_NO_ENTRIES = Entries(*np.empty((3, 0), np.int64))
_MOST_COPIES = 8  # Of a conjunction's enforcement, or of its literals, when it becomes clauses.
_SAFE_REACH = 0.99 * REACH  # Reach is added up in floats.


def clauses(batch: Batch) -> Sums:
    return _forbidding(batch.origins, batch.enforcement, batch.bodies.numbers("literals"))


def conjunctions(batch: Batch) -> Sums:
    """Return a clause for each literal; or a count, where clauses would take quadratic room."""
    literals = batch.bodies.numbers("literals")
    large = np.minimum(literals.lengths, batch.enforcement.lengths) > _MOST_COPIES
    small = ~large[literals.owners]
    owners = literals.owners[small]
    enforcement = batch.enforcement.taken(owners)
    rows = _forbidding(batch.origins[owners], enforcement, singles(literals.flat[small]))
    if large.any():
        return stacked([rows, _counts(batch, literals.lengths, OPEN).where(large)])
    return rows


def at_most_ones(batch: Batch) -> Sums:
    return _counts(batch, -OPEN, 1)


def exactly_ones(batch: Batch) -> Sums:
    return _counts(batch, 1, 1)


def linears(batch: Batch, magnitudes: Floats) -> tuple[Sums, Bools]:
    """Return the rows, and which constraints do not fit one."""
    terms, allowed = Linears.of(batch.bodies), batch.bodies.numbers("domain")
    entries = Entries(terms.variables.owners, terms.variables.flat, terms.weights)
    rows = Sums(batch.origins, _guards(batch.enforcement), entries, _limits(allowed))
    unfit = (allowed.lengths > 4) | (_reach(terms, magnitudes) >= _SAFE_REACH)
    return rows.where(~unfit) if unfit.any() else rows, unfit


def intervals(batch: Batch, magnitudes: Floats) -> tuple[Sums, Bools]:
    """Likewise for size >= 0 and start + size = end. Rows that say nothing are left out."""
    start, size, end = (Linears.in_field(batch.bodies, name) for name in ("start", "size", "end"))
    unfit = sum(_reach(part, magnitudes) for part in (start, size, end)) >= _SAFE_REACH
    guards, zeros = _guards(batch.enforcement), np.zeros_like(batch.origins)
    parts = []
    for sides, has_top in (([(size, 1)], False), ([(start, 1), (size, 1), (end, -1)], True)):
        low = -sum((sign * side.offsets for side, sign in sides), zeros)
        terms = _merged(sides)
        rows = Sums(batch.origins, guards, terms, _between(low, low if has_top else OPEN))
        holds = (terms.counts(rows.rows) == 0) & (low == 0 if has_top else low <= 0)
        parts.append(rows.where(~unfit & ~holds))
    return stacked(parts), np.asarray(unfit)


def in_order(parts: list[Sums]) -> Sums:
    """Return all the rows, by origin: a model tends to define a variable before it uses it."""
    rows = parts[0] if len(parts) == 1 else stacked(parts)
    if (rows.origins[1:] >= rows.origins[:-1]).all():
        return rows
    order = np.argsort(rows.origins, kind="stable")

    def moved(entries: Entries) -> Entries:
        counts = entries.counts(rows.rows)
        at = spans((counts.cumsum() - counts)[order], counts[order])
        row = np.repeat(np.arange(rows.rows), counts[order])
        return Entries(row, entries.variable[at], entries.number[at])

    return Sums(rows.origins[order], moved(rows.guards), moved(rows.terms), rows.limits[order])


def _guards(literals: Lists) -> Entries:
    wanted = (literals.flat >= 0).astype(np.int64)
    return Entries(literals.owners, variables_in(literals.flat), wanted)


def _forbidding(origins: Int64s, enforcement: Lists, literals: Lists) -> Sums:
    guards = _guards(side_by_side([enforcement, literals._replace(flat=~literals.flat)]))
    return Sums(origins, guards, _NO_ENTRIES, np.tile(NEVER, (len(origins), 1)))


def _counts(batch: Batch, least: Int64s | int, most: int) -> Sums:
    """Bound the number of true literals. A negated one is 1 - x."""
    row, variable, wanted = _guards(batch.bodies.numbers("literals"))
    negated = np.bincount(row[wanted == 0], minlength=len(batch.origins))
    low, high = (np.where(np.abs(end) == OPEN, end, end - negated) for end in (least, most))
    terms = Entries(row, variable, 2 * wanted - 1)
    return Sums(batch.origins, _guards(batch.enforcement), terms, _between(low, high))


def _between(low: Int64s, high: Int64s | int) -> Int64s2D:
    return np.column_stack(np.broadcast_arrays(low, high, *NO_GAP))


def _limits(allowed: Lists) -> Int64s2D:
    """Return the limits of sets of at most two intervals."""
    limits, first = np.tile(NEVER, (len(allowed.lengths), 1)), allowed.start[:-1]
    ends = np.append(allowed.flat.clip(-OPEN, OPEN), 0)
    some, gapped = allowed.lengths > 0, np.flatnonzero(allowed.lengths == 4)
    limits[:, 0] = np.where(some, ends[first], 1)
    limits[:, 1] = np.where(some, ends[allowed.start[1:] - 1], 0)
    gap = np.column_stack([ends[first[gapped] + 1] + 1, ends[first[gapped] + 2] - 1])
    limits[gapped, 2:] = gap.clip(-OPEN, OPEN)
    return limits


def _reach(terms: Linears, magnitudes: Floats) -> Floats:
    sizes = np.abs(terms.weights * magnitudes[terms.variables.flat])
    totals = np.bincount(terms.variables.owners, sizes, len(terms.offsets))
    return np.abs(terms.offsets.astype(np.float64)) + totals


def _merged(sides: list[tuple[Linears, int]]) -> Entries:
    """Return the terms of signed sums of expressions, with each variable once, or not at all."""
    variables = side_by_side([side.variables for side, _ in sides])
    weights = side_by_side([Lists(s.variables.start, sign * s.weights) for s, sign in sides]).flat
    return Entries(variables.owners, variables.flat, weights).merged()
