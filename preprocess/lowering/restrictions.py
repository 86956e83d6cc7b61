"""Domains after the constraints that need no network: those on one variable, and table columns.

Applying these first keeps tables small, and lets a variable that is declared wide be enumerated.
"""

from functools import reduce

import numpy as np

from cpshave.model.constraints import ANY, Formula, Single, Table
from cpshave.model.domain import Domain
from cpshave.model.evaluation import grid
from cpshave.model.expression import TRUE, Expr, Op, terms_of
from cpshave.model.sums import Sums, allowed_by
from cpshave.network.flat import Restriction

_MOST_EVALUATED = 2**20
_WORTH_A_COLUMN_SCAN = 1024


def narrow(
    sums: Sums, constraints: list[Single], domains: list[Domain]
) -> tuple[Sums, list[Single], list[Restriction]]:
    """Shrink `domains` in place, never to nothing. Return the constraints that still matter.

    `sums` are normalised.
    """
    remaining, restrictions = [], []
    any_large = any(domain.size > _WORTH_A_COLUMN_SCAN for domain in domains)

    def restrict(origin: int, x: int, allowed: Domain | None) -> bool:
        if not allowed or not (left := domains[x] & allowed):
            return False
        if left != domains[x]:
            domains[x] = left
            restrictions.append(Restriction(origin, x, left))
        return True

    matters = sums.guards.counts(sums.rows) + sums.terms.counts(sums.rows) != 1
    for row, x, wanted in np.column_stack(sums.guards.where(~matters[sums.guards.row])).tolist():
        matters[row] = not restrict(int(sums.origins[row]), x, Domain.of([1 - wanted]))
    for row, x, weight in np.column_stack(sums.terms.where(~matters[sums.terms.row])).tolist():
        allowed = allowed_by(*sums.limits[row].tolist()).divided(weight)
        matters[row] = not restrict(int(sums.origins[row]), x, allowed)
    for constraint in constraints:
        if isinstance(constraint, Formula) and len(constraint.scope) == 1:
            x = constraint.scope[0]
            if restrict(constraint.origin, x, satisfying(constraint.template, domains[x])):
                continue
        elif isinstance(constraint, Table) and (any_large or len(constraint.items) == 1):
            alone = len(constraint.items) == 1
            for column, item in enumerate(constraint.items if constraint.when == TRUE else ()):
                small = item.op == Op.VARIABLE and domains[item.data].size <= _WORTH_A_COLUMN_SCAN
                worthwhile = alone or (constraint.rows.allowed and not small)
                if worthwhile and (found := _column(constraint, column)):
                    restrict(constraint.origin, *found)
        remaining.append(constraint)
    return sums.where(matters), remaining, restrictions


def _column(table: Table, column: int) -> tuple[int, Domain] | None:
    args, coefficients, offset = terms_of(table.items[column])
    entries = table.rows.cells[:, column]
    if len(args) != 1 or args[0].op != Op.VARIABLE or ANY in entries:
        return None
    listed = Domain.of(entries).shifted(-offset).divided(coefficients[0])
    return args[0].data, listed if table.rows.allowed else ~listed


def satisfying(template: Expr, domain: Domain) -> Domain | None:
    """Return the values of `domain` that meet a condition on it, or None if they are too many."""
    if template.op == Op.IN and template.args[0].op == Op.VARIABLE:
        return domain & template.data
    if template.op in (Op.AND, Op.OR):
        parts = [part for arg in template.args if (part := satisfying(arg, domain)) is not None]
        if len(parts) == len(template.args):
            return reduce(Domain.__and__ if template.op == Op.AND else Domain.__or__, parts)
    if domain.size > _MOST_EVALUATED:
        return None
    return Domain.of(domain.array[grid(template, [domain]) != 0])
