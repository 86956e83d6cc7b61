"""Recognising what a template says: that it is a row of `Sums`, or that it defines a variable."""

from functools import lru_cache, reduce
from typing import NamedTuple

from cpshave.model import expression as ex
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.sums import NEVER, NO_GAP, OPEN, REACH

_FINITE = Domain.between(-OPEN, OPEN)


class Row(NamedTuple):
    """A template as a row of `Sums`. The two are equivalent if the guards are on Booleans."""

    guards: tuple[int, ...]  # Slots,
    wanted: tuple[int, ...]  # and their values.
    terms: tuple[int, ...]  # Slots,
    weights: tuple[int, ...]  # and their weights.
    limits: tuple[int, ...]


def limits_of(allowed: Domain) -> tuple[int, ...] | None:
    """Return the limits that say `allowed`, unless it has several gaps."""
    ends = (allowed & _FINITE).ends
    if len(ends) == 4:
        return ends[0], ends[3], ends[1] + 1, ends[2] - 1
    return None if len(ends) > 4 else (*ends, *NO_GAP) if ends else NEVER


@lru_cache(maxsize=4096)
def row_of(template: Expr) -> Row | None:
    """Read a disjunction as guards and one sum, or return None.

    The sum is the part on several variables or, failing that, the last part.
    """
    said: dict[Expr, list[Domain]] = {}
    for part in template.args if template.op == Op.OR else (template,):
        if part.op != Op.IN or any(arg.op != Op.VARIABLE for arg in ex.terms_of(part.args[0])[0]):
            return None
        args, weights, _ = ex.terms_of(part.args[0])
        terms = sorted(zip(args, weights, strict=True))
        sign = 1 if terms[0][1] > 0 else -1
        total = ex.total([arg for arg, _ in terms], [sign * weight for _, weight in terms])
        said.setdefault(total, []).append(part.data.divided(sign))
    allowed = {total: reduce(Domain.__or__, parts) for total, parts in said.items()}
    *switches, total = sorted(allowed, key=lambda total: total.op)
    wanted = [BOOLEAN & ~allowed[switch] for switch in switches]
    args, weights, _ = ex.terms_of(total)
    if any(switch.op != Op.VARIABLE for switch in switches) or any(len(w) != 1 for w in wanted):
        return None
    if (ends := limits_of(allowed[total])) is None or sum(map(abs, weights)) >= REACH:
        return None
    guards, slots = tuple(switch.data for switch in switches), tuple(arg.data for arg in args)
    return Row(guards, tuple(w.low for w in wanted), slots, tuple(weights), ends)


@lru_cache(maxsize=4096)
def definitions(template: Expr) -> dict[int, Expr]:
    """Return each slot that an equation can be solved for, and what it equals."""
    if template.op != Op.IN or template.data.size != 1:
        return {}
    args, weights, _ = ex.terms_of(template.args[0])
    found = {}
    for at, (arg, sign) in enumerate(zip(args, weights, strict=True) if len(args) <= 8 else ()):
        others = [*args[:at], *args[at + 1 :]]
        if arg.op == Op.VARIABLE and abs(sign) == 1 and arg.data not in ex.variables_of(*others):
            factors = [-sign * weight for weight in (*weights[:at], *weights[at + 1 :])]
            found[arg.data] = ex.total(others, factors, sign * template.data.low)
    return found
