"""The adapter of python-constraint's `Problem`, in either of the packages that provide it."""

import sys
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

from cpshave.control import Control
from cpshave.errors import UnsupportedError
from cpshave.hosts import Answer
from cpshave.model.domain import Domain
from cpshave.model.public import Network, network_of


def _never(*_: Any) -> bool:
    return False


class ProblemAdapter:
    def accepts(self, source: object) -> bool:
        return isinstance(source, getattr(sys.modules.get("constraint"), "Problem", ()))

    def load(self, path: Path) -> Any:
        raise UnsupportedError("python-constraint has no file format")

    def save(self, model: Any, path: Path) -> None:
        raise UnsupportedError("python-constraint has no file format; `encode` writes CNF")

    def to_network(self, model: Any) -> Network:
        from cpshave.adapters.python_constraint.importing import Importer
        from cpshave.adapters.python_constraint.meanings import meanings, values_of

        values = values_of(model._variables)
        stated = [
            *model._constraints,
            *((text, None) for text in getattr(model, "_str_constraints", ())),
        ]
        return network_of(Importer(values, meanings(stated, values), Control()).model)

    def tighten(self, model: Any, domains: Sequence[Domain] | None) -> Any:
        import constraint

        from cpshave.adapters.python_constraint.importing import numbered
        from cpshave.adapters.python_constraint.meanings import values_of

        problem = _independent_copy(model)
        for x, (name, values) in enumerate(values_of(model._variables).items()):
            kept = (
                value for k, value in numbered(values).items() if domains is None or k in domains[x]
            )
            problem._variables[name] = constraint.Domain(list(kept))
        if (
            domains is None and problem._variables
        ):  # The host's own preprocessing then ends at once.
            problem._constraints[:] = [
                (constraint.FunctionConstraint(_never), [next(iter(problem._variables))])
            ]
            getattr(problem, "_str_constraints", []).clear()
        return problem

    def solve(
        self, model: Any, *, count: bool = False, time_limit: float | None = None, **_: Any
    ) -> Answer:
        from cpshave.adapters.python_constraint.watched import Interrupted, host_solutions

        control, found, first = Control(time_limit), 0, None
        problem = self.tighten(model, [Domain.between()] * len(model._variables))
        domains, constraints, by_variable = problem._getArgs()
        try:
            for solution in (
                host_solutions(domains, constraints, by_variable, control.should_stop)
                if domains
                else ()
            ):
                found, first = found + 1, first or solution
                if not count:
                    break
        except Interrupted:
            return Answer("sat" if first else "unknown", first)
        return Answer("sat" if first else "unsat", first, count=found if count else None)


def _independent_copy(problem: Any) -> Any:
    """Solving changes a problem's domains, its lists, and caches in its built-in constraints."""
    twin = copy(problem)
    twin._variables, twin._constraints = {}, []
    if hasattr(problem, "_str_constraints"):
        twin._str_constraints = list(problem._str_constraints)
    for constraint, scope in problem._constraints:
        if type(constraint).__module__.partition(".")[0] == "constraint":
            constraint = copy(constraint)
            for name, part in vars(constraint).items():
                if name.startswith(("_var_", "_variable_")):
                    setattr(constraint, name, type(part)())
        twin._constraints.append((constraint, scope))
    return twin
