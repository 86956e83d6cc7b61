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


def _power(base: Any, exponent: Any) -> Any:
    """NumPy's own may round differently, so it is kept only where it is too large to trust."""
    base, exponent = np.broadcast_arrays(base, exponent)
    power = np.array(np.power(base, exponent))
    small = abs(power) < 2 * EXACT_FLOATS
    power[small] = list(map(math.pow, base[small].tolist(), exponent[small].tolist()))
    return power


_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.remainder,
    ast.Pow: _power,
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
    whole = {name for name, own in columns.items() if float not in map(type, own)}
    shape = list(map(len, columns.values()))
    try:
        with np.errstate(all="ignore"):
            axes = np.ix_(*(np.array(own, float) for own in columns.values()))
            grid = _Grid(dict(zip(columns, axes, strict=True)), whole)
            truths = grid.value(tree) != 0
    except (LookupError, OverflowError, RecursionError, ValueError):
        return None
    return np.broadcast_to(truths, shape), np.broadcast_to(grid.doubts, shape)


class _Grid:
    def __init__(self, axes: dict[Hashable, Any], whole: set[Hashable]) -> None:
        self._axes, self._whole = axes, whole
        self.doubts: Any = False

    def value(self, node: ast.expr) -> Any:
        value = np.asarray(self._computed(node), float)
        if not (value.min() > -EXACT_FLOATS and value.max() < EXACT_FLOATS):
            self.doubts = self.doubts | ~(abs(value) < EXACT_FLOATS)
        return value

    def _sides(self, nodes: list[ast.expr]) -> list[Any]:
        """One power of integers may be of any size: it is then beyond the others, and no error."""
        for at, node in enumerate(nodes):
            match node:
                case ast.BinOp(base, ast.Pow(), exponent) if all(
                    map(self._is_whole, (base, exponent))
                ):
                    power = _power(bases := self.value(base), self.value(exponent))
                    self.doubts = self.doubts | (bases == 0)  # It may divide by zero.
                    return [power if i == at else self.value(n) for i, n in enumerate(nodes)]
        return list(map(self.value, nodes))

    def _is_whole(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Constant):
            return type(node.value) is int
        return isinstance(node, ast.Name) and node.id in self._whole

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
                sides = self._sides([left, *others])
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
