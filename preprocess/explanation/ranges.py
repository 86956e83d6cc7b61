"""The declared ranges that are part of a clash.

A domain says up to three things: a lower bound, an upper bound, and gaps. Each of these *limits* is
taken as a constraint on a far wider range, and they are shrunk like any others: by declaration,
and then one by one. Lower bounds go first: a range is more often too short than starts too late.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cpshave.explanation.oracle import Oracle
from cpshave.explanation.subject import TABLE_KINDS, Part
from cpshave.model import constraints as cs
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.evaluation import bounds_of
from cpshave.model.expression import Expr, Op, variables_of
from cpshave.model.model import Model
from cpshave.model.sums import OPEN, Sums
from cpshave.runtime.control import Stopped
from cpshave.solver.shrinking import Shrinking, flat, grouped

SIDES = (LOWER := "lower bound", "gaps", UPPER := "upper bound")
_WIDEST = 2**40


class Limit(NamedTuple):
    variable: int
    side: str


class Ranges(NamedTuple):
    limits: Sequence[Limit] = ()
    # Those that a loop has declared, and that need only keep negative values out. They are not
    # called too narrow: nobody wants time to start before 0.
    floors: Sequence[Limit] = ()
    is_minimal: bool = True


def narrow_limits(
    oracle: Oracle, clash: list[int], context: Collection[int], budget: float
) -> Ranges:
    """Return the limits of the variables of `clash` that make `context`, a superset, infeasible.

    What matters less gets `budget` each: functions on further values, and the bounds at 0.
    """
    subject, declared = oracle.subject, oracle.domains
    if oracle.control.should_stop():
        return Ranges()
    model = subject.model.restricted(subject.with_intervals(context))
    if not model.whole:
        return Ranges()
    beyond = _values_beyond(oracle, model)
    scope = set().union(*subject.scopes(subject.with_intervals(clash)).values())
    with suppress(Stopped), oracle.control.roughly(budget):
        if longer := _with_longer_tables(oracle, model, context, _arguments(model)):
            oracle, more = longer
            beyond |= more
            position = {origin: at for at, origin in enumerate(sorted(context))}
            clash = [position[origin] for origin in clash]
            context = oracle.subject.origins

    def suffice(kept: list[Limit], lowered: Collection[Limit] = ()) -> bool | None:
        domains = list(declared)
        for limit in beyond.keys() - set(kept):
            domains[limit.variable] |= beyond[limit]
        for x, _ in lowered:
            domains[x] |= beyond[Limit(x, LOWER)] & Domain.between(0, declared[x].low)
        return oracle.is_infeasible(context, domains=domains)

    # A variable with no declaration is a library's helper, whose range follows from the user's.
    limits = [limit for limit in beyond if limit.variable in scope]
    limits.sort(key=lambda limit: limit.variable in subject.declarations)
    lines = Shrinking(
        grouped(limits, lambda limit: (subject.declarations.get(limit.variable), limit.side))
    )
    with suppress(Stopped):
        lines.run(lambda kept: suffice(flat(kept)))
    unproved = flat(lines.kept[len(lines.needed) :])
    floors = _may_be_floors(oracle, flat(lines.needed))
    at_zero = {limit for limit in floors if declared[limit.variable].low == 0}
    zeros = Shrinking(sorted(at_zero))
    singles = Shrinking(limit for limit in flat(lines.needed) if limit not in at_zero)
    with suppress(Stopped):
        # Trials of the clash are far easier, so it tells the variables of a declaration apart,
        # unless it leans on one that has proved innocent.
        whole, context = context, clash
        if len(clash) < len(whole) and not suffice(flat(lines.kept)):
            context = whole
        singles.run(lambda kept: suffice(kept + zeros.kept + unproved))
    with suppress(Stopped), oracle.control.roughly(budget):
        zeros.run(lambda kept: suffice(singles.kept + kept + unproved))
    limits = sorted(singles.kept + zeros.kept)
    floors.intersection_update(limits)
    positive = Shrinking(limit for limit in singles.kept if limit in floors)
    with suppress(Stopped):
        positive.run(lambda kept: suffice(limits + unproved, floors.difference(kept)))
    return Ranges(limits, sorted(floors.difference(positive.kept)), singles.is_minimal)


def _may_be_floors(oracle: Oracle, limits: list[Limit]) -> set[Limit]:
    declarations = oracle.subject.declarations
    sizes = Counter(declarations.values())
    return {
        Limit(x, side)
        for x, side in limits
        if side == LOWER and oracle.domains[x].low >= 0 and sizes[declarations.get(x, ())] > 1
    }


def wider_values(oracle: Oracle, limits: list[Limit]) -> tuple[Oracle, dict[Limit, Domain], int]:
    """Return what those of `limits` exclude that the whole model can do without.

    The oracle can be asked about these values. Up to the distance that is returned, they are all.
    """
    model, seen = oracle.subject.model, OPEN
    if not limits or not model.whole:
        return oracle, {}, seen
    beyond = _values_beyond(oracle, model)
    arguments = {x for x, side in limits if side == UPPER} & _arguments(model)
    with suppress(Stopped):
        if longer := _with_longer_tables(oracle, model, oracle.subject.origins, arguments):
            oracle, more = longer
            beyond, seen = beyond | more, min(values.size for values in more.values())
    return oracle, {limit: beyond[limit] for limit in limits if limit in beyond}, seen


def _values_beyond(oracle: Oracle, model: Model) -> dict[Limit, Domain]:
    """Return what each limit excludes, of the values that the constraints have a meaning for."""
    fixed = _meaningless(oracle) | _arguments(model)
    signed: list[Expr] = []
    for constraint in model.constraints:
        if isinstance(constraint, Sums):
            continue
        signed += (e.args[1] for e in _parts(constraint) if e.op in (Op.QUOTIENT, Op.REMAINDER))
        if isinstance(constraint, cs.Cumulative):
            signed += constraint.demands
    scope = sorted({x for constraint in model.constraints for x in cs.scope_of(constraint)} - fixed)
    margin = min(_magnitude(model) * (len(scope) + 1), _WIDEST)
    scope = [x for x in scope if model.domains[x] != BOOLEAN]
    beyond = {}
    for side in SIDES:
        for x in scope:
            if values := _excluded(model.domains[x], side, margin):
                beyond[Limit(x, side)] = values
    for expr in signed:  # A divisor or a demand must not come nearer to 0.
        for x in variables_of(expr):
            for limit in beyond.keys() & {Limit(x, side) for side in SIDES}:
                if _nears_zero(expr, model.domains, x, beyond[limit]):
                    del beyond[limit]
    return beyond


def _meaningless(oracle: Oracle) -> set[int]:
    """Return the variables that can have no other values."""
    subject = oracle.subject
    return {*subject.model.labels, *subject.constants, *(oracle.target or ())[:1]}


def _arguments(model: Model) -> set[int]:
    """Return those of the user's functions, which were asked only about the declared values."""
    tables = (each for each in model.constraints if isinstance(each, cs.Table))
    return {
        x
        for table in tables
        if model.origins[table.origin].kind not in TABLE_KINDS
        for x in cs.scope_of(table)
    }


def _with_longer_tables(
    oracle: Oracle, model: Model, origins: Collection[int], arguments: set[int]
) -> tuple[Oracle, dict[Limit, Domain]] | None:
    """Ask the functions about ranges that are twice as long, and return the values added.

    They grow only upwards: below its range, a value might index a list from the end.
    """
    domains, added = list(model.domains), {}
    for x in sorted(arguments - _meaningless(oracle)):
        low, high = domains[x].low, domains[x].high
        if domains[x].size == high - low + 1 and not (low >= 0 and high <= 1):
            domains[x] = Domain.between(low, high + domains[x].size)
            added[Limit(x, UPPER)] = Domain.between(high + 1, domains[x].high)
    longer = oracle.subject.reread(Part(origins, domains), oracle.control) if added else None
    if longer is None or not longer.model.whole:
        return None
    others = Oracle(longer, oracle.target, oracle.control)
    others.trial_budget = oracle.trial_budget
    return others, added


def _excluded(domain: Domain, side: str, margin: int) -> Domain:
    low, high = domain.low, domain.high
    spans = (low - margin, low), (low, high), (high, high + margin)
    values = Domain.between(*spans[SIDES.index(side)]) & ~domain
    return values & BOOLEAN if low >= 0 and high <= 1 else values


def _nears_zero(expr: Expr, domains: Sequence[Domain], x: int, more: Domain) -> bool:
    wider = [*domains[:x], domains[x] | more, *domains[x + 1 :]]
    (low, high), (new_low, new_high) = bounds_of(expr, domains), bounds_of(expr, wider)
    return new_low < low if low >= 0 else new_high > high or 0 in more


def _magnitude(model: Model) -> int:
    """Return the largest number that a constraint mentions, or that a side of one can reach."""
    sizes = np.array([float(max(-domain.low, domain.high)) for domain in model.domains])
    numbers: list[float] = [1]
    for constraint in model.constraints:
        if isinstance(constraint, Sums):
            terms, ends = constraint.terms, np.abs(constraint.limits)
            reach = np.bincount(terms.row, np.abs(terms.number) * sizes[terms.variable])
            numbers += reach.max(initial=0), ends[ends < OPEN // 2].max(initial=0)
            continue
        if isinstance(constraint, cs.Table):
            cells = constraint.rows.cells
            numbers.append(np.abs(cells[cells != cs.ANY]).max(initial=0))
        for expr in _parts(constraint):
            stated = expr.data.ends if expr.op == Op.IN else bounds_of(expr, model.domains)
            numbers += (abs(end) for end in stated if abs(end) < OPEN)
    return int(max(numbers))


def _parts(constraint: cs.Single) -> Iterator[Expr]:
    waiting = list(cs.expressions_of(constraint))
    while waiting:
        yield (expr := waiting.pop())
        waiting += expr.args
