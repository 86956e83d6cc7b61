"""Integer expressions over a model's variables, and the functions that build them.

Every host's arithmetic and logic reduce to the few operators of `Op`. All are total, so an
adapter states for itself that a divisor is not 0 or that an index is in range. Conditions are
the integers 0 and 1. Equal expressions compare and hash equal, so work on them can be cached.
"""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from cpshave.model.domain import Domain


class Op(IntEnum):
    CONSTANT = 0  # data: the value.
    VARIABLE = 1  # data: its index.
    SUM = 2  # data: (coefficients, offset). No argument is a constant or a sum, or repeated.
    IN = 3  # data: a Domain that holds the one argument.
    AND = 4  # Of conditions.
    OR = 5
    MAX = 6
    PRODUCT = 7  # Of two arguments.
    QUOTIENT = 8  # Truncated toward zero; 0 if the divisor is 0.
    REMAINDER = 9  # With the sign of the dividend; 0 if the divisor is 0.
    POWER = 10  # 0 if the exponent is negative.
    ELEMENT = 11  # args[1 + args[0]]; 0 if there is no such item.


class Expr(NamedTuple):
    op: Op
    args: tuple["Expr", ...] = ()
    data: Any = None


CONDITIONS = (Op.IN, Op.AND, Op.OR)
FALSE = Expr(Op.CONSTANT, (), 0)
TRUE = Expr(Op.CONSTANT, (), 1)
_ZERO = Domain.between(0, 0)
_NONZERO = ~_ZERO
_EVERYTHING = Domain.between()
_RELATIONS = {
    "eq": _ZERO,
    "ne": _NONZERO,
    "le": Domain.between(high=0),
    "lt": Domain.between(high=-1),
    "ge": Domain.between(low=0),
    "gt": Domain.between(low=1),
}


def constant(value: int) -> Expr:
    return Expr(Op.CONSTANT, (), value)


def variable(index: int) -> Expr:
    return Expr(Op.VARIABLE, (), index)


def terms_of(expr: Expr) -> tuple[Sequence[Expr], Sequence[int], int]:
    """Return any expression as a sum: its arguments, their coefficients and an offset."""
    if expr.op == Op.SUM:
        return expr.args, expr.data[0], expr.data[1]
    return ((), (), expr.data) if expr.op == Op.CONSTANT else ((expr,), (1,), 0)


def total(items: Iterable[Expr], weights: Iterable[int] | None = None, offset: int = 0) -> Expr:
    """Return the weighted sum of `items`, plus `offset`."""
    merged: dict[Expr, int] = {}
    weighted = (
        ((item, 1) for item in items) if weights is None else zip(items, weights, strict=True)
    )
    for item, weight in weighted:
        args, coefficients, shift = terms_of(item)
        offset += weight * shift
        for arg, coefficient in zip(args, coefficients, strict=True):
            merged[arg] = merged.get(arg, 0) + weight * coefficient
    if 0 in merged.values():
        merged = {arg: weight for arg, weight in merged.items() if weight}
    if not merged:
        return constant(offset)
    if not offset and len(merged) == 1 and 1 in merged.values():
        return next(iter(merged))
    return Expr(Op.SUM, tuple(merged), (tuple(merged.values()), offset))


def difference(left: Expr, right: Expr) -> Expr:
    return total((left, right), (1, -1))


def opposite(expr: Expr) -> Expr:
    return total((expr,), (-1,))


def member(expr: Expr, domain: Domain) -> Expr:
    """Return the condition that `expr` lies in `domain`."""
    args, coefficients, offset = terms_of(expr)
    if not args or not domain or domain == _EVERYTHING:
        return constant(int(offset in domain))
    if offset:
        domain = domain.shifted(-offset)
    if len(args) > 1:
        return Expr(Op.IN, (Expr(Op.SUM, tuple(args), (coefficients, 0)),), domain)
    if coefficients[0] != 1:
        return member(args[0], domain.divided(coefficients[0]))
    if args[0].op not in CONDITIONS:
        return Expr(Op.IN, tuple(args), domain)
    if (0 in domain) == (1 in domain):
        return constant(int(0 in domain))
    return args[0] if 1 in domain else negation(args[0])


def compare(left: Expr, relation: str, right: Expr) -> Expr:
    """Return the condition `left relation right`, for eq, ne, le, lt, ge or gt."""
    return member(difference(left, right), _RELATIONS[relation])


def truth(expr: Expr) -> Expr:
    """Return the condition that `expr` is not 0."""
    return expr if expr.op in CONDITIONS else member(expr, _NONZERO)


def negation(expr: Expr) -> Expr:
    if expr.op == Op.IN:
        return member(expr.args[0], ~expr.data)
    if expr.op in CONDITIONS:
        return Expr(Op.OR if expr.op == Op.AND else Op.AND, tuple(map(negation, expr.args)))
    return member(expr, _ZERO)


def all_of(items: Iterable[Expr]) -> Expr:
    return _junction(Op.AND, items, TRUE, FALSE)


def any_of(items: Iterable[Expr]) -> Expr:
    return _junction(Op.OR, items, FALSE, TRUE)


def _junction(op: Op, items: Iterable[Expr], neutral: Expr, decisive: Expr) -> Expr:
    args: list[Expr] = []
    for item in map(truth, items):
        if item.op == op:
            args += item.args
        elif item.op != Op.CONSTANT:
            args.append(item)
        elif item == decisive:
            return decisive
    return Expr(op, tuple(args)) if len(args) > 1 else args[0] if args else neutral


def implies(condition: Expr, consequence: Expr) -> Expr:
    return any_of((negation(condition), consequence))


def odd(items: Iterable[Expr]) -> Expr:
    """Return the condition that an odd number of `items` are true."""
    return truth(remainder(total(map(truth, items)), constant(2)))


def maximum(items: Iterable[Expr]) -> Expr:
    """Return the largest of one or more `items`."""
    args = tuple(dict.fromkeys(items))
    return args[0] if len(args) == 1 else _folded(Op.MAX, args)


def minimum(items: Iterable[Expr]) -> Expr:
    return opposite(maximum(map(opposite, items)))


def absolute(expr: Expr) -> Expr:
    return maximum((expr, opposite(expr)))


def product(items: Iterable[Expr]) -> Expr:
    factor, args = 1, []
    for item in items:
        if item.op == Op.CONSTANT:
            factor *= item.data
        else:
            args.append(item)
    if len(args) > 1:  # Halving keeps a long product shallow.
        half = len(args) // 2
        args = [Expr(Op.PRODUCT, (product(args[:half]), product(args[half:])))]
    return total(args, (factor,)) if args else constant(factor)


def quotient(dividend: Expr, divisor: Expr) -> Expr:
    return _folded(Op.QUOTIENT, (dividend, divisor))


def remainder(dividend: Expr, divisor: Expr) -> Expr:
    return _folded(Op.REMAINDER, (dividend, divisor))


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op == Op.CONSTANT and 0 <= exponent.data <= 4:
        return product([base] * exponent.data)
    return Expr(Op.POWER, (base, exponent))


def element(index: Expr, items: Sequence[Expr]) -> Expr:
    if index.op == Op.CONSTANT:
        return items[index.data] if 0 <= index.data < len(items) else FALSE
    return Expr(Op.ELEMENT, (index, *items))


def _folded(op: Op, args: tuple[Expr, ...]) -> Expr:
    expr = Expr(op, args)
    return constant(value_of(expr, ())) if all(a.op == Op.CONSTANT for a in args) else expr


def variables_of(*exprs: Expr) -> tuple[int, ...]:
    """Return the variables of `exprs`, each once, in order of appearance."""
    found: dict[int, None] = {}
    waiting = list(reversed(exprs))
    while waiting:
        expr = waiting.pop()
        if expr.op == Op.VARIABLE:
            found[expr.data] = None
        else:
            waiting += reversed(expr.args)
    return tuple(found)


def renamed(expr: Expr, names: Sequence[int] | dict[int, int]) -> Expr:
    """Replace each variable `x` by the variable `names[x]`, which must all differ."""
    if expr.op == Op.VARIABLE:
        return variable(names[expr.data])
    return Expr(expr.op, tuple([renamed(arg, names) for arg in expr.args]), expr.data)


def substituted(expr: Expr, replacement: Callable[[int], Expr]) -> Expr:
    """Replace each variable `x` by `replacement(x)`, and simplify."""
    if not expr.args:
        return replacement(expr.data) if expr.op == Op.VARIABLE else expr
    args = [substituted(arg, replacement) for arg in expr.args]
    match expr.op:
        case Op.SUM:
            return total(args, *expr.data)
        case Op.IN:
            return member(args[0], expr.data)
        case Op.AND:
            return all_of(args)
        case Op.OR:
            return any_of(args)
        case Op.MAX:
            return maximum(args)
        case Op.PRODUCT:
            return product(args)
        case Op.POWER:
            return power(*args)
        case Op.ELEMENT:
            return element(args[0], args[1:])
    return _folded(expr.op, tuple(args))


def value_of(expr: Expr, values: Sequence[int]) -> int:
    """Evaluate `expr` exactly, on one assignment. This is the definition of the operators."""
    if not expr.args:
        return values[expr.data] if expr.op == Op.VARIABLE else int(expr.data)
    args = [value_of(arg, values) for arg in expr.args]
    match expr.op:
        case Op.SUM:
            return int(sum(map(int.__mul__, args, expr.data[0])) + expr.data[1])
        case Op.IN:
            return int(args[0] in expr.data)
        case Op.AND:
            return min(args)
        case Op.OR | Op.MAX:
            return max(args)
        case Op.PRODUCT:
            return args[0] * args[1]
        case Op.POWER:
            return int(args[0] ** args[1]) if args[1] >= 0 else 0
        case Op.ELEMENT:
            return args[1 + args[0]] if 0 <= args[0] < len(args) - 1 else 0
    dividend, divisor = args
    if not divisor:
        return 0
    truncated = abs(dividend) // abs(divisor) * (1 if (dividend < 0) == (divisor < 0) else -1)
    return truncated if expr.op == Op.QUOTIENT else dividend - truncated * divisor
