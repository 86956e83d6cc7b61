"""What the caller has put in a `Problem`: its values and its constraints, from private fields.

The host's solvers leave two marks on a problem, and neither is the caller's: values hidden by an
unfinished search, and a parsed copy of each string for each solve.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import constraint as host

from cpshave.adapters.python_constraint.leftovers import without_parsed_copies
from cpshave.runtime.errors import UnsupportedError

Values = Mapping[Hashable, Sequence[Any]]
Solution = dict[Hashable, Any]
Entry = tuple[Any, Any]  # A constraint or a string, and its scope. No scope means all variables.

TAKES_STRINGS = hasattr(host, "compile_to_constraints")


class Arguments(NamedTuple):
    """What the host gives a solver, after preprocessing."""

    domains: dict[Hashable, Any]
    constraints: list[Entry]
    by_variable: dict[Hashable, list[Entry]]

    def over(self, values: Values) -> "Arguments":
        """Return the same constraints with new domains, since a search changes them."""
        return self._replace(domains=domains_of(values))


class StandIn(host.Constraint):
    """A constraint of ours. It is read as `entry`, or not at all if that is None."""

    entry: Entry | None = None


def private(owner: Any, field: str) -> Any:
    try:
        return getattr(owner, field)
    except AttributeError:
        raise UnsupportedError(
            f"this python-constraint is not supported: {type(owner).__name__} has no {field}"
        ) from None


def values_of(domains: Mapping[Hashable, Any]) -> Values:
    """Return each whole domain. Variables with the same values share one list."""
    shared: dict[Hashable, list[Any]] = {}
    values = {}
    for name, domain in domains.items():
        whole = [*domain, *private(domain, "_hidden")]
        plain = set(map(type, whole)) <= {int, str}  # Others may be equal but unlike, as 1 and 1.0.
        values[name] = shared.setdefault((plain, *(whole if plain else map(id, whole))), whole)
    return values


def domains_of(values: Values) -> dict[Hashable, Any]:
    return {name: host.Domain(own) for name, own in values.items()}


def read(problem: Any) -> tuple[Values, list[Entry]]:
    """Return the values, and the caller's constraints in the host's order: strings come last."""
    values, entries = values_of(private(problem, "_variables")), private(problem, "_constraints")
    if texts := strings_of(problem):
        entries = [*without_parsed_copies(entries, texts, values), *((t, None) for t in texts)]
    return values, unwrapped(entries)


def strings_of(problem: Any) -> list[str]:
    return private(problem, "_str_constraints") if TAKES_STRINGS else []


def unwrapped(entries: Iterable[Entry]) -> list[Entry]:
    stated = (entry[0].entry if isinstance(entry[0], StandIn) else entry for entry in entries)
    return list(filter(None, stated))


def rewritten(problem: Any, values: Values, entries: Sequence[Entry]) -> Any:
    """Return a problem of the same class and solver, with these values and constraints."""
    twin = copy(problem)
    twin._variables = domains_of(values)
    twin._constraints = [entry for entry in entries if not isinstance(entry[0], str)]
    if TAKES_STRINGS:
        twin._str_constraints = [text for text, _ in entries if isinstance(text, str)]
    return twin


def copied(problem: Any) -> Any:
    """Return a copy that keeps each constraint in its position."""
    entries = [*problem._constraints, *((text, None) for text in strings_of(problem))]
    entries = [(constraint, scope and list(scope)) for constraint, scope in entries]
    return rewritten(problem, values_of(problem._variables), entries)


def arguments_of(problem: Any, picklable: bool = False) -> Arguments | None:
    """Preprocess `problem`, which changes it. Return None if that leaves it no solution."""
    preprocess = private(problem, "_getArgs")
    try:
        arguments = Arguments(*(preprocess(picklable=True) if picklable else preprocess()))
    except ValueError:  # The host's sums ask for the minimum of a domain that has become empty.
        if all(problem._variables.values()):
            raise
        return None
    return arguments if arguments.domains else None
