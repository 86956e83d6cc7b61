"""A problem made ready for a solver, with our meanings in place of the host's faulty ones."""

from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

from cpshave.adapters.python_constraint import statement
from cpshave.adapters.python_constraint.meanings import Meaning, meaning_of
from cpshave.adapters.python_constraint.stand_ins import Restatement, recheck, substitute
from cpshave.adapters.python_constraint.statement import Arguments, Values
from cpshave.runtime import tuning


class Prepared(NamedTuple):
    arguments: Arguments
    meanings: list[Meaning]  # Also of what preprocessing has folded into the domains.
    unaided: Arguments | None  # What the host alone would search, if that differs. It orders keys.
    values: Values  # What preprocessing has left, and no search has touched.


def from_problem(problem: Any, picklable: bool) -> Prepared | None:
    """Preprocess a copy of `problem`. Return None if that leaves it no solution."""
    values, stated = statement.read(problem)
    meanings = [meaning_of(entry, values) for entry in stated]
    restatement = Restatement(values)
    parts = [part for meaning in meanings for part in restatement.parts_of(meaning)]
    twin = statement.rewritten(problem, values, parts + recheck(meanings, values))
    if not (arguments := statement.arguments_of(twin, picklable)):
        return None
    unaided = None if parts == stated else _unaided(problem, values)
    return Prepared(arguments, meanings, unaided, statement.values_of(arguments.domains))


def _unaided(problem: Any, values: Values) -> Arguments | None:
    if all(len(own) <= tuning.WIDEST_FOR_HOST for own in values.values()):
        with suppress(Exception):  # It fails on some strings and sums.
            # Preprocessing leaves bounds in a constraint, and ours must stay.
            entries = [(copy(constraint), scope) for constraint, scope in problem._constraints]
            entries += [(text, None) for text in statement.strings_of(problem)]
            return statement.arguments_of(statement.rewritten(problem, values, entries))
    return None


def from_arguments(given: Arguments) -> Prepared | None:
    """Mend what can be mended after the host's preprocessing. Return None for no solution."""
    values = statement.values_of(given.domains)
    lists = {name: list(checks) for name, checks in given.by_variable.items()}
    arguments = Arguments(statement.domains_of(values), list(given.constraints), lists)
    restatement = Restatement(values)
    meanings = []
    is_changed = False
    for entry in given.constraints:
        for stated in statement.unwrapped([entry]):
            meanings.append(meaning := meaning_of(stated, values))
            parts = restatement.parts_of(meaning)
            if parts != [stated] or meaning.form == "total":  # It may hold another scope's bounds.
                substitute(arguments, entry, parts)
                is_changed |= parts != [stated]
    for constraint, _ in recheck(meanings, values):
        for checks in lists.values():
            checks.append((constraint, values))
    if not all(arguments.domains.values()):
        return None
    unaided = given.over(values) if is_changed else None
    return Prepared(arguments, meanings, unaided, statement.values_of(arguments.domains))
