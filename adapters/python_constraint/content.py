"""All that a problem says, in the caller's own terms: what tells one problem from another."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from cpshave.adapters.python_constraint.meanings import Meaning, meaning_of
from cpshave.adapters.python_constraint.statement import Values, domains_of, read
from cpshave.compare.parcel import Unsendable, pickled

_MOST_CALLS = 2_000_000
_FIELDS = (
    *("_exactsum", "_maxsum", "_minsum", "_multipliers", "_exactprod", "_maxprod", "_minprod"),
    *("target_var", "sum_vars", "product_vars", "_n", "_exact", "_assigned"),
)


def content_of(problem: Any) -> Iterator[object]:
    values, entries = read(problem)
    yield type(problem.getSolver()).__name__, values
    for entry in entries:
        meaning = meaning_of(entry, values)
        yield meaning.kind, meaning.scope, [getattr(entry[0], field, None) for field in _FIELDS]
        yield _behaviour(meaning, values)


def _behaviour(meaning: Meaning, values: Values) -> object:
    """A function is known by its verdicts, since it may read anything."""
    constraint, columns = meaning.entry[0], [values[name] for name in meaning.scope]
    if isinstance(constraint, str):
        return constraint
    if meaning.form == "count":
        return [list(map(meaning.data.hit, column)) for column in columns]
    if meaning.form in ("different", "equal", "total"):
        return None
    if meaning.form == "opaque" or math.prod(map(len, columns)) > _MOST_CALLS:
        return _by_value(constraint)
    function = meaning.holds or _as_function(meaning, values)
    return bytes(_verdict(function, row) for row in product(*columns))


def _verdict(function: Callable[..., Any], row: Sequence[Any]) -> int:
    """Return 0 or 1, or 2 if it raises."""
    try:
        return bool(function(*row))
    except Exception:
        return 2


def _as_function(meaning: Meaning, values: Values) -> Callable[..., Any]:
    """Return a function that calls the caller's own class."""
    constraint = meaning.entry[0]
    scope = meaning.scope
    domains = domains_of({name: values[name] for name in scope})
    return lambda *row: constraint(scope, domains, dict(zip(scope, row, strict=True)))


def _by_value(constraint: Any) -> bytes:
    """Equal pickles are equal constraints. One that has no pickle is never taken for known."""
    try:
        return pickled(constraint, hosts={"constraint"})
    except Unsendable:
        return os.urandom(16)
