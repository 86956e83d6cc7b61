"""A string as an expression on integers, with exactly Python's meaning or not at all.

A number is a fraction of two expressions. Floats are the difficulty, and come in two kinds:

- Multiples of a power of 1/2, such as `65.0` or `a / 2`, are exact while they are small, and so
  are their sums and products.
- `a / b` and `0.3` are a fraction rounded once. Rounding keeps the order of two fractions whose
  cross products are below 2^52, so these can be compared. It also keeps them between the same
  multiples of an exact number, so `//`, `%` and `int` apply. Other steps would round again.

Python evaluates `and`, `or`, `if` and chains lazily, so a divisor must differ from 0 only under
the condition that its division is reached.
"""

import ast
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from cpshave.adapters.python_constraint.scaling import EXACT_FLOATS
from cpshave.adapters.python_constraint.strings import RELATIONS, signed_items
from cpshave.adapters.python_constraint.totals import are_numbers
from cpshave.adapters.python_constraint.variables import Variables, decimal_of
from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.evaluation import bounds_of, grid
from cpshave.model.expression import Expr
from cpshave.runtime import limits
from cpshave.runtime.arrays import Numbers
from cpshave.runtime.errors import LimitError

_ZERO, _ONE = ex.constant(0), ex.constant(1)
_NODES_PER_CHARACTER = 50  # `abs`, `//` and `%` repeat their arguments, so nesting multiplies.
_LONGEST_STRIDE = 2**16
_MOST_INSPECTED = 2**16  # Combinations on which a divisor is evaluated, to learn what it can be.
_FINEST_BOTTOM = 2**10  # Of a number that the remainder of a rounded one is compared with.


class Number(NamedTuple):
    top: Expr
    bottom: Expr = _ONE  # Positive, wherever the number is defined. A constant unless `is_rounded`.
    is_float: bool = False
    is_rounded: bool = False
    is_remainder: bool = False  # Of a rounded number, whose error it keeps.


class _Untranslatable(Exception):
    pass


def _require(condition: object) -> None:
    if not condition:
        raise _Untranslatable


def expression_of(
    tree: ast.expr, length: int, variables: Variables, domains: Sequence[Domain], may_raise: bool
) -> Expr | None:
    """Return the condition that `tree` is true, or None if it is more than arithmetic.

    `length` is that of its source. If it `may_raise`, it is false where it divides by zero.
    """
    translation = _Translation(variables, domains, _NODES_PER_CHARACTER * length)
    try:
        truth = translation.truth(tree)
        if may_raise:
            return ex.all_of([truth, *translation.provisos])
        _require(all(translation.values_of(proviso).all() for proviso in translation.provisos))
        return truth
    except (_Untranslatable, LimitError, RecursionError):
        return None


class _Translation:
    def __init__(self, variables: Variables, domains: Sequence[Domain], most_nodes: int) -> None:
        self._variables, self._domains, self._most_nodes = variables, domains, most_nodes
        self._reached = ex.TRUE
        self.provisos: list[Expr] = []

    def truth(self, node: ast.expr) -> Expr:
        match node:
            case ast.BoolOp(ast.And(), items):
                return self._all(map(self.truth, items))
            case ast.BoolOp(ast.Or(), items):
                return ex.negation(self._all(ex.negation(self.truth(item)) for item in items))
            case ast.UnaryOp(ast.Not(), item):
                return ex.negation(self.truth(item))
            case ast.Compare(ast.BinOp(_, ast.Mod()) as rest, [ast.NotEq()], [ast.Constant(0)]):
                return self.truth(rest)
            case ast.Compare(ast.BinOp(_, ast.Mod()) as rest, [ast.Eq()], [ast.Constant(0)]):
                return ex.negation(self.truth(rest))
            case ast.BinOp(left, ast.Mod(), right):
                return self._leaves_rest(self._number(left), self._number(right))
            case ast.Compare(ast.Name(name), [op], [other]) if self._is_of_words(name):
                return self._among_words(name, op, other)
            case ast.Compare():
                return self._all(self._links(node))
            case ast.IfExp(test, body, other):
                chosen = self.truth(test)
                with self._only_if(chosen):
                    first = ex.implies(chosen, self.truth(body))
                with self._only_if(ex.negation(chosen)):
                    return ex.all_of([first, ex.any_of([chosen, self.truth(other)])])
        return ex.truth(self._number(node).top)

    def values_of(self, expr: Expr) -> Numbers:
        scope = ex.variables_of(expr)
        domains = [self._domains[x] for x in scope]
        _require(len(scope) <= 16 and math.prod(d.size for d in domains) <= _MOST_INSPECTED)
        if not scope:
            return np.array([ex.value_of(expr, ())])
        return grid(ex.renamed(expr, {x: slot for slot, x in enumerate(scope)}), domains)

    def _is_of_words(self, name: str) -> bool:
        kinds = set(map(type, self._variables.values.get(name, ())))
        return kinds <= {str, NoneType, int, bool} and not kinds <= {int, bool}

    def _among_words(self, name: str, op: ast.cmpop, other: ast.expr) -> Expr:
        """Translate such as `layout == "rows"`, or `layout not in ("rows", None)`."""
        items: Any = [other]
        if not isinstance(op, ast.Eq | ast.NotEq):
            _require(isinstance(op, ast.In | ast.NotIn))
            _require(isinstance(other, ast.List | ast.Tuple | ast.Set))
            items = other.elts  # type: ignore[attr-defined]
        _require(all(isinstance(item, ast.Constant) for item in items))
        words, is_wanted = [item.value for item in items], isinstance(op, ast.Eq | ast.In)
        own = self._variables.values[name]
        return self._variables.among(name, ((value in words) == is_wanted for value in own))

    def _leaves_rest(self, dividend: Number, divisor: Number) -> Expr:
        """A quotient that was really rounded has 53 digits, so it divides no small number but 0."""
        if not divisor.is_rounded:
            return ex.truth(self._checked(self._binary(dividend, ast.Mod(), divisor)).top)
        _require(not divisor.is_remainder)
        dividend = self._exact(dividend)
        top, bottom = self._crossed(dividend, divisor)
        self._require_divisor(bottom)
        twos = 2 ** self._reach(divisor.bottom).bit_length()
        was_rounded = ex.remainder(ex.total([divisor.top], [twos]), divisor.bottom)
        _require(twos * self._reach(divisor.top) < limits.INTEGER)
        return ex.any_of([ex.remainder(top, bottom), ex.all_of([was_rounded, dividend.top])])

    def _crossed(self, left: Number, right: Number) -> list[Expr]:
        """Return the tops over one bottom, if they are small enough for a remainder."""
        tops = [ex.product([left.top, right.bottom]), ex.product([right.top, left.bottom])]
        _require(max(map(self._reach, tops)) < EXACT_FLOATS // (4 * _FINEST_BOTTOM))
        return tops

    def _exact(self, number: Number) -> Number:
        """A quotient is not rounded after all, if its divisor is always a power of 2."""
        if not number.is_rounded:
            return number
        bottoms = np.unique(self.values_of(number.bottom)).tolist()
        _require(not number.is_remainder and all(b.bit_count() <= 1 for b in bottoms))
        bottom = ex.constant(max(*bottoms, 1))
        return self._checked(
            Number(ex.product([number.top, ex.quotient(bottom, number.bottom)]), bottom, True)
        )

    def _all(self, conditions: Iterator[Expr]) -> Expr:
        """Translate each of `conditions` under the assumption that those before it hold."""
        outer, met = self._reached, []
        for condition in conditions:
            met.append(condition)
            self._reached = ex.all_of([self._reached, condition])
        self._reached = outer
        return ex.all_of(met)

    @contextmanager
    def _only_if(self, condition: Expr) -> Iterator[None]:
        outer, self._reached = self._reached, ex.all_of([self._reached, condition])
        yield
        self._reached = outer

    def _links(self, chain: ast.Compare) -> Iterator[Expr]:
        left = self._number(chain.left)
        for op, node in zip(chain.ops, chain.comparators, strict=True):
            if isinstance(op, ast.In | ast.NotIn):
                _require(node is chain.comparators[-1])
                inside = self._member(left, node)
                yield inside if isinstance(op, ast.In) else ex.negation(inside)
            else:
                _require(type(op) in RELATIONS)
                right = self._number(node)
                yield self._compare(left, RELATIONS[type(op)], right)
                left = right

    def _compare(self, left: Number, relation: str, right: Number) -> Expr:
        sides = ex.product([left.top, right.bottom]), ex.product([right.top, left.bottom])
        for one, other in ((left, right), (right, left)):
            if one.is_remainder:
                _require(not other.is_rounded and other.bottom.data <= _FINEST_BOTTOM)
        if left.is_float or right.is_float:
            _require(max(map(self._reach, sides)) < EXACT_FLOATS)
        return ex.compare(sides[0], relation, sides[1])

    def _member(self, item: Number, node: ast.expr) -> Expr:
        if self._called(node) == "range":
            assert isinstance(node, ast.Call)
            ends = list(map(self._number, node.args))
            _require(not item.is_float and 1 <= len(ends) <= 3 and all(map(_is_integer, ends)))
            _require(len(ends) < 3 or ends[2].top.data)
            span = range(*(end.top.data for end in ends))
            if span.step == 1:
                return ex.member(item.top, Domain.between(span.start, span.stop - 1))
            _require(not span[_LONGEST_STRIDE:])
            return ex.member(item.top, Domain.of(span))
        members = self._items(node, ast.List, ast.Tuple, ast.Set)
        if not item.is_float and all(map(_is_integer, members)):
            return ex.member(item.top, Domain.of(member.top.data for member in members))
        return ex.any_of([self._compare(item, "eq", member) for member in members])

    def _items(self, node: Any, *kinds: type) -> list[Number]:
        _require(isinstance(node, kinds))
        return list(map(self._number, node.elts))

    def _number(self, node: ast.expr) -> Number:
        return self._checked(self._unchecked(node))

    def _checked(self, number: Number) -> Number:
        _require(_size(number.top) + _size(number.bottom) <= self._most_nodes)
        reach = max(self._reach(number.top), self._reach(number.bottom))
        _require(reach < (EXACT_FLOATS if number.is_float else limits.INTEGER))
        return number

    def _unchecked(self, node: ast.expr) -> Number:
        match node:
            case ast.Constant(int() as value):
                return Number(ex.constant(int(value)))
            case ast.Constant(float() as value) if math.isfinite(value):
                decimal = decimal_of(value)
                top, bottom = map(ex.constant, decimal.as_integer_ratio())
                return Number(top, bottom, is_float=True, is_rounded=decimal != value)
            case ast.Name(name) if name in self._variables.values:
                return self._variable(name)
            case ast.UnaryOp(ast.UAdd(), item):
                return self._number(item)
            case ast.UnaryOp(ast.USub(), item):
                number = self._number(item)
                return number._replace(top=ex.opposite(number.top))
            case ast.UnaryOp(ast.Not(), _) | ast.Compare():
                return Number(self.truth(node))
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                signs, items = zip(*signed_items(node), strict=True)
                return self._sum(list(map(self._number, items)), signs)
            case ast.BinOp(left, op, right):
                return self._binary(self._number(left), op, self._number(right))
            case ast.BoolOp(op, [first, *rest]):  # Its value is one of its operands.
                number = self._number(first)
                settles = (
                    ex.truth(number.top) if isinstance(op, ast.Or) else ex.negation(number.top)
                )
                with self._only_if(ex.negation(settles)):
                    other = self._number(ast.BoolOp(op, rest) if len(rest) > 1 else rest[0])
                return self._either(settles, number, other)
            case ast.IfExp(test, body, otherwise):
                with self._only_if(chosen := self.truth(test)):
                    number = self._number(body)
                with self._only_if(ex.negation(chosen)):
                    return self._either(chosen, number, self._number(otherwise))
            case ast.Call(_, arguments, _):
                return self._call(self._called(node), arguments)
        raise _Untranslatable

    def _variable(self, name: str) -> Number:
        kinds: set[type] = {int}
        if self._variables.by_position(name):
            kinds = set(map(type, own := self._variables.values[name]))
            _require(kinds <= {int, bool, float} and are_numbers([own]))
        scaled = self._variables.scaled(name)
        return Number(scaled.expr, ex.constant(scaled.scale), float in kinds, not scaled.is_exact)

    def _called(self, node: ast.expr) -> str | None:
        """Name the built-in function that `node` calls."""
        match node:
            case ast.Call(ast.Name(name), _, []) if name not in self._variables.values:
                return name
        return None

    def _call(self, name: str | None, arguments: list[ast.expr]) -> Number:
        match name, arguments:
            case "abs", [item]:
                number = self._number(item)
                return number._replace(top=ex.absolute(number.top))
            case "bool", [item]:
                return Number(self.truth(item))
            case "int", [item]:
                number = self._number(item)
                _require(not number.is_remainder)
                return Number(ex.quotient(number.top, number.bottom))
            case "pow", [base, exponent]:
                return self._binary(self._number(base), ast.Pow(), self._number(exponent))
            case "sum", [listed]:
                items = self._items(listed, ast.List, ast.Tuple)
                return self._sum(items, [1] * len(items))
            case (("all" | "any"), [listed]):
                join = ex.all_of if name == "all" else ex.any_of
                return Number(join([n.top for n in self._items(listed, ast.List, ast.Tuple)]))
            case (("min" | "max"), [first, *rest]):
                listed = ast.List(arguments) if rest else first
                _require(items := self._items(listed, ast.List, ast.Tuple, ast.Set))
                if any(item.is_rounded for item in items):
                    return reduce(partial(self._extreme, "le" if name == "min" else "ge"), items)
                tops, like = self._aligned(items)
                return like._replace(top=ex.minimum(tops) if name == "min" else ex.maximum(tops))
        raise _Untranslatable

    def _extreme(self, relation: str, one: Number, other: Number) -> Number:
        return self._checked(self._either(self._compare(one, relation, other), one, other))

    def _aligned(self, numbers: list[Number]) -> tuple[list[Expr], Number]:
        """Return exact numbers' tops over one bottom, and a number with that bottom."""
        numbers = list(map(self._exact, numbers))
        bottom = math.lcm(*(number.bottom.data for number in numbers))
        tops = [ex.total([number.top], [bottom // number.bottom.data]) for number in numbers]
        is_float = any(number.is_float for number in numbers)
        _require(not is_float or sum(map(self._reach, tops)) < EXACT_FLOATS)
        return tops, Number(_ZERO, ex.constant(bottom), is_float)

    def _sum(self, numbers: list[Number], signs: Sequence[int]) -> Number:
        tops, like = self._aligned(numbers)
        return like._replace(top=ex.total(tops, signs))

    def _either(self, condition: Expr, chosen: Number, otherwise: Number) -> Number:
        if chosen.is_rounded or otherwise.is_rounded:
            _require(not chosen.is_remainder and not otherwise.is_remainder)
            top = ex.element(condition, [otherwise.top, chosen.top])
            return Number(top, ex.element(condition, [otherwise.bottom, chosen.bottom]), True, True)
        tops, like = self._aligned([otherwise, chosen])
        return like._replace(top=ex.element(condition, tops))

    def _binary(self, left: Number, op: ast.operator, right: Number) -> Number:
        right = self._exact(right)
        if left.is_rounded and isinstance(op, ast.FloorDiv | ast.Mod):
            _require(not left.is_remainder)
            dividend, divisor = self._crossed(left, right)
            like = Number(_ZERO, ex.product([left.bottom, right.bottom]), True, True, True)
        else:
            (dividend, divisor), like = self._aligned([left := self._exact(left), right])
        if isinstance(op, ast.Mult):
            bottom = ex.product([left.bottom, right.bottom])
            return Number(ex.product([left.top, right.top]), bottom, like.is_float)
        if isinstance(op, ast.Pow):  # A float's power need not be rounded correctly.
            _require(not like.is_float and self._bounds(right.top)[0] >= 0)
            power = ex.power(left.top, right.top)
            _require(self._reach(power) < limits.INTEGER)
            is_constant = _is_integer(left) and _is_integer(right)
            return Number(ex.constant(ex.value_of(power, ())) if is_constant else power)
        _require(isinstance(op, ast.Div | ast.FloorDiv | ast.Mod))
        self._require_divisor(divisor)
        if isinstance(op, ast.Div):
            return self._ratio(dividend, divisor)
        # Our operators round toward zero, and Python's round down.
        remainder, is_above = ex.remainder(dividend, divisor), ex.FALSE
        if self._bounds(divisor)[0] < 0 or self._bounds(dividend)[0] < 0:
            is_above = ex.any_of(
                ex.all_of([self._signed(remainder, one), self._signed(divisor, other)])
                for one, other in (("lt", "gt"), ("gt", "lt"))
            )
        if isinstance(op, ast.Mod):
            return like._replace(top=ex.total([remainder, ex.product([is_above, divisor])]))
        return Number(ex.difference(ex.quotient(dividend, divisor), is_above), _ONE, like.is_float)

    def _require_divisor(self, divisor: Expr) -> None:
        low, high = self._bounds(divisor)
        if low <= 0 <= high:
            self.provisos.append(ex.implies(self._reached, ex.truth(divisor)))

    def _ratio(self, top: Expr, bottom: Expr) -> Number:
        if self._bounds(bottom)[0] < 0:
            sign = ex.total([self._signed(bottom, "lt")], [-2], 1)
            top, bottom = ex.product([sign, top]), ex.absolute(bottom)
        is_exact = bottom.op == ex.Op.CONSTANT and bottom.data.bit_count() == 1
        return Number(top, bottom, is_float=True, is_rounded=not is_exact)

    def _signed(self, expr: Expr, relation: str) -> Expr:
        """Return the condition that `expr` is below 0 ("lt") or above it ("gt")."""
        low, high = self._bounds(expr)
        is_possible = low < 0 if relation == "lt" else high > 0
        return ex.compare(expr, relation, _ZERO) if is_possible else ex.FALSE

    def _bounds(self, expr: Expr) -> tuple[int, int]:
        return bounds_of(expr, self._domains)

    def _reach(self, expr: Expr) -> int:
        return max(map(abs, self._bounds(expr)))


def _is_integer(number: Number) -> bool:
    return number.top.op == ex.Op.CONSTANT and not number.is_float


def _size(expr: Expr) -> int:
    """Count the nodes, but for the constants of a lookup: those are the values of a variable."""
    return 1 + sum(_size(arg) for arg in expr.args if arg.op != ex.Op.CONSTANT)
