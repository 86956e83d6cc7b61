"""Expressions over whole domains: their bounds, and their values on every combination."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.expression import CONDITIONS, Expr, Op
from cpshave.runtime.arrays import Numbers
from cpshave.runtime.errors import LimitError

_MOST_BITS = 2048


def bounds_of(expr: Expr, domains: Sequence[Domain]) -> tuple[int, int]:
    """Return integers between which every value of `expr` lies."""
    if expr.op in CONDITIONS:
        return 0, 1
    return _combined(expr, [bounds_of(arg, domains) for arg in expr.args], domains)


def magnitude_of(expr: Expr, domains: Sequence[Domain]) -> int:
    return max(map(abs, bounds_of(expr, domains)))


def reach_of(scope: Iterable[int], weights: Iterable[int], domains: Sequence[Domain]) -> int:
    """Return what the magnitudes of a sum's terms can add up to."""
    terms = zip(scope, weights, strict=True)
    return sum(abs(weight) * max(-domains[x].low, domains[x].high, 1) for x, weight in terms)


def is_literal(condition: Expr, domains: Sequence[Domain]) -> bool:
    if condition.op != Op.IN or (inner := condition.args[0]).op != Op.VARIABLE:
        return False
    return domains[inner.data] == BOOLEAN and (0 in condition.data) != (1 in condition.data)


def _combined(
    expr: Expr, args: list[tuple[int, int]], domains: Sequence[Domain]
) -> tuple[int, int]:
    match expr.op:
        case Op.CONSTANT:
            return expr.data, expr.data
        case Op.VARIABLE:
            return domains[expr.data].low, domains[expr.data].high
        case Op.SUM:
            coefficients, low = expr.data
            high = low
            for factor, (least, most) in zip(coefficients, args, strict=True):
                low += factor * (least if factor > 0 else most)
                high += factor * (most if factor > 0 else least)
            return low, high
        case Op.MAX:
            return max(low for low, _ in args), max(high for _, high in args)
        case Op.ELEMENT:
            (low, high), items = args[0], args[1:]
            reached = items[max(low, 0) : max(high + 1, 0)]
            reached += [(0, 0)] * (low < 0 or high >= len(items))
            return min(low for low, _ in reached), max(high for _, high in reached)
        case Op.IN | Op.AND | Op.OR:
            return 0, 1
    (low, high), (other_low, other_high) = args
    largest = max(-low, high)
    if expr.op == Op.QUOTIENT:
        if other_low <= 0:
            return (min(low, 0), max(high, 0)) if other_low == 0 else (-largest, largest)
        return min(low // other_low, low // other_high), max(high // other_low, 0)
    if expr.op == Op.REMAINDER:
        reach = max(-other_low, other_high, 1) - 1
        return max(min(low, 0), -reach), min(max(high, 0), reach)
    if expr.op == Op.POWER:
        if largest > 1 and largest.bit_length() * other_high > _MOST_BITS:
            raise LimitError(f"a power can exceed {_MOST_BITS} bits, the limit")
        reach = max(largest, 1) ** max(other_high, 0)
        return (0 if low >= 0 else -reach), reach
    corners = [a * b for a in (low, high) for b in (other_low, other_high)]
    if max(map(abs, corners)).bit_length() > _MOST_BITS:
        raise LimitError(f"a product can exceed {_MOST_BITS} bits, the limit")
    return min(corners), max(corners)


def _extent(expr: Expr, domains: Sequence[Domain]) -> tuple[tuple[int, int], int]:
    """Return the bounds of `expr`, and a magnitude that no step of evaluating it exceeds."""
    parts = [_extent(arg, domains) for arg in expr.args]
    low, high = _combined(expr, [bounds for bounds, _ in parts], domains)
    peak = max(-low, high, len(parts), *(peak for _, peak in parts))
    if expr.op == Op.SUM:
        terms = zip(expr.data[0], parts, strict=True)
        reach = sum(abs(c) * max(-b[0], b[1], 1) for c, (b, _) in terms)
        peak = max(peak, reach + abs(expr.data[1]))
    return (low, high), peak


def grid(template: Expr, domains: Sequence[Domain], rows: slice = slice(None)) -> Numbers:
    """Evaluate `template` on all combinations. Axis i is `domains[i]`, the first cut to `rows`."""
    axes = [domain.array[rows if i == 0 else slice(None)] for i, domain in enumerate(domains)]
    shape = [len(axis) for axis in axes]
    values = evaluated(template, domains, np.ix_(*axes))
    return values if list(values.shape) == shape else np.broadcast_to(values, shape)


def evaluated(template: Expr, domains: Sequence[Domain], columns: Sequence[Numbers]) -> Numbers:
    """Evaluate `template` on arrays that broadcast together, and lie within `domains`.

    The integer type is the narrowest in which no step overflows, Python's own if need be.
    """
    peak = _extent(template, domains)[1]
    dtype = next((t for t in (np.int16, np.int32, np.int64) if peak <= np.iinfo(t).max), object)
    one = np.ones([1] * (columns[0].ndim if columns else 0), dtype)
    values: Numbers = _evaluate(template, [column.astype(dtype) for column in columns], one)
    return values


def _evaluate(expr: Expr, columns: list[Numbers], one: Numbers) -> Any:
    if not expr.args:
        return columns[expr.data] if expr.op == Op.VARIABLE else one * expr.data
    args = [_evaluate(arg, columns, one) for arg in expr.args]
    if expr.op in (Op.AND, Op.OR):
        return reduce(np.logical_and if expr.op == Op.AND else np.logical_or, args)
    args = [arg.astype(np.int8).astype(one.dtype) if arg.dtype == bool else arg for arg in args]
    match expr.op:
        case Op.IN:
            return expr.data.holds(args[0])
        case Op.SUM:
            return sum(map(lambda c, arg: c * arg, expr.data[0], args), expr.data[1])
        case Op.MAX:
            return reduce(np.maximum, args)
        case Op.PRODUCT:
            return args[0] * args[1]
        case Op.POWER:
            return np.where(args[1] < 0, 0, args[0] ** np.maximum(args[1], 0))
        case Op.ELEMENT:
            return _element(args[0], args[1:], one)
    dividend, divisor = args
    if dividend.min(initial=0) == 0 and divisor.min(initial=1) == 1:  # The usual case is quick.
        return dividend // divisor if expr.op == Op.QUOTIENT else dividend % divisor
    safe = np.where(divisor == 0, one, divisor)
    truncated = np.where((dividend < 0) == (safe < 0), one, -one) * (abs(dividend) // abs(safe))
    result = truncated if expr.op == Op.QUOTIENT else dividend - truncated * safe
    return np.where(divisor == 0, 0, result)


def _element(index: Numbers, items: list[Numbers], one: Numbers) -> Numbers:
    inside = (index >= 0) & (index < len(items))
    if all(item.size == 1 for item in items):
        table = np.concatenate([*items, 0 * one], axis=None)
        return table[np.where(inside, index, len(items)).astype(np.int64)]
    result = 0 * one
    for position in np.unique(index[inside]):
        result = np.where(index == position, items[position], result)
    return result
