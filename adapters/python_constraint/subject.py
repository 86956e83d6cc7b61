"""Parts of a python-constraint problem. Only the host can solve one with an opaque constraint."""

from typing import Any

from cpshave.adapters.places.records import record_of, sites_of
from cpshave.adapters.python_constraint.statement import read, rewritten
from cpshave.adapters.python_constraint.variables import Variables
from cpshave.api.hosts import BaseAdapter
from cpshave.explanation.subject import Part, Subject
from cpshave.model.model import Model
from cpshave.runtime.control import Control
from cpshave.schedule.engine import Report
from cpshave.schedule.engines import report_of
from cpshave.solver.verifier import Verifier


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
        for name, declared, domain in zip(values, self.model.domains, part.domains, strict=True):
            if domain != declared:
                values[name] = list(domain)
        problem = rewritten(self._problem, values, [self._entries[o] for o in sorted(part.origins)])
        return ProblemSubject(self._adapter, problem, self._adapter.to_model(problem, control))

    def solve(self, part: Part, control: Control, thorough: bool) -> Report:
        if (stated := self.stated(part)).whole:
            return super().solve(part, control, thorough)
        if any(self.model.origins[origin].kind == "unread" for origin in part.origins):
            return Report()
        entries = [self._entries[origin] for origin in sorted(part.origins)]
        problem = rewritten(self._problem, Variables(self._values).within(part.domains), entries)
        return report_of(self._adapter.solve(problem, control=control), stated, Verifier(stated))
