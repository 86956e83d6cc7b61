"""Local search on the rows of a part, from the solution of an earlier one.

Idea:  most trials are feasible, and differ from the last by a few constraints. So take a broken
       row, and of the variables that could mend it move the one that does least harm. A row that
       stays broken gains weight, as in the breakout method.
Cost:  a few passes over the rows. It refutes nothing, so it soon gives up.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.explanation.subject import Part
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW, REACH, Sums, stacked
from cpshave.native.kernel import inline, kernel, routine
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Atomics, Bools, Floats, Int64s, Int64s2D, starts_of
from cpshave.runtime.control import Control

_BROKEN, _VISITS, _RANDOM = range(3)
_MOST_CANDIDATES = 48  # Of a long row, in one step.
_TENURE = 2  # A variable rests for so many steps after it has moved, and up to twice as many.


class Rows(NamedTuple):
    """Guards and terms are both *entries*, listed by row. A guard's weight is 0."""

    limits: Int64s2D
    units: Floats  # What being 1 out of its limits costs a row.
    row_start: Int64s
    row: Int64s
    variable: Int64s
    weight: Int64s
    wanted: Int64s  # By a guard; -1 for a term.
    variable_start: Int64s
    by_variable: Int64s  # Entries.


class Walk(NamedTuple):
    is_on: Bools
    lows: Int64s
    highs: Int64s
    values: Int64s
    rests_until: Int64s
    totals: Int64s
    false_guards: Int64s
    penalties: Floats
    broken: Int64s  # Rows,
    position: Int64s  # and where each is among them, or -1.
    cells: Int64s
    stop: Atomics


class Walker:
    def __init__(self, model: Model, control: Control) -> None:
        sums = stacked([each for each in model.constraints if isinstance(each, Sums)])
        self._others = {each.origin for each in model.constraints if not isinstance(each, Sums)}
        self._origins, self._count, self._control = sums.origins, len(model.origins), control
        self._rows = _rows_of(sums, len(model.domains))
        self._heaviest = int(sums.terms.totals(np.abs(sums.terms.number), sums.rows).max(initial=1))
        self._domains: Sequence[Domain] = ()
        self._ends = np.empty((2, 0), np.int64)

    def takes(self, origins: Iterable[int]) -> bool:
        return self._others.isdisjoint(origins)

    def solve(self, part: Part, start: Sequence[int] | None) -> list[int] | None:
        """Return a solution, or None if the walk gives up, or the part has more than rows."""
        if not self.takes(part.origins):
            return None
        if part.domains is not self._domains:  # A domain with gaps gives its first interval.
            ends = np.array([domain.ends[:2] for domain in part.domains], np.int64)
            self._domains, self._ends = part.domains, ends.reshape(-1, 2).T.copy()
        lows, highs = self._ends
        if int(np.abs(self._ends).max(initial=1)) * self._heaviest >= REACH:
            return None
        chosen, rows = np.zeros(self._count, np.bool_), len(self._origins)
        chosen[np.fromiter(part.origins, np.int64, len(part.origins))] = True
        walk = Walk(
            is_on=chosen[self._origins],
            lows=lows,
            highs=highs,
            values=np.minimum(np.maximum(lows if start is None else start, lows), highs),
            rests_until=np.zeros(len(lows), np.int64),
            totals=np.zeros(rows, np.int64),
            false_guards=np.zeros(rows, np.int64),
            penalties=self._rows.units.copy(),
            broken=np.empty(rows, np.int64),
            position=np.full(rows, -1, np.int64),
            cells=np.zeros(3, np.int64),
            stop=self._control.stop,
        )
        entries = int(np.diff(self._rows.row_start)[walk.is_on].sum())
        visits = min(tuning.WALK_VISITS * (entries + len(lows)), tuning.MOST_WALK_VISITS)
        self._control.run(_walk, self._rows, walk, visits, brief=True)
        self._control.work += tuning.ROUND_OVERHEAD + walk.cells[_VISITS] / tuning.VISITS_PER_WORK
        return None if walk.cells[_BROKEN] else list(walk.values.tolist())


def _rows_of(sums: Sums, variables: int) -> Rows:
    guards, terms = sums.guards, sums.terms
    row, variable = np.append(guards.row, terms.row), np.append(guards.variable, terms.variable)
    order, largest = np.argsort(row, kind="stable"), np.ones(sums.rows)
    np.maximum.at(largest, terms.row, np.abs(terms.number).astype(np.float64))
    return Rows(
        limits=np.ascontiguousarray(sums.limits),
        units=1 / largest,
        row_start=starts_of(np.bincount(row, minlength=sums.rows)),
        row=row[order],
        variable=variable[order],
        weight=np.append(np.zeros_like(guards.number), terms.number)[order],
        wanted=np.append(guards.number, np.full_like(terms.number, -1))[order],
        variable_start=starts_of(np.bincount(variable, minlength=variables)),
        by_variable=np.argsort(variable[order], kind="stable"),
    )


@inline
def _below(walk: Walk, count: int) -> int:
    """Return a random number, from Knuth's linear congruential generator."""
    state = walk.cells[_RANDOM] = walk.cells[_RANDOM] * 6364136223846793005 + 1442695040888963407
    return (state >> 32 & 0x7FFFFFFF) % count


@inline
def _shortfall(rows: Rows, walk: Walk, row: int, upward: bool) -> int:
    """Return what the row's sum must gain for it to hold. A gap is left `upward`, or downward."""
    total, limits = walk.totals[row], rows.limits
    if walk.false_guards[row]:
        return 0
    if total < limits[row, LOW]:
        return limits[row, LOW] - total
    if total > limits[row, HIGH]:
        return limits[row, HIGH] - total
    if limits[row, GAP_LOW] <= total <= limits[row, GAP_HIGH]:
        return (limits[row, GAP_HIGH] + 1 if upward else limits[row, GAP_LOW] - 1) - total
    return 0


@inline
def _distance(rows: Rows, walk: Walk, row: int) -> int:
    return min(abs(_shortfall(rows, walk, row, True)), abs(_shortfall(rows, walk, row, False)))


@inline
def _file(rows: Rows, walk: Walk, row: int) -> None:
    """Put a row among the broken ones, or take it out."""
    is_broken, at, count = _distance(rows, walk, row) > 0, walk.position[row], walk.cells[_BROKEN]
    if is_broken and at < 0:
        walk.broken[count], walk.position[row], walk.cells[_BROKEN] = row, count, count + 1
    elif at >= 0 and not is_broken:
        last = walk.broken[at] = walk.broken[count - 1]
        walk.position[last], walk.cells[_BROKEN] = at, count - 1
        walk.position[row] = -1


@routine
def _assign(rows: Rows, walk: Walk, x: int, new: int) -> float:
    """Return the harm that it does. The list of broken rows is left as it is."""
    old, harm = walk.values[x], 0.0
    walk.values[x] = new
    for at in range(rows.variable_start[x], rows.variable_start[x + 1]):
        entry = rows.by_variable[at]
        row, wanted = rows.row[entry], rows.wanted[entry]
        if walk.is_on[row]:
            before = _distance(rows, walk, row)
            walk.totals[row] += rows.weight[entry] * (new - old)
            if wanted >= 0:
                walk.false_guards[row] += int(old == wanted) - int(new == wanted)
            harm += walk.penalties[row] * (_distance(rows, walk, row) - before)
    walk.cells[_VISITS] += rows.variable_start[x + 1] - rows.variable_start[x]
    return harm


@inline
def _mending_value(rows: Rows, walk: Walk, entry: int) -> int:
    """Return the nearest value of its variable that mends the entry's row, or comes closest."""
    x, weight = rows.variable[entry], rows.weight[entry]
    value = walk.values[x]
    if rows.wanted[entry] >= 0:
        value = 1 - rows.wanted[entry]
    elif weight:
        gain = _shortfall(rows, walk, rows.row[entry], _below(walk, 2) > 0)
        steps = (abs(gain) + abs(weight) - 1) // abs(weight)
        value += steps if (gain > 0) == (weight > 0) else -steps
    return min(max(value, walk.lows[x]), walk.highs[x])


@routine
def _step(rows: Rows, walk: Walk, now: int) -> None:
    row = walk.broken[_below(walk, walk.cells[_BROKEN])]
    first, length = rows.row_start[row], rows.row_start[row + 1] - rows.row_start[row]
    offset, tried = _below(walk, max(length, 1)), 0
    chosen, chosen_value, least_harm = -1, 0, 0.0
    for at in range(length):
        entry = first + (offset + at) % length
        x, value = rows.variable[entry], _mending_value(rows, walk, entry)
        old = walk.values[x]
        if value != old and walk.rests_until[x] <= now:
            harm = _assign(rows, walk, x, value)
            _assign(rows, walk, x, old)
            if chosen < 0 or harm < least_harm:
                chosen, chosen_value, least_harm = x, value, harm
            tried += 1
            if tried == _MOST_CANDIDATES:
                break
    walk.cells[_VISITS] += 1 + length
    if least_harm >= 0:
        walk.penalties[row] += rows.units[row]
    if chosen >= 0:
        _assign(rows, walk, chosen, chosen_value)
        walk.rests_until[chosen] = now + _TENURE + _below(walk, _TENURE + 1)
        for at in range(rows.variable_start[chosen], rows.variable_start[chosen + 1]):
            if walk.is_on[rows.row[rows.by_variable[at]]]:
                _file(rows, walk, rows.row[rows.by_variable[at]])


@kernel
def _walk(rows: Rows, walk: Walk, visits: int) -> None:
    """Step until no row that is on is broken, or so many entries have been visited."""
    for row in range(len(walk.is_on)):
        if walk.is_on[row]:
            for entry in range(rows.row_start[row], rows.row_start[row + 1]):
                value = walk.values[rows.variable[entry]]
                walk.totals[row] += rows.weight[entry] * value
                walk.false_guards[row] += rows.wanted[entry] >= 0 and value != rows.wanted[entry]
            _file(rows, walk, row)
    now = 0
    while walk.cells[_BROKEN] and walk.cells[_VISITS] < visits and not walk.stop[0]:
        _step(rows, walk, now)
        now += 1
