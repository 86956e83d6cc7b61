"""A local search: to a solution, from there to given values, or to one broken constraint.

Idea:  in most models a few changes to any solution reach the last two, and also a solution of a
       model that differs by a few constraints. Each move mends a violated row, by the change that
       leaves the least weighted violation. Where no change helps, the row's weight rises, as in
       the breakout method.
Rows:  it knows only the rows of a `Sums`. Variables that another constraint reads stay as they
       are, so that one goes on holding. A walk that fails has shown nothing.
Cost:  a move reads the rows of a few variables, whatever the size of the model.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpshave.lowering.rows import bounds_of_all, normalised, split_rows
from cpshave.model import decompositions
from cpshave.model import expression as ex
from cpshave.model.constraints import AllDifferent, Constraint, NoOverlap, formula, scope_of
from cpshave.model.domain import Domain, domains_by_owner
from cpshave.model.model import Model
from cpshave.model.sums import (
    GAP_HIGH,
    GAP_LOW,
    HIGH,
    LOW,
    REACH,
    Entries,
    Sums,
    entries_of,
    stacked,
)
from cpshave.native.kernel import inline, kernel, routine
from cpshave.runtime import tuning
from cpshave.runtime.arrays import (
    Atomics,
    Bools,
    Floats,
    Int64s,
    Int64s2D,
    holders_of,
    ragged,
    starts_of,
)
from cpshave.runtime.control import Control

_VARIABLE, _ROW, _WEIGHT, _WANTED = range(4)  # Of an entry. A guard has the weight 0.
# The cells of `_Walk.cells`. The row to break and its origin are -1 if there is none.
_TARGET, _ORIGIN, _VIOLATED, _MOVES, _RANDOM, _CLOCK, _VISITS, _FAILURES, _SKIPS = range(9)
_SHORT_WALK, _FAILURES_PER_SKIP = tuning.FIRST_WALK_MOVES, tuning.FAILURES_PER_SKIP
_MOST_CANDIDATES = 48  # Of a long row, in one move.
_TENURE = 2  # A variable rests for so many moves after its own, and up to twice as many.


class _Rows(NamedTuple):
    origins: Int64s
    limits: Int64s2D
    scale: Floats  # 1 over the largest weight: the violation of a total that is 1 off.
    row_start: Int64s
    by_row: Int64s2D
    variable_start: Int64s
    by_variable: Int64s2D


class _Walk(NamedTuple):
    rows: _Rows
    bounds: Int64s2D  # [variables, 2]
    numbers: Int64s  # [variables]
    rests_until: Int64s  # [variables]
    is_on: Bools  # [rows], as are the next five.
    totals: Int64s
    false_guards: Int64s
    weights: Floats
    violated: Int64s  # The first cells[_VIOLATED] are the violated rows,
    place: Int64s  # and this is where each is among them, or -1.
    trail: Int64s2D  # [moves, 3]: the variable, its number before, and the row that was mended.
    cells: Int64s
    stop: Atomics


class Walker:
    """`breaks` and `reaches` need it to stand on a solution. They leave it on one."""

    def __init__(self, model: Model, control: Control) -> None:
        sums = stacked([each for each in model.constraints if isinstance(each, Sums)])
        self._others = [each for each in model.constraints if not isinstance(each, Sums)]
        self._unknown = {each.origin for each in self._others}
        self._rows, self._count = _rows_of(sums, len(model.domains)), len(model.origins)
        self._heaviest = int(sums.terms.totals(abs(sums.terms.number), sums.rows).max(initial=1))
        self._control = control
        self._domains: Sequence[Domain] | None = None

    def takes(self, origins: Iterable[int]) -> bool:
        return self._unknown.isdisjoint(origins)

    def solve(
        self,
        origins: Collection[int],
        domains: Sequence[Domain],
        start: Sequence[int] | None = None,
        most_visits: float = math.inf,
    ) -> list[int] | None:
        """Return a solution of `origins`, and stand on it; None if it gives up or declines."""
        if not (domains and self.takes(origins)):
            return None
        self.stand(origins, domains, start)
        walk, lengths = self._walk, np.diff(self._rows.row_start)
        if int(abs(walk.bounds).max(initial=1)) * self._heaviest >= REACH:
            return None
        size = int(lengths[walk.is_on].sum()) + len(domains)
        visits = int(min(tuning.WALK_VISITS * size, most_visits))
        self._control.run(_descend, walk, visits, brief=visits <= tuning.BRIEF_WALK_VISITS)
        self._control.work += tuning.ROUND_OVERHEAD + walk.cells[_VISITS] / tuning.VISITS_PER_WORK
        return None if walk.cells[_VIOLATED] else walk.numbers.tolist()

    def stand(
        self, origins: Collection[int], domains: Sequence[Domain], start: Sequence[int] | None
    ) -> None:
        """Heed only `origins` from now on. A variable keeps to the interval that it starts in."""
        if domains is not self._domains:
            self._domains = domains
            self._bounds = np.array([own.ends[:2] for own in domains], np.int64).reshape(-1, 2)
            self._gapped = [x for x, own in enumerate(domains) if len(own.ends) > 2]
        bounds, rows = self._bounds.copy(), len(self._rows.origins)
        numbers = np.array(bounds[:, 0] if start is None else start, np.int64)
        for x in self._gapped:
            below = (own for own in domains[x].intervals if own[0] <= numbers[x])
            bounds[x] = max(below, default=bounds[x])
        numbers = numbers.clip(bounds[:, 0], bounds[:, 1])
        is_chosen, self._is_frozen = np.zeros(self._count, bool), np.zeros(len(numbers), bool)
        is_chosen[np.fromiter(origins, np.int64, len(origins))] = True
        frozen = [x for each in self._others if is_chosen[each.origin] for x in scope_of(each)]
        self._is_frozen[frozen], bounds[frozen] = True, numbers[frozen, None]
        self.knows_all = not (frozen or self._gapped)
        self._walk = _Walk(
            rows=self._rows,
            bounds=bounds,
            numbers=numbers,
            rests_until=np.zeros_like(numbers),
            is_on=is_chosen[self._rows.origins],
            totals=np.zeros(rows, np.int64),
            false_guards=np.zeros(rows, np.int64),
            weights=np.ones(rows),
            violated=np.empty(rows, np.int64),
            place=np.full(rows, -1, np.int64),
            trail=np.empty((tuning.MOST_WALK_MOVES, 3), np.int64),
            cells=np.array([-1, -1] + [0] * 7, np.int64),
            stop=self._control.stop,
        )
        _add_up(self._walk)

    def breaks(self, origins: Collection[int]) -> Iterator[list[int]]:
        """Yield, in batches, some of `origins` that can be broken alone."""
        owners, is_broken = self._rows.origins, np.zeros(self._count, np.bool_)
        targets = np.flatnonzero(np.isin(owners, list(origins)))
        for chosen in self._batches(lambda: targets[~is_broken[owners[targets]]]):
            self._control.run(_break_each, self._walk, chosen, is_broken)
            yield np.flatnonzero(is_broken).tolist()

    def reaches(self, aims: Entries, count: int) -> Bools:
        """Say which aims some solution is found for. Each gives numbers to distinct variables."""
        walk, is_reached = self._walk, np.zeros(count, np.bool_)
        is_barred = self._is_frozen[aims.variable] & (aims.number != walk.numbers[aims.variable])
        is_open = aims.totals(is_barred, count) == 0
        start = starts_of(aims.counts(count))
        entries = np.column_stack([aims.variable, aims.number, aims.number])
        bounds = walk.bounds.copy()
        for chosen in self._batches(lambda: np.flatnonzero(is_open & ~is_reached)):
            self._control.run(_reach_each, walk, start, entries, bounds, chosen, is_reached)
        return is_reached

    def missed(self, values: dict[int, Domain]) -> dict[int, Domain]:
        """Return those of the values that no solution is found for."""
        start, numbers = ragged(list(values.values()), np.int64)
        owners = np.array(list(values), np.int64)[holders_of(start)]
        is_missed = ~self.reaches(entries_of(owners[:, None], numbers[:, None]), len(owners))
        return domains_by_owner(owners[is_missed], numbers[is_missed])

    def _batches(self, left: Callable[[], Int64s]) -> Iterator[Int64s]:
        """Longer walks follow while the last ones have paid."""
        moves, growth = tuning.FIRST_WALK_MOVES, tuning.WALK_GROWTH
        while (before := len(left())) and moves <= tuning.MOST_WALK_MOVES:
            self._walk.cells[[_MOVES, _FAILURES, _SKIPS]] = moves, 0, 0
            yield left()
            if (before - len(left())) * growth < len(left()):
                return
            moves *= growth


def as_rows(model: Model, control: Control) -> Model:
    """Return the same model with as much as possible in rows, which hold only in its domains."""
    sums, others = split_rows(list(_in_pairs(model, control)), model.domains, convert=True)
    return replace(model, constraints=[normalised(sums, *bounds_of_all(model.domains)), *others])


def _in_pairs(model: Model, control: Control) -> Iterator[Constraint]:
    """Split small all-differents and no-overlaps, as their pairs are mostly rows."""
    others = (c for c in model.constraints if not isinstance(c, Sums | AllDifferent | NoOverlap))
    frozen = {x for constraint in others for x in scope_of(constraint)}
    for constraint in model.constraints:
        match constraint:
            case AllDifferent(items=items) if len(items) <= tuning.MOST_PAIRED_ITEMS:
                pairs = decompositions.differences(constraint)
            case NoOverlap(boxes=boxes) if len(boxes) <= tuning.MOST_PAIRED_ITEMS:
                pairs = decompositions.separations(constraint)
            case _:
                yield constraint
                continue
        if frozen.issuperset(scope_of(constraint)):  # Then the pairs would be of no use.
            yield constraint
        else:
            origin, when = constraint.origin, constraint.when
            yield from (formula(origin, ex.implies(when, pair)) for pair in control.checked(pairs))


def _rows_of(sums: Sums, variables: int) -> _Rows:
    guards, terms = sums.guards, sums.terms.merged()
    entries = np.vstack(
        [
            np.column_stack([guards.variable, guards.row, 0 * guards.row, guards.number]),
            np.column_stack([terms.variable, terms.row, terms.number, 0 * terms.row]),
        ]
    )
    largest = np.ones(sums.rows, np.int64)
    np.maximum.at(largest, terms.row, abs(terms.number))
    return _Rows(
        sums.origins,
        np.ascontiguousarray(sums.limits),
        1 / largest,
        starts_of(np.bincount(entries[:, _ROW], minlength=sums.rows)),
        entries[np.argsort(entries[:, _ROW], kind="stable")],
        starts_of(np.bincount(entries[:, _VARIABLE], minlength=variables)),
        entries[np.argsort(entries[:, _VARIABLE], kind="stable")],
    )


@kernel
def _add_up(walk: _Walk) -> None:
    entries = walk.rows.by_row
    for at in range(len(entries)):
        row, weight = entries[at, _ROW], entries[at, _WEIGHT]
        number = walk.numbers[entries[at, _VARIABLE]]
        walk.totals[row] += weight * number
        walk.false_guards[row] += weight == 0 and number != entries[at, _WANTED]
    for row in range(len(walk.totals)):
        if walk.is_on[row]:
            _note(walk, row)


@kernel
def _descend(walk: _Walk, visits: int) -> None:
    """Move until no row is violated, or so many entries have been visited."""
    cells = walk.cells
    while cells[_VIOLATED] and cells[_VISITS] < visits and not walk.stop[0]:
        _mend(walk, walk.violated[_random(walk) % cells[_VIOLATED]], 0)
    for row in range(len(walk.totals)):
        walk.weights[row] = 1


@kernel
def _break_each(walk: _Walk, targets: Int64s, is_broken: Bools) -> None:
    cells = walk.cells
    for i in range(len(targets)):
        target, origin = targets[i], walk.rows.origins[targets[i]]
        if not (is_broken[origin] or walk.stop[0]):
            cells[_TARGET], cells[_ORIGIN] = target, origin
            _note(walk, target)
            is_broken[origin] = _venture(walk, False)
            walk.place[target], cells[_VIOLATED] = -1, 0
    cells[_TARGET] = cells[_ORIGIN] = -1


@kernel
def _reach_each(
    walk: _Walk, start: Int64s, entries: Int64s2D, bounds: Int64s2D, aims: Int64s, is_reached: Bools
) -> None:
    """An entry has a variable, the number that it is to have, and room for the one that it had.

    Each walk starts where the last has arrived: a total's next value is near its last.
    """
    for i in range(len(aims)):
        if walk.stop[0]:
            return
        for at in range(start[aims[i]], start[aims[i] + 1]):
            x, number = entries[at, 0], entries[at, 1]
            walk.bounds[x, 0] = walk.bounds[x, 1] = number
            entries[at, 2] = walk.numbers[x]
            _assign(walk, x, number)
        is_reached[aims[i]] = _venture(walk, True)
        for at in range(start[aims[i]], start[aims[i] + 1]):
            x = entries[at, 0]
            walk.bounds[x, 0], walk.bounds[x, 1] = bounds[x, 0], bounds[x, 1]
            if not is_reached[aims[i]]:
                _assign(walk, x, entries[at, 2])


@routine
def _venture(walk: _Walk, stays: bool) -> bool:
    """Say whether some moves have left no row violated. Undo them, unless it then `stays`.

    Impossible aims come in long runs, so the longer walks skip ever more after each failure.
    """
    cells, made = walk.cells, 0
    if cells[_SKIPS]:
        cells[_SKIPS] -= 1
        return False
    cells[_CLOCK] += 2 * _TENURE
    while cells[_VIOLATED] and made < cells[_MOVES]:
        _mend(walk, walk.violated[_random(walk) % cells[_VIOLATED]], made)
        made += 1
    is_there = not cells[_VIOLATED]
    cells[_FAILURES] = 0 if is_there else cells[_FAILURES] + (made > _SHORT_WALK)
    cells[_SKIPS] = cells[_FAILURES] // _FAILURES_PER_SKIP
    for move in range(made - 1, -1, -1):
        if not (is_there and stays):
            _assign(walk, walk.trail[move, 0], walk.trail[move, 1])
        walk.weights[walk.trail[move, 2]] = 1
    return is_there


@routine
def _mend(walk: _Walk, row: int, move: int) -> None:
    """Make the best change to a variable of `row`; if none is allowed, a change to nothing."""
    rows, numbers = walk.rows, walk.numbers
    first, length = rows.row_start[row], rows.row_start[row + 1] - rows.row_start[row]
    lack = _lack(walk, row, walk.totals[row], _random(walk) & 1)
    best, chosen, number, tried, turn = math.inf, 0, numbers[0], 0, _random(walk) % max(length, 1)
    for i in range(length):
        at = first + (turn + i) % length
        x, new = rows.by_row[at, _VARIABLE], _mending(walk, at, lack)
        if new != numbers[x] and walk.rests_until[x] <= walk.cells[_CLOCK]:
            change = _change(walk, x, new)
            if change < best:
                best, chosen, number = change, x, new
            tried += 1
            if tried == _MOST_CANDIDATES:
                break
    walk.cells[_CLOCK] += 1
    walk.cells[_VISITS] += 1 + length
    walk.weights[row] += best >= 0
    walk.trail[move, 0], walk.trail[move, 1], walk.trail[move, 2] = chosen, numbers[chosen], row
    if tried:
        walk.rests_until[chosen] = walk.cells[_CLOCK] + _TENURE - 1 + _random(walk) % (_TENURE + 1)
        _assign(walk, chosen, number)


@inline
def _mending(walk: _Walk, at: int, lack: int) -> int:
    """Return the number by which an entry's variable does the most for its row."""
    entries = walk.rows.by_row
    x, weight = entries[at, _VARIABLE], entries[at, _WEIGHT]
    if weight:
        steps = (abs(lack) + abs(weight) - 1) // abs(weight)
        wish = walk.numbers[x] + (steps if (lack > 0) == (weight > 0) else -steps)
    else:
        wish = entries[at, _WANTED] ^ (entries[at, _ROW] != walk.cells[_TARGET])
    return min(max(wish, walk.bounds[x, 0]), walk.bounds[x, 1])


@inline
def _lack(walk: _Walk, row: int, total: int, side: int) -> int:
    """Return what a total must gain. Of two ways, `side` 0 or 1 picks one, and -1 the nearer."""
    limits = walk.rows.limits
    low, high = limits[row, LOW], limits[row, HIGH]
    gap_low, gap_high = limits[row, GAP_LOW], limits[row, GAP_HIGH]
    is_in_gap = gap_low <= total <= gap_high
    if row == walk.cells[_TARGET]:
        if is_in_gap or not low <= total <= high:
            return 0
        has_gap = gap_low <= gap_high
        down = (gap_high if has_gap and gap_high < total else low - 1) - total
        up = (gap_low if has_gap and total < gap_low else high + 1) - total
    elif is_in_gap:
        down, up = gap_low - 1 - total, gap_high + 1 - total
    else:
        return low - total if total < low else min(high - total, 0)
    if side < 0 or up != -down:
        return up if up < -down else down
    return up if side else down


@inline
def _violation(walk: _Walk, row: int, total: int, false_guards: int) -> float:
    rows, target = walk.rows, walk.cells[_TARGET]
    if row != target and (false_guards or rows.origins[row] == walk.cells[_ORIGIN]):
        return 0.0
    return false_guards + abs(_lack(walk, row, total, -1)) * rows.scale[row]


@inline
def _after(walk: _Walk, at: int, old: int, new: int) -> tuple[int, int]:
    """Return the total and the false guards of an entry's row, once its variable has changed."""
    entries = walk.rows.by_variable
    row, weight, wanted = entries[at, _ROW], entries[at, _WEIGHT], entries[at, _WANTED]
    falsified = 0 if weight else (new != wanted) - (old != wanted)
    return walk.totals[row] + weight * (new - old), walk.false_guards[row] + falsified


@routine
def _change(walk: _Walk, x: int, new: int) -> float:
    first, end, change = walk.rows.variable_start[x], walk.rows.variable_start[x + 1], 0.0
    for at in range(first, end):
        row = walk.rows.by_variable[at, _ROW]
        if walk.is_on[row]:
            total, false_guards = _after(walk, at, walk.numbers[x], new)
            before = _violation(walk, row, walk.totals[row], walk.false_guards[row])
            change += walk.weights[row] * (_violation(walk, row, total, false_guards) - before)
    walk.cells[_VISITS] += end - first
    return change


@routine
def _assign(walk: _Walk, x: int, new: int) -> None:
    for at in range(walk.rows.variable_start[x], walk.rows.variable_start[x + 1]):
        row = walk.rows.by_variable[at, _ROW]
        if walk.is_on[row]:
            walk.totals[row], walk.false_guards[row] = _after(walk, at, walk.numbers[x], new)
            _note(walk, row)
    walk.numbers[x] = new


@inline
def _note(walk: _Walk, row: int) -> None:
    """Keep the list of violated rows up to date."""
    cells, place = walk.cells, walk.place[row]
    if _violation(walk, row, walk.totals[row], walk.false_guards[row]):
        if place < 0:
            walk.violated[cells[_VIOLATED]], walk.place[row] = row, cells[_VIOLATED]
            cells[_VIOLATED] += 1
    elif place >= 0:
        cells[_VIOLATED] -= 1
        last = walk.violated[place] = walk.violated[cells[_VIOLATED]]
        walk.place[last] = place
        walk.place[row] = -1


@inline
def _random(walk: _Walk) -> int:
    """Return 31 bits, from Knuth's linear congruential generator."""
    walk.cells[_RANDOM] = walk.cells[_RANDOM] * 6364136223846793005 + 1442695040888963407
    return walk.cells[_RANDOM] >> 33 & 0x7FFFFFFF
