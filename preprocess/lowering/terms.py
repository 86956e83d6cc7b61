"""Non-linear arithmetic on many variables, as tables between its terms.

Bounds say little about `(a*b + c) * (d*e + c) <= 1000`, and it has too many combinations to
tabulate. But a term takes far fewer values than its variables have combinations. So each term
becomes a variable with just those values, and the condition a binary table on the last two.
"""

import math
from itertools import combinations
from typing import TYPE_CHECKING

from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr, Op

if TYPE_CHECKING:
    from cpshave.lowering.conditions import Lowering

_NON_LINEAR = (Op.PRODUCT, Op.QUOTIENT, Op.REMAINDER, Op.POWER)
_MOST_OPERANDS = 6  # Of a sum or a product. A longer sum is cheaper by bounds.


def is_arithmetic(expr: Expr) -> bool:
    """Say whether `expr` is a number that multiplies or divides, and is no long sum."""
    return expr.op in _NON_LINEAR or (
        expr.op in (Op.SUM, Op.MAX)
        and len(expr.args) <= _MOST_OPERANDS
        and any(map(is_arithmetic, expr.args))
    )


def over_terms(lowering: "Lowering", expr: Expr) -> Expr:
    """Return `expr` with simple operands: only two, if the others can be joined by tables."""
    if expr.op not in (Op.SUM, Op.PRODUCT):
        return Expr(expr.op, tuple(_simple(lowering, arg) for arg in expr.args))
    if expr.op == Op.PRODUCT:
        operands = _factors(expr)
        operands = operands if len(operands) <= _MOST_OPERANDS else list(expr.args)
        return ex.product(_joined(lowering, operands, expr.op))
    weights, offset = expr.data
    operands = [
        ex.total([lowering.simple(arg)], [weight])
        for arg, weight in zip(expr.args, weights, strict=True)
    ]
    return ex.total(_joined(lowering, operands, expr.op), offset=offset)


def post_as_pair(lowering: "Lowering", total: Expr, allowed: Domain, escapes: list[Expr]) -> bool:
    """Lower `any(escapes) or total in allowed` on two terms, and say whether that was possible."""
    if total.op not in _NON_LINEAR:
        return False
    draft, condition = lowering.draft, ex.member(over_terms(lowering, total), allowed)
    scope = sorted(ex.variables_of(condition), key=draft.sizes.__getitem__)
    if len(scope) > 2 or not 0 < _cells(lowering, condition) <= draft.budget.pair_cells:
        return False
    if escapes and scope:  # The smaller term gets one more value, which says that one holds.
        small, spare = ex.variable(scope[0]), ex.constant(draft.domains[scope[0]].high + 1)
        escaped = ex.any_of(escapes)
        if _cells(lowering, escaped, small) > draft.budget.tabulated:
            return False
        marked = lowering.variable_for(ex.element(escaped, [small, spare]))
        condition = ex.substituted(condition, lambda x: marked if x == scope[0] else ex.variable(x))
        escapes = [ex.compare(marked, "eq", spare)]
    return lowering.post_shape(ex.any_of([*escapes, condition]))


def _joined(lowering: "Lowering", operands: list[Expr], op: Op) -> list[Expr]:
    """Replace the two operands with the fewest combinations by one, until two are left."""
    operands = [_simple(lowering, operand) for operand in operands]
    while len(operands) > 2:
        pairs = [pair for pair in combinations(operands, 2) if _cells(lowering, *pair)]
        pair = min(pairs, key=lambda pair: _cells(lowering, *pair), default=None)
        if pair is None or _cells(lowering, *pair) > lowering.draft.budget.term_cells:
            break
        for operand in pair:
            operands.remove(operand)
        operands.append(_simple(lowering, ex.total(pair) if op == Op.SUM else ex.product(pair)))
    return operands


def _factors(expr: Expr) -> list[Expr]:
    if expr.op == Op.SUM and len(expr.args) == 1 and not expr.data[1]:
        return [*_factors(expr.args[0]), ex.constant(expr.data[0][0])]
    return [f for arg in expr.args for f in _factors(arg)] if expr.op == Op.PRODUCT else [expr]


def _simple(lowering: "Lowering", expr: Expr) -> Expr:
    return expr if expr.op == Op.CONSTANT else lowering.simple(expr)


def _cells(lowering: "Lowering", *exprs: Expr) -> int:
    """Count the combinations of their variables: 0 if one is wide."""
    return math.prod(lowering.draft.sizes[x] for x in ex.variables_of(*exprs))
