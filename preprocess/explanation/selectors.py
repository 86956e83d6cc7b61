"""Our search on parts of a model: it is lowered with a *selector* on each constraint.

A part is then a set of assumptions. The model is lowered again only if a part does not fit in it,
or if the parts have become so small that most of it is dead weight.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cpshave.consistency.options import checked_options
from cpshave.explanation.subject import Part, Subject
from cpshave.model import expression as ex
from cpshave.model.constraints import Constraint, Formula, Opaque, formula
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.sums import Entries, Sums
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule.engine import Declined, Report, Reports, Steps
from cpshave.schedule.patience import loading_work
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier

_OFF, _ON = Domain.between(0, 0), Domain.between(1, 1)


class Selectors:
    def __init__(self, subject: Subject, control: Control) -> None:
        self._subject = subject
        self._control = control
        self._solver: Solver | None = None
        self._lowered = Part(set(), ())  # What the solver can be asked.
        self._selectors: dict[int, int] = {}  # By origin. With none, all constraints are on.
        self._scopes: dict[int, set[int]] = {}
        self._part = self._lowered  # The one in hand.

    def searching(self, part: Part, engine: Steps) -> Reports:
        if part.unused:
            raise Declined("only the host can ignore an interval")
        solver = None
        with suppress(Stopped), self._control.within(tuning.OVERRUN * engine.budget):
            solver = self._solver_for(part)
        if solver is None:
            raise Declined("it takes too long to lower")
        self._part = part
        with solver.search(self._assumptions(part)) as search:
            for found in search.candidates():
                found = solver.sifted(found if solver.network.relaxed else found[:1])[:1]
                self._control.work += tuning.ROUND_OVERHEAD
                yield Report(found[:, : len(part.domains)], is_final=len(found) > 0)
        yield Report(bound=np.inf, is_final=True)

    def _solver_for(self, part: Part) -> Solver:
        if self._solver and self._fits(part):
            return self._solver
        self._solver, last = None, self._part
        origins, domains = set(part.origins), list(part.domains)
        if not last.origins or last.origins == origins:  # Then no constraint needs a selector.
            for x, domain in enumerate(self._lowered.domains if last.origins else ()):
                domains[x] |= domain
            self._solver = self._lower(Part(origins, domains), has_selectors=False)
        else:
            both = origins.union(last.origins)
            origins = both if len(both) <= tuning.PART_CHANGE * len(origins) else origins
            self._solver = self._lower(Part(origins, domains), has_selectors=True)
        return self._solver

    def _fits(self, part: Part) -> bool:
        origins, lowered = set(part.origins), self._lowered
        least = len(lowered.origins) / (tuning.PART_CHANGE if self._selectors else 1)
        pairs = zip(part.domains, lowered.domains, strict=True)
        has_values = all(new is old or not new & ~old for new, old in pairs)
        return has_values and origins.issubset(lowered.origins) and len(origins) >= least

    def _lower(self, part: Part, has_selectors: bool) -> Solver:
        self._control.work += tuning.LOWERING_OVERHEAD + loading_work(len(part.origins), 0)
        model = replace(self._subject.stated(part).copy(), domains=list(part.domains))
        first = len(model.domains)
        chosen = sorted(part.origins) if has_selectors else []
        self._selectors = {origin: first + at for at, origin in enumerate(chosen)}
        self._scopes = self._subject.scopes(part.origins)
        self._lowered = part
        if chosen:
            model.add_variables([(Selectors, origin) for origin in chosen], [BOOLEAN] * len(chosen))
            model.constraints = [guarded(c, self._selectors) for c in model.constraints]
        options = checked_options("sac", threads=1)
        return Solver(Verifier(model), options, self._control, oracle=self._ask_host)

    def _assumptions(self, part: Part) -> dict[int, Domain]:
        """A variable that is certainly not read is fixed, to spare a search."""
        chosen, lowered = set(part.origins), self._lowered.domains
        assumed = {x: _ON if origin in chosen else _OFF for origin, x in self._selectors.items()}
        read = set().union(*map(self._scopes.__getitem__, chosen))
        is_whole = self._subject.opaque.isdisjoint(chosen)
        for x, domain in enumerate(part.domains):
            if is_whole and x not in read:
                assumed[x] = Domain.between(domain.low, domain.low)
            elif domain is not lowered[x]:
                assumed[x] = domain
        return assumed

    def _ask_host(self, point: Sequence[Domain]) -> list[int] | None:
        part = self._part._replace(domains=point[: len(self._part.domains)])
        if self._subject.opaque.isdisjoint(part.origins):
            return [domain.low for domain in point]
        if not (report := self._subject.solve(part, self._control, False)).is_final:
            raise Stopped
        return [domain.low for domain in point] if len(report.solutions) else None


def guarded(constraint: Constraint, selectors: dict[int, int]) -> Constraint:
    if isinstance(constraint, Opaque):
        return constraint
    if isinstance(constraint, Sums):
        own = np.array([selectors[origin] for origin in constraint.origins.tolist()], np.int64)
        added = np.arange(constraint.rows), own, np.ones_like(own)
        guards = Entries(*map(np.concatenate, zip(constraint.guards, added, strict=True)))
        return constraint._replace(guards=guards.where(np.argsort(guards.row, kind="stable")))
    is_on = ex.member(ex.variable(selectors[constraint.origin]), _ON)
    if isinstance(constraint, Formula):
        return formula(constraint.origin, ex.implies(is_on, constraint.condition))
    return constraint._replace(when=ex.all_of([is_on, constraint.when]))
