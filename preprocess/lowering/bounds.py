"""The bounds pass: what sums and definitions say of the domains, before any value is enumerated.

People declare a start time on the whole horizon, or a helper up to a billion. This pass costs a
few visits per term, often decides which variables can be enumerated, and refutes many a schedule.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cpshave.lowering.forms import definitions
from cpshave.lowering.rows import bounds_of_all, by_template
from cpshave.model.constraints import Formula, Single
from cpshave.model.domain import Domain
from cpshave.model.evaluation import bounds_of
from cpshave.model.expression import Expr
from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW, Entries, Sums
from cpshave.native.kernel import inline, kernel
from cpshave.native.ring import Ring, new_ring, pop, push, waiting
from cpshave.runtime.arrays import Int64s, Int64s2D, starts_of
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError

_VISITS_PER_TERM, _FREE_VISITS = 32, 2**20  # Bounds may creep.
_MOST_ROUNDS = 4


class _State(NamedTuple):
    guards: Entries
    terms: Entries
    guard_start: Int64s
    term_start: Int64s
    limits: Int64s2D
    watch_start: Int64s
    watch: Int64s  # The rows on each variable.
    low: Int64s
    high: Int64s
    queue: Ring


def tighten_bounds(
    sums: Sums, constraints: list[Single], domains: list[Domain], small: int, control: Control
) -> bool:
    """Shrink `domains` in place, or return False if they hold no solution.

    A domain is left as it is unless the change pays, since equal domains share their tables.
    """
    low, high = bounds_of_all(domains)
    declared_low, declared_high = low.copy(), high.copy()
    variable = np.append(sums.guards.variable, sums.terms.variable)
    state = _State(
        guards=sums.guards,
        terms=sums.terms,
        guard_start=starts_of(sums.guards.counts(sums.rows)),
        term_start=starts_of(sums.terms.counts(sums.rows)),
        limits=np.ascontiguousarray(sums.limits),
        watch_start=starts_of(np.bincount(variable, minlength=len(low))),
        watch=np.append(sums.guards.row, sums.terms.row)[np.argsort(variable)],
        low=low,
        high=high,
        queue=new_ring(sums.rows),
    )
    formulas = by_template(c for c in constraints if isinstance(c, Formula))
    for _ in range(_MOST_ROUNDS):
        visits = _FREE_VISITS + _VISITS_PER_TERM * len(variable)
        if sums.rows and not control.run(_propagate, state, visits, brief=True):
            return False
        if not _bound_definitions(formulas, low, high, small, control):
            break
    before, after = declared_high.astype(float) - declared_low, high.astype(float) - low
    moved = (low > declared_low) | (high < declared_high)
    for x in np.flatnonzero(moved & ((4 * after <= 3 * before) | (after > 16 * small))).tolist():
        if not (left := domains[x] & Domain.between(int(low[x]), int(high[x]))):
            return False
        domains[x] = left
    return bool((low <= high).all())


def _bound_definitions(
    formulas: dict[Expr, list[Formula]], low: Int64s, high: Int64s, small: int, control: Control
) -> bool:
    """Bound each large variable that a formula defines. Return whether a bound moved."""
    moved, large = False, (high.astype(float) - low >= small).tolist()
    for template, group in formulas.items() if any(large) else ():
        for slot, function in definitions(template).items():
            for scope in control.checked(f.scope for f in group if large[f.scope[slot]]):
                hulls = [Domain((int(low[y]), int(high[y]))) for y in scope]
                with suppress(LimitError):
                    left = hulls[slot] & Domain.between(*bounds_of(function, hulls))
                    if left and left != hulls[slot]:
                        low[scope[slot]], high[scope[slot]], moved = left.low, left.high, True
    return moved


@kernel
def _propagate(state: _State, visits: int) -> int:
    """Return 0 if some row cannot hold."""
    guards, low, high = state.guards, state.low, state.high
    for row in range(len(state.limits)):
        push(state.queue, row)
    while waiting(state.queue) and visits > 0:
        row = pop(state.queue)
        active, undecided, last = True, 0, 0
        for at in range(state.guard_start[row], state.guard_start[row + 1]):
            b = guards.variable[at]
            active &= low[b] <= guards.number[at] <= high[b]
            if low[b] < high[b]:
                undecided, last = undecided + 1, at
        visits -= 1 + state.term_start[row + 1] - state.term_start[row]
        if active and undecided <= 1 and not _revise(state, row, not undecided):
            if not undecided:
                return 0
            _move(state, guards.variable[last], 1 - guards.number[last], 1 - guards.number[last])
    return 1


@inline
def _move(state: _State, x: int, low: int, high: int) -> None:
    if low > state.low[x] or high < state.high[x]:
        state.low[x], state.high[x] = low, high
        for at in range(state.watch_start[x], state.watch_start[x + 1]):
            push(state.queue, state.watch[at])


@inline
def _revise(state: _State, row: int, enforced: bool) -> bool:
    """Say whether a row's sum can be met; and if it must be, trim its terms."""
    terms, limits = state.terms, state.limits
    own = range(state.term_start[row], state.term_start[row + 1])
    least = most = 0
    for at in own:
        x, weight = terms.variable[at], terms.number[at]
        one, other = weight * state.low[x], weight * state.high[x]
        least, most = least + min(one, other), most + max(one, other)
    low, high = limits[row, LOW], limits[row, HIGH]
    low = max(low, limits[row, GAP_HIGH] + 1) if least >= limits[row, GAP_LOW] else low
    high = min(high, limits[row, GAP_LOW] - 1) if most <= limits[row, GAP_HIGH] else high
    if max(least, low) > min(most, high):
        return False
    if enforced:
        for at in own:
            x, weight = terms.variable[at], terms.number[at]
            rise, fall = (high - least) // abs(weight), (most - low) // abs(weight)
            rise, fall = (rise, fall) if weight > 0 else (fall, rise)
            lowest = max(state.low[x], state.high[x] - fall)
            highest = min(state.high[x], state.low[x] + rise)
            if lowest > highest:
                return False
            _move(state, x, lowest, highest)
    return True
