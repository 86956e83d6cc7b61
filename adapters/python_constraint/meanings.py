"""The one meaning of each of python-constraint's constraints. This module imports nothing heavy.

A built-in class is taken at its documented meaning, not by calling it: some of them lose solutions
on negative numbers, or keep state between calls.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from types import FunctionType
from typing import Any, Literal, NamedTuple

import constraint as host

from cpshave.adapters.python_constraint import strings
from cpshave.adapters.python_constraint.leftovers import code_of
from cpshave.adapters.python_constraint.statement import Entry, Solution, Values, private
from cpshave.adapters.python_constraint.totals import Product, Sum, are_numbers
from cpshave.runtime.errors import InputError

# A function that raises one of these is not defined there, as `a / b` and `costs[a, b]` may not be.
UNDEFINED = (ArithmeticError, LookupError, ValueError)

_RELATIONS = {"Exact": "eq", "Max": "le", "Min": "ge"}
_TOTALS = {
    f"{target}{word}{operation}": (relation, operation == "Sum")
    for target in ("", "Variable")
    for word, relation in _RELATIONS.items()
    for operation in ("Sum", "Prod")
}
_COUNTS = ("InSet", "NotInSet", "SomeInSet", "SomeNotInSet")
_KNOWN = {"Function", "CompilableFunction", "AllDifferent", "AllEqual", *_COUNTS, *_TOTALS}
_BUILT_INS = {kind: name for name in _KNOWN if (kind := getattr(host, f"{name}Constraint", None))}
_UNROUNDED = ("VariableMinProd", "VariableMaxProd")


# A "source" is a function that the host holds as text, for its worker processes.
Form = Literal[
    "different", "equal", "count", "total", "string", "source", "function", "class", "opaque"
]


class Count(NamedTuple):
    """At least `least` values, or exactly so many, are among `members`, or else outside them."""

    members: Any
    inside: bool
    least: int
    exact: bool

    def hit(self, value: Any) -> bool:
        try:
            return (value in self.members) == self.inside
        except TypeError:  # No set holds an unhashable value.
            return any(value == member for member in self.members) == self.inside


class Meaning(NamedTuple):
    """What `entry` says. `holds` takes the values of `scope`, and follows the caller's changes.

    Only the host's way of calling suits a "class" of the caller's or an "opaque" constraint, so
    these have no `holds`. `data` is a `Count`, a `strings.Text`, or the reason for being opaque.
    """

    entry: Entry
    form: Form
    scope: Sequence[Hashable]
    holds: Any = None
    data: Any = None
    total: Sum | Product | None = None  # Of numbers only. A string may have one too.

    @property
    def kind(self) -> str:
        return "string" if isinstance(self.entry[0], str) else type(self.entry[0]).__name__


def meaning_of(entry: Entry, values: Values) -> Meaning:
    constraint, given = entry
    if isinstance(constraint, str):
        return _of_string(entry, values)
    scope = _scope(constraint, given or values, values)
    name = _built_in_name(constraint.__class__)
    if name == "Function":
        return Meaning(entry, "function", scope, private(constraint, "_func"))
    if name == "CompilableFunction":
        function = FunctionType(code_of(private(constraint, "_func")), {})
        return Meaning(entry, "source", scope, function)
    if name == "AllDifferent":
        return Meaning(entry, "different", scope, _all_different)
    if name == "AllEqual":
        return Meaning(entry, "equal", scope, _all_equal)
    if name in _COUNTS:
        return _of_count(entry, name, scope)
    if name in _TOTALS:
        return _of_total(entry, name, scope, values)
    if type(constraint).preProcess is not host.Constraint.preProcess:
        return Meaning(entry, "opaque", scope, data="it has its own preProcess")
    return Meaning(entry, "class", scope)


@lru_cache
def _built_in_name(kind: type) -> str | None:
    """Name the host's class that `kind` is, or extends without changing how it works."""
    for base in filter(_BUILT_INS.__contains__, kind.__mro__):
        if all(getattr(kind, m) is getattr(base, m) for m in ("__call__", "preProcess")):
            return _BUILT_INS[base]
    return None


def columns_of(scope: Iterable[Hashable], values: Values) -> list[Sequence[Any]]:
    """Return the lists of values that `scope` ranges over, each once."""
    return list({id(values[name]): values[name] for name in scope}.values())


def row_of(scope: Sequence[Hashable]) -> Callable[[Solution], Any]:
    return operator.itemgetter(*scope) if len(scope) > 1 else lambda given: map(given.get, scope)


def _scope(constraint: Any, names: Any, values: Values) -> list[Hashable]:
    try:
        scope = list(names)
        unknown = [name for name in scope if name not in values]
    except TypeError:
        unknown = [names]
    if unknown:
        raise InputError(f"a {type(constraint).__name__} names the unknown variable {unknown[0]!r}")
    return scope


def _all_different(*row: Any) -> bool:
    try:
        return len(set(row)) == len(row)
    except TypeError:
        return all(a != b for a, b in combinations(row, 2))


def _all_equal(*row: Any) -> bool:
    return all(a == b for a, b in pairwise(row))


def _of_count(entry: Entry, name: str, scope: list[Hashable]) -> Meaning:
    constraint, least, exact = entry[0], len(scope), False
    if name.startswith("Some"):
        least, exact = private(constraint, "_n"), private(constraint, "_exact")
    count = Count(private(constraint, "_set"), "Not" not in name, least, exact)
    enough: Callable[[int, int], bool] = operator.eq if exact else operator.ge
    return Meaning(
        entry, "count", scope, lambda *row: enough(sum(map(count.hit, row)), least), count
    )


def _of_total(entry: Entry, name: str, items: list[Hashable], values: Values) -> Meaning:
    constraint, (relation, is_sum) = entry[0], _TOTALS[name]
    field, target = f"_{name.lower()}", []
    if name.startswith("Variable"):
        items = _scope(
            constraint, private(constraint, "sum_vars" if is_sum else "product_vars"), values
        )
        target = _scope(constraint, [private(constraint, "target_var")], values)
    multipliers = private(constraint, "_multipliers") if is_sum else None
    weights = list(multipliers or [1] * len(items))[: len(items)]
    del items[len(weights) :]  # The host ignores those that have no multiplier.
    combine, compare = sum if is_sum else math.prod, getattr(operator, relation)

    def holds(*row: Any) -> Any:
        reached = combine(map(operator.mul, row, weights))
        if isinstance(reached, float) and name not in _UNROUNDED:
            reached = round(reached, 10)  # As the host does.
        return compare(reached, row[-1] if target else getattr(constraint, field))

    scope, bounds = items + target, [] if target else [private(constraint, field)]
    if not are_numbers([weights, bounds, *columns_of(scope, values)]):
        return Meaning(entry, "total", scope, holds)
    total: Sum | Product
    if is_sum:
        terms = [*zip(items, weights, strict=True), *((name, -1) for name in target)]
        total = Sum(terms, [-bound for bound in bounds], relation)
    else:
        total = (
            Product(items, relation, None, *target) if target else Product(items, relation, *bounds)
        )
    return Meaning(entry, "total", scope, holds, total=total)


def _of_string(entry: Entry, values: Values) -> Meaning:
    text = strings.parsed(entry[0])
    if text is None:
        return Meaning(entry, "opaque", [], data="it is no Python expression")
    scope = text.scope(values)
    total = strings.total_of(text, set(scope)) if scope else None
    if total and not are_numbers([total.constants, *columns_of(scope, values)]):
        total = None
    holds = strings.function_of(text.source, scope)
    # The host reads no scope as all variables, so a string that needs none takes the first.
    return Meaning(entry, "string", scope or list(values)[:1], holds, text, total)
