"""Arithmetic on every combination at once, in the same doubles as Python's.

Each term is computed on its own variables only. Below 2^53 a double acts just as an integer does.
A combination on which any term is larger, or undefined, is left for Python to judge.
"""

import ast
import math
import operator
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from cpshave.adapters.python_constraint.scaling import EXACT_FLOATS
from cpshave.adapters.python_constraint.strings import RELATIONS
from cpshave.runtime.arrays import Bools


def _power(base: float, exponent: float) -> float:
    """NumPy's own may round differently."""
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return math.nan


_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.remainder,
    ast.Pow: np.frompyfunc(_power, 2, 1),
    **{kind: getattr(operator, name) for kind, name in RELATIONS.items()},
}
_FUNCTIONS = {"abs": np.abs, "int": np.trunc}
_EXTREMES = {"min": np.minimum, "max": np.maximum}


def verdicts_of(
    tree: ast.expr, columns: dict[Hashable, Sequence[Any]]
) -> tuple[Bools, Bools] | None:
    """Return where `tree` is true, and where that is in doubt; None if it is not arithmetic."""
    if not all(set(map(type, own)) <= {int, bool, float} for own in columns.values()):
        return None
    shape = list(map(len, columns.values()))
    try:
        with np.errstate(all="ignore"):
            axes = np.ix_(*(np.array(own, float) for own in columns.values()))
            grid = _Grid(dict(zip(columns, axes, strict=True)))
            truths = grid.value(tree) != 0
    except (LookupError, OverflowError, RecursionError, ValueError):
        return None
    return np.broadcast_to(truths, shape), np.broadcast_to(grid.doubts, shape)


class _Grid:
    def __init__(self, axes: dict[Hashable, Any]) -> None:
        self._axes = axes
        self.doubts: Any = False

    def value(self, node: ast.expr) -> Any:
        value = np.asarray(self._computed(node), float)
        if not (value.min() > -EXACT_FLOATS and value.max() < EXACT_FLOATS):
            self.doubts = self.doubts | ~(abs(value) < EXACT_FLOATS)
        return value

    def _computed(self, node: ast.expr) -> Any:
        value = self.value
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(name):
                return self._axes[name]
            case ast.UnaryOp(ast.USub(), item):
                return -value(item)
            case ast.UnaryOp(ast.Not(), item):
                return value(item) == 0
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.Compare(
                left, [ast.In() | ast.NotIn() as op], [ast.Tuple() | ast.List() as items]
            ):
                member = value(left)
                hits = reduce(np.logical_or, (member == value(item) for item in items.elts), False)
                return np.not_equal(hits, isinstance(op, ast.NotIn))
            case ast.Compare(left, ops, others):
                sides = list(map(value, [left, *others]))
                links = zip(ops, sides, sides[1:], strict=False)
                return reduce(np.logical_and, (_OPERATORS[type(op)](a, b) for op, a, b in links))
            case ast.BoolOp(ast.And(), items):
                return reduce(lambda a, b: np.where(a != 0, b, a), map(value, items))
            case ast.BoolOp(ast.Or(), items):
                return reduce(lambda a, b: np.where(a != 0, a, b), map(value, items))
            case ast.IfExp(test, body, otherwise):
                return np.where(value(test) != 0, value(body), value(otherwise))
            case ast.Call(ast.Name(name), [item], []) if name not in self._axes:
                return _FUNCTIONS[name](value(item))
            case ast.Call(ast.Name(name), [_, _, *_] as items, []) if name not in self._axes:
                return reduce(_EXTREMES[name], map(value, items))
        raise LookupError(node)
