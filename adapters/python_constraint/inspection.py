"""Putting a solution to the caller's own constraints, as they are at that moment."""

from cpshave.adapters.python_constraint.meanings import Meaning, row_of
from cpshave.adapters.python_constraint.statement import Solution, Values, domains_of


class Inspection:
    """An opaque constraint is not asked: only the host's search knows how to call it."""

    def __init__(self, meanings: list[Meaning], values: Values) -> None:
        # As in the host, a rule on one variable comes first, and so may guard the others.
        ordered = sorted(meanings, key=lambda meaning: len(meaning.scope) > 1)
        self._functions = [(m.holds, row_of(m.scope)) for m in ordered if m.holds]
        self._classes = [(m.entry[0], m.scope) for m in meanings if m.form == "class"]
        self._domains = domains_of(values) if self._classes else {}

    def passes(self, solution: Solution) -> bool:
        """Any exception is the caller's, and is passed on."""
        for holds, row in self._functions:
            if not holds(*row(solution)):
                return False
        for constraint, scope in self._classes:
            # The host's preprocessing shows a class of one variable no other.
            seen = solution if len(scope) > 1 else {scope[0]: solution[scope[0]]}
            if not constraint(scope, self._domains, seen):
                return False
        return True
