"""Parts of a python-constraint problem. Only the host can solve one with an opaque constraint."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from cpshave.adapters.places.records import record_of, sites_of
from cpshave.adapters.python_constraint.arithmetic import expression_of
from cpshave.adapters.python_constraint.meanings import Meaning, meaning_of
from cpshave.adapters.python_constraint.statement import read, rewritten
from cpshave.adapters.python_constraint.tables import syntax_of
from cpshave.adapters.python_constraint.totals import Sum
from cpshave.adapters.python_constraint.variables import Variables
from cpshave.api.hosts import BaseAdapter
from cpshave.explanation.linear import Linear, linear_in, linear_of
from cpshave.explanation.subject import Part, Subject
from cpshave.model import expression as ex
from cpshave.model.model import Model
from cpshave.runtime.control import Control
from cpshave.schedule.engine import Report
from cpshave.schedule.engines import report_of
from cpshave.solver.verifier import Verifier

# What a sum must be in, to stand in a relation to 0.
_RELATIONS = {
    name: ex.compare(ex.variable(0), name, ex.FALSE).data
    for name in ("eq", "ne", "le", "lt", "ge", "gt")
}
_LONGEST_SUM = 1000  # Characters of source.


class ProblemSubject(Subject):
    def __init__(self, adapter: BaseAdapter, problem: Any, model: Model) -> None:
        super().__init__(model)
        self._adapter = adapter
        self._problem = problem
        self._values, self._entries = read(problem)
        if record := record_of(problem):
            position = {id(entry): at for at, entry in enumerate(problem._constraints)}
            keys = (e[0] if isinstance(e[0], str) else position.get(id(e)) for e in self._entries)
            self.sites = sites_of(dict(enumerate(map(record.constraints.get, keys))))
            self.declarations = sites_of(dict(enumerate(map(record.variables.get, model.names))))

    def reread(self, part: Part, control: Control) -> Subject:
        values = dict(self._values)
        for name, declared, domain in zip(values, self.declared, part.domains, strict=True):
            if domain != declared:
                values[name] = list(domain)
        problem = rewritten(self._problem, values, [self._entries[o] for o in sorted(part.origins)])
        return ProblemSubject(self._adapter, problem, self._adapter.to_model(problem, control))

    def linears(self, origins: Iterable[int]) -> dict[int, Linear]:
        """Go by what the user wrote: the model has a table for a function, and scales a sum."""
        variables, entries = Variables(self._values), self._entries
        chosen = (o for o in origins if o < len(entries) and o not in self.opaque)
        found = {o: self._linear(meaning_of(entries[o], self._values), variables) for o in chosen}
        return {origin: linear for origin, linear in found.items() if linear and linear.terms}

    def _linear(self, meaning: Meaning, variables: Variables) -> Linear | None:
        if any(map(variables.by_position, meaning.scope)):
            return None
        if isinstance(total := meaning.total, Sum):
            if not all(isinstance(number, Integral) for number in total.constants):
                return None
            items = (variables.variable(name) for name, _ in total.terms)
            expr = ex.total(items, (int(w) for _, w in total.terms), int(sum(total.offsets)))
            return linear_in(expr, _RELATIONS[total.relation])
        if (tree := syntax_of(meaning)) is None:
            return None
        condition = expression_of(tree, _LONGEST_SUM, variables, self.model.domains, True)
        return linear_of(condition) if condition else None

    def solve(self, part: Part, control: Control, thorough: bool) -> Report:
        if (stated := self.stated(part)).whole:
            return super().solve(part, control, thorough)
        if any(self.model.origins[origin].kind == "unread" for origin in part.origins):
            return Report()
        entries = [self._entries[origin] for origin in sorted(part.origins)]
        problem = rewritten(self._problem, Variables(self._values).within(part.domains), entries)
        return report_of(self._adapter.solve(problem, control=control), stated, Verifier(stated))
