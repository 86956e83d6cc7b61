"""Constraints that give the host's own solvers our meanings.

The host misreads some strings, and its sums and products lose solutions on negative numbers, on
zeros, and on values that an earlier search left hidden. So neither its parser nor those classes
see a problem of ours, but for plain sums on which they are right.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from itertools import chain, compress
from operator import attrgetter, not_
from typing import Any

import constraint as host

from cpshave.adapters.python_constraint import strings
from cpshave.adapters.python_constraint.meanings import (
    UNDEFINED,
    Meaning,
    columns_of,
    meaning_of,
    row_of,
)
from cpshave.adapters.python_constraint.statement import (
    Arguments,
    Entry,
    Solution,
    StandIn,
    Values,
)
from cpshave.adapters.python_constraint.totals import Product, Sum, are_numbers, has_floats
from cpshave.runtime import tuning

_HOSTS_SUMS = {
    "eq": ("Exact", 0),
    "le": ("Max", 0),
    "lt": ("Max", -1),
    "ge": ("Min", 0),
    "gt": ("Min", 1),
}
_SLACK = 1e-9  # Of a total's size: more than floating point and the host's rounding can move it.


class Predicate(StandIn):
    """Like a `FunctionConstraint`, but it can be pickled, and filters a domain in one pass."""

    __call__ = host.FunctionConstraint.__call__

    def __init__(self, meaning: Meaning, values: Values) -> None:
        self.entry = meaning.entry
        self._func = meaning.holds
        self._values = values
        self._assigned = getattr(meaning.entry[0], "_assigned", True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self.entry, self._values)

    def preProcess(self, variables: Any, domains: Any, constraints: Any, by_variable: Any) -> None:
        if len(variables) == 1:
            domain = domains[variables[0]]
            domain.resetState()
            domain[:] = filter(self._func, domain)
            constraints.remove((self, variables))
            by_variable[variables[0]].remove((self, variables))

    def forwardCheck(self, variables: Any, domains: Any, assignments: Solution) -> bool:
        """Exactly one of `variables` is not assigned."""
        place = next(i for i, name in enumerate(variables) if name not in assignments)
        row = list(map(assignments.get, variables))
        domain = domains[variables[place]]
        holds = self._func
        verdicts = []
        for row[place] in domain:
            verdicts.append(holds(*row))
        return _keep(domain, verdicts)


class Guarded(Predicate):
    """A caller's function that is false wherever it is not defined."""

    def __init__(self, meaning: Meaning, values: Values) -> None:
        super().__init__(meaning._replace(holds=self._guarded), values)
        self._function = meaning.holds
        self.error: Exception | None = None
        self.has_answered = False

    def _guarded(self, *row: Any) -> Any:
        try:
            verdict = self._function(*row)
        except UNDEFINED as error:
            self.error = error
            return False
        self.has_answered = True
        return verdict


class Distinct(Predicate):
    """An all-different on any values."""

    def __call__(
        self, variables: Any, domains: Any, assignments: Solution, forwardcheck: Any = False
    ) -> Any:
        return self._func(*(assignments[name] for name in variables if name in assignments))


class BoundedSum(Predicate):
    """Rules out by bounds what it can. The full assignment is then judged exactly."""

    def __init__(self, meaning: Meaning, values: Values) -> None:
        super().__init__(meaning, values)
        total = meaning.total
        assert isinstance(total, Sum)
        self._weights = dict.fromkeys(meaning.scope, 0)
        self._names = set(meaning.scope)
        self._row = row_of(meaning.scope)
        for name, weight in total.terms:
            self._weights[name] += weight
        slack: float = 0
        if has_floats([total.constants, *columns_of(meaning.scope, values)]):
            sizes = (abs(w) * max(map(abs, values[x]), default=0) for x, w in total.terms)
            slack = _SLACK * float(1 + sum(sizes) + sum(map(abs, total.offsets)))
        self._slack = slack
        bound = -sum(total.offsets)
        self._least = None if total.relation in ("le", "lt") else bound - slack
        self._most = None if total.relation in ("ge", "gt") else bound + slack
        self._measure(values)

    def _measure(self, values: Values) -> None:
        self._terms = []
        for name, weight in self._weights.items():
            ends = weight * min(values[name], default=0), weight * max(values[name], default=0)
            self._terms.append((name, weight, min(ends), max(ends)))

    def preProcess(self, variables: Any, domains: Any, constraints: Any, by_variable: Any) -> None:
        super().preProcess(variables, domains, constraints, by_variable)
        self._measure(domains)
        self(variables, domains, {}, forwardcheck=True)
        for name in variables:
            domains[name]._hidden.clear()

    def __call__(
        self, variables: Any, domains: Any, assignments: Solution, forwardcheck: Any = False
    ) -> Any:
        if self._names <= assignments.keys():  # Most calls are of this kind.
            return self._func(*self._row(assignments))
        low = high = 0
        missing = []
        for term in self._terms:
            name, weight, least, most = term
            if name in assignments:
                least = most = weight * assignments[name]
            else:
                missing.append(term)
            low += least
            high += most
        # How far any one term may move from its own bound.
        rise = high - low + self._slack if self._most is None else self._most - low
        fall = high - low + self._slack if self._least is None else high - self._least
        if rise < 0 or fall < 0:
            return False
        if forwardcheck:
            for name, weight, least, most in missing:
                floor, ceiling, domain = most - fall, least + rise, domains[name]
                if (floor > least or ceiling < most) and not _keep(
                    domain, [floor <= weight * value <= ceiling for value in domain]
                ):
                    return False
        return True


class BoundedProduct(Predicate):
    """Rules out by bounds what it can. The full assignment is then judged exactly."""

    def __init__(self, meaning: Meaning, values: Values) -> None:
        super().__init__(meaning, values)
        assert isinstance(meaning.total, Product)
        self._product = meaning.total
        self._names = set(meaning.scope)
        self._row = row_of(meaning.scope)
        self._ends = {
            x: (min(values[x], default=0), max(values[x], default=0)) for x in meaning.scope
        }
        self._slack = _SLACK if has_floats(columns_of(meaning.scope, values)) else 0

    def __call__(
        self, variables: Any, domains: Any, assignments: Solution, forwardcheck: Any = False
    ) -> Any:
        if self._names <= assignments.keys():
            return self._func(*self._row(assignments))
        if forwardcheck and sum(name not in assignments for name in variables) == 1:
            return self.forwardCheck(variables, domains, assignments)
        factors, relation, bound, target = self._product
        low = high = 1
        for name in factors:
            least, most = self._range(name, assignments)
            corners = low * least, low * most, high * least, high * most
            low, high = min(corners), max(corners)
        slack = self._slack * (1 + max(-low, high))
        least, most = self._range(target, assignments) if bound is None else (bound, bound)
        too_high, too_low = low - slack > most, high + slack < least
        if relation == "eq":
            return not too_high and not too_low
        return not too_high if relation in ("le", "lt") else not too_low

    def _range(self, name: Any, assignments: Solution) -> tuple[Any, Any]:
        return (assignments[name], assignments[name]) if name in assignments else self._ends[name]


class Recheck(StandIn):
    """Calls the caller's classes once more, when all variables have values.

    The host calls a constraint only as its own variables are assigned. What a class that looks
    outside its scope allows would otherwise depend on the order of the search.
    """

    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries

    def __call__(
        self, variables: Any, domains: Any, assignments: Solution, forwardcheck: Any = False
    ) -> bool:
        return len(assignments) < len(variables) or all(
            constraint(scope, domains, assignments) for constraint, scope in self._entries
        )


class Deferred(StandIn):
    """In a tightened problem: becomes its stand-ins at each solve, for the domains of that time."""

    entry: Entry

    def __init__(self, entry: Entry) -> None:
        self.entry = entry

    def preProcess(self, variables: Any, domains: Any, constraints: Any, by_variable: Any) -> None:
        for domain in filter(attrgetter("_hidden"), domains.values()):
            domain.resetState()
        parts = Restatement(domains).parts_of(meaning_of(self.entry, domains))
        substitute(Arguments(domains, constraints, by_variable), (self, variables), parts)

    def __call__(
        self, variables: Any, domains: Any, assignments: Solution, forwardcheck: Any = False
    ) -> Any:
        meaning = meaning_of(self.entry, domains)
        return Predicate(meaning, domains)(meaning.scope, domains, assignments)


class Restatement:
    """Turns meanings into constraints for one search by the host."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._in_use: set[int] = set()  # The host's sums cache bounds, so each serves one scope.

    def parts_of(self, meaning: Meaning) -> list[Entry]:
        values, constraint = self._values, meaning.entry[0]
        if self.is_safe(meaning):
            return [meaning.entry]
        if id(constraint) not in self._in_use and _is_natural_sum(meaning, values):
            self._in_use.add(id(constraint))
            return [meaning.entry]
        links = strings.links_of(meaning.data) if meaning.form == "string" else []
        if len(links) > 1 and are_numbers(columns_of(meaning.scope, values)):
            return [self._stand_in(meaning_of((link, None), values)) for link in links]
        return [self._stand_in(meaning)]

    def _stand_in(self, meaning: Meaning) -> Entry:
        if meaning.form == "string" and (entry := _as_hosts_sum(meaning, self._values)):
            return entry
        kind = {Sum: BoundedSum, Product: BoundedProduct}.get(type(meaning.total), Predicate)
        if meaning.form == "different":
            kind = Distinct
        return kind(meaning, self._values), list(meaning.scope)

    def is_safe(self, meaning: Meaning) -> bool:
        """Say whether the host is right about this constraint, or is the only judge of it."""
        if meaning.form in ("class", "opaque"):
            return True
        if meaning.form in ("total", "string", "source"):
            return False
        return self._all_are_plain or are_plain(columns_of(meaning.scope, self._values))

    @cached_property
    def _all_are_plain(self) -> bool:
        return are_plain(columns_of(self._values, self._values))


def lasting(stated: Iterable[Entry], values: Values) -> list[Entry]:
    """Return the constraints of a tightened problem. Solving it changes none of the caller's."""
    meanings = [meaning_of(entry, values) for entry in stated]
    restatement = Restatement(values)
    entries = []
    for meaning in meanings:
        constraint, scope = meaning.entry
        if meaning.form == "function":
            constraint = Guarded(meaning, values)
        elif meaning.form == "string":
            constraint, scope = Deferred(meaning.entry), list(meaning.scope)
        elif not restatement.is_safe(meaning):
            constraint = Deferred((copy(constraint), scope))
        entries.append((constraint, scope))
    return entries + recheck(meanings, values)


def recheck(meanings: Iterable[Meaning], values: Values) -> list[Entry]:
    classes = [
        (meaning.entry[0], meaning.scope)
        for meaning in meanings
        if meaning.form == "class"
        and len(meaning.scope) > 1
        and len(set(meaning.scope)) < len(values)
    ]
    return [(Recheck(classes), None)] if classes else []


def raise_if_never_defined(entries: Iterable[Entry]) -> None:
    """A function that has raised at every call is wrong, and not just partial."""
    for constraint, _ in entries:
        if isinstance(constraint, Guarded) and constraint.error and not constraint.has_answered:
            raise constraint.error


def substitute(arguments: Arguments, old: Entry, parts: list[Entry]) -> None:
    """Put `parts` in the place of `old` in each list that has it, and preprocess them."""
    domains, constraints, by_variable = arguments
    parts = [(part, scope or list(domains)) for part, scope in parts]
    scopes = [set(scope) for _, scope in parts]
    _splice(constraints, old, parts)
    for name in set(old[1]).union(*scopes):
        _splice(by_variable[name], old, list(compress(parts, (name in s for s in scopes))))
    for name, times in Counter(old[1]).items():  # The host lists it once for each mention.
        for _ in range(times - 1):
            by_variable[name].remove(old)
    for part, scope in parts:
        if all(map(domains.get, scope)):
            part.preProcess(scope, *arguments)


def _splice(entries: list[Entry], old: Entry, new: list[Entry]) -> None:
    place = entries.index(old) if old in entries else len(entries)
    entries[place : place + 1] = new


def are_plain(columns: list[Sequence[Any]]) -> bool:
    """The host hashes values and hides them by equality, so it would swap 1, 1.0 and True."""
    values = list(chain(*columns))
    if set(map(type, values)) <= {int, str}:
        return True
    try:
        return len(set(values)) == len(set(zip(map(type, values), values, strict=True)))
    except TypeError:
        return False


def _is_natural_sum(meaning: Meaning, values: Values) -> bool:
    """Say whether this adds natural numbers, of distinct variables, and has a constant bound."""
    total, scope = meaning.total, meaning.scope
    if meaning.form != "total" or not isinstance(total, Sum) or not total.offsets:
        return False
    columns = [[weight for _, weight in total.terms], *columns_of(scope, values)]
    return 1 < len(set(scope)) == len(meaning.entry[1] or values) and all(
        0 < len(own) <= tuning.WIDEST_FOR_HOST
        and set(map(type, own)) <= {int, bool}
        and min(own) >= 0
        for own in columns
    )


def _as_hosts_sum(meaning: Meaning, values: Values) -> Entry | None:
    """The host's sums are compiled, and so three times as fast as ours where they are right."""
    if not isinstance(total := meaning.total, Sum) or len(total.terms) < 2:
        return None
    if not all(type(number) is int for number in total.constants):
        return None
    word, step = _HOSTS_SUMS[total.relation]
    names, weights = map(list, zip(*total.terms, strict=True))
    multipliers = None if set(weights) == {1} else weights
    entry = getattr(host, f"{word}SumConstraint")(step - sum(total.offsets), multipliers), names
    return entry if _is_natural_sum(meaning_of(entry, values), values) else None


def _keep(domain: Any, verdicts: list[Any]) -> bool:
    """Hide the values whose verdict is false, and say whether any is left."""
    if not all(verdicts):
        domain._hidden.extend(compress(domain, map(not_, verdicts)))
        domain[:] = compress(domain, verdicts)
    return bool(domain)


def _rebuilt(kind: type[Predicate], entry: Entry, values: Values) -> Predicate:
    return kind(meaning_of(entry, values), values)
