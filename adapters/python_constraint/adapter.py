"""The adapter of python-constraint's `Problem`, in either of the packages that provide it.

Each method imports what it needs, since `accepts` is asked without the host.
"""

import sys
from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from itertools import islice
from typing import Any

from cpshave.api.hosts import Answer, BaseAdapter
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.control import Control


class ProblemAdapter(BaseAdapter):
    def accepts(self, source: object) -> bool:
        return isinstance(source, getattr(sys.modules.get("constraint"), "Problem", ()))

    def to_model(self, host: Any, control: Control) -> Model:
        from cpshave.adapters.python_constraint.importer import Importer
        from cpshave.adapters.python_constraint.statement import read

        return Importer(*read(host), control).model

    def content(self, host: Any) -> Iterator[object]:
        from cpshave.adapters.python_constraint.content import content_of

        return content_of(host)

    def tighten(self, host: Any, domains: Sequence[Domain] | None) -> Any:
        from cpshave.adapters.python_constraint.stand_ins import lasting
        from cpshave.adapters.python_constraint.statement import read, rewritten
        from cpshave.adapters.python_constraint.variables import Variables

        values, entries = read(host)
        if domains is None:  # The host's own preprocessing then ends at once.
            return rewritten(host, values, lasting([("False", None)] if values else [], values))
        return rewritten(host, Variables(values).within(domains), lasting(entries, values))

    def copy(self, host: Any, model: Model) -> Any:
        from cpshave.adapters.places.records import record_of, start_record
        from cpshave.adapters.python_constraint.statement import copied

        twin = copied(host)
        if record_of(host):
            start_record(twin, like=host)
        return twin

    def subject(self, host: Any, model: Model) -> Any:
        from cpshave.adapters.python_constraint.subject import ProblemSubject

        return ProblemSubject(self, host, model)

    def usage(self, host: Any, model: Model) -> Any:
        from cpshave.adapters.python_constraint.meanings import meaning_of
        from cpshave.adapters.python_constraint.statement import read
        from cpshave.report.findings import Usage

        values, entries = read(host)
        scopes = (meaning_of(entry, values).scope for entry in entries)
        return Usage({model.indices[name] for scope in scopes for name in scope})

    def objection(self, host: Any, solution: dict[Hashable, Any]) -> str | None:
        from cpshave.adapters.python_constraint.inspection import Inspection
        from cpshave.adapters.python_constraint.meanings import meaning_of
        from cpshave.adapters.python_constraint.statement import read

        values, entries = read(host)
        inspection = Inspection([meaning_of(entry, values) for entry in entries], values)
        return (
            None if inspection.passes(solution) else "a constraint that changed since it was read"
        )

    def solve(
        self,
        host: Any,
        *,
        count: bool = False,
        time_limit: float | None = None,
        control: Control | None = None,
        **_: Any,
    ) -> Answer:
        from cpshave.adapters.python_constraint.searches import (
            HostSearch,
            Interrupted,
            default_solver,
        )
        from cpshave.adapters.python_constraint.stand_ins import raise_if_never_defined
        from cpshave.adapters.python_constraint.statement import arguments_of

        control = control or Control(time_limit)

        def pause() -> bool:
            control.work = before + search.work
            if control.should_stop():
                search.stop(0)
            return True

        problem = self.tighten(host, [Domain.between()] * len(host._variables))
        before = control.work + len(problem._constraints) * tuning.WORK_PER_READING
        search = HostSearch(solver := default_solver(), "getSolutionIter", pause)
        found = 0
        first = None
        try:
            if arguments := arguments_of(problem):
                solutions = solver.getSolutionIter(*search.watched(solver, arguments, None))
                for solution in islice(solutions, None if count else 1):
                    found += 1
                    first = first or dict.fromkeys(host._variables) | solution
        except Interrupted:
            return Answer("sat" if first else "unknown", first)
        finally:
            control.work = before + search.spent()
        raise_if_never_defined(problem._constraints)
        return Answer("sat" if first else "unsat", first, count=found if count else None)

    def by_drop_in(self, host: Any, consistency: str, **_: Any) -> Answer:
        from cpshave.adapters.drop_in.hooks import drop_ins
        from cpshave.adapters.python_constraint.solver import Solver

        (problem := copy(host)).setSolver(Solver(consistency=consistency))
        with drop_ins():
            solution = problem.getSolution()
        return Answer("sat" if solution else "unsat", solution)
