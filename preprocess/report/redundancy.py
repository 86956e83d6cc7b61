"""Constraints that can all be dropped together.

Idea:      a constraint is needed if some assignment breaks it alone. A walk from a solution
           finds most such assignments. For the rest each breach gets a Boolean, just one of them
           true, and the lanes look for 512 at a time, as they do for exact domains. The few
           constraints that are still open are dropped in ever longer runs, each once those that
           stay are shown to allow none of its breaches. Mere clauses go to `clauses.py`.
Invariant: the constraints that stay imply all the others, so stopping early is sound.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cpshave.consistency.options import Options
from cpshave.explanation.selectors import guarded
from cpshave.explanation.subject import Part, Subject
from cpshave.lowering.rows import bounds_of_all, normalised, split_rows
from cpshave.model.check import Checker
from cpshave.model.constraints import Formula, Opaque, Table
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.model import Model
from cpshave.model.sums import NO_GAP, Entries, Sums
from cpshave.network.values import Values
from cpshave.report.breaches import add_breaches
from cpshave.report.clauses import verdicts_on
from cpshave.report.duplicates import duplicates
from cpshave.report.findings import Findings
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.schedule.engines import is_of_clauses
from cpshave.search.walk import Walker, as_rows
from cpshave.solver.shrinking import Shrinking
from cpshave.solver.solver import Solver
from cpshave.solver.supports import Supports
from cpshave.solver.verifier import Verifier

_OFF, _ON = Domain.between(0, 0), Domain.between(1, 1)


class Redundancy:
    def __init__(self, findings: Findings, options: Options, control: Control) -> None:
        self._findings, self._options, self._control = findings, options, control
        subject, given = findings.subject, findings.given
        sums, others = split_rows(subject.model.constraints, given, convert=True)
        self._rows = sums = normalised(sums, *bounds_of_all(given))
        others = [constraint for constraint in others if not isinstance(constraint, Opaque)]
        self.model = replace(
            subject.model, domains=given, constraints=[sums, *others], hints={}, strategy=[]
        )
        self._binding = {*sums.origins.tolist(), *(c.origin for c in others)}
        self._globals = {c.origin for c in others if not isinstance(c, Formula | Table)}
        self._open = set(findings.constraints).difference(subject.opaque, *subject.uses.values())

    @property
    def kept(self) -> set[int]:
        return self._binding - self._findings.redundant

    @cached_property
    def walker(self) -> Walker:
        return Walker(as_rows(self.model.restricted(self.kept), self._control), self._control)

    def walker_on(self, solution: list[int] | None) -> Walker | None:
        """Return the walker, for the constraints that stay so far."""
        if not solution:
            return None
        self.walker.stand(self.kept, self.model.domains, solution)
        return self.walker

    def drop_the_obvious(self) -> None:
        findings = self._findings
        findings.vacuous = self._open - self._binding
        self._drop(findings.vacuous)
        findings.duplicates = duplicates(self.model, self._open, self._control)
        self._drop(findings.duplicates)

    def keep_the_needed(self) -> None:
        """This only saves `drop_the_implied` work."""
        walker = self.walker_on(self._findings.solution)
        for needed in walker.breaks(self._open) if walker else ():
            self._open.difference_update(needed)
            if is_of_clauses(self.model):  # Then a question costs less than a longer walk.
                return
        are_few = len(self._open) <= tuning.UNWALKED_SHARE * len(self._binding)
        if not (walker and walker.knows_all and are_few):
            self._break_each(self._open - self._globals)
        for origin in sorted(self._open & self._globals):
            with suppress(Stopped), self._control.within(tuning.LIGHT_TRIAL_WORK):
                self._try_without(origin)
            self._control.check()

    def drop_the_implied(self) -> None:
        """Of constraints that imply each other, the later one goes."""
        if self._open and is_of_clauses(self.model):
            clauses = self._rows.where(np.isin(self._rows.origins, list(self.kept)))
            for origin, is_implied in verdicts_on(clauses, self._open, self._control):
                self._drop([origin] * is_implied)
                self._open.discard(origin)
        elif self._open:
            self._drop_in_runs()
        self._findings.is_irredundant = not self._open

    def _drop_in_runs(self) -> None:
        trials = _Trials(self.model, self.kept, self._open, self._options, self._control)
        self._drop(trials.implied_by_the_rest())
        shrinking = Shrinking(sorted(self._open, reverse=True))
        needed, walked, solution = set[int](), len(self._open), self._findings.solution

        def suffices(staying: list[int], is_patient: bool) -> bool | None:
            nonlocal walked
            if not needed.isdisjoint(run := self._open.difference(staying)):
                return False
            if verdict := trials.imply(self.kept - run, run, is_patient):
                self._drop(run)
            elif len(self._open) < walked and (walker := self.walker_on(solution)):
                needed.update(*walker.breaks(self._open - needed))  # Each drop makes more so.
                walked = len(self._open)
            return verdict

        shrinking.run(partial(suffices, is_patient=False))
        shrinking.run(partial(suffices, is_patient=True))
        self._open.difference_update(shrinking.needed)

    def _drop(self, origins: Collection[int]) -> None:
        self._findings.redundant.update(origins)
        self._open.difference_update(origins)

    def _break_each(self, origins: set[int]) -> None:
        """Go on while the lanes bring news."""
        if not origins:
            return
        switched = _switched(self.model, self.kept, origins, self._control, one_off=True)
        switches = np.array(list(switched.switches.values()), np.int64)
        owners = np.array(list(switched.switches), np.int64)
        switched.model.hints = dict(enumerate(self._findings.solution or ()))
        solver = Solver(Verifier(switched.model), self._options, self._control)
        with solver.search({}) as search:
            last_news = search.work
            unproved = Values(solver.network).behind(switches.tolist())
            for found in Supports(search, unproved, solver.verdicts).rounds():
                needed = owners[(found[:, switches] == 0).any(axis=0)].tolist()
                if not self._open.isdisjoint(needed):
                    self._open.difference_update(needed)
                    last_news = search.work
                if search.work - last_news > tuning.BRIEF_TRIAL_WORK * len(self._open) ** 0.5:
                    return

    def _try_without(self, origin: int) -> None:
        """Almost any solution of the rest breaks a global constraint, whose breaches are many."""
        rest = Verifier(self.model.restricted(self.kept - {origin}))
        with Solver(rest, self._options, self._control, assumed=()).search({}) as search:
            found = next(filter(len, search.candidates()), None)
        alone = Checker(self.model.restricted([origin]))
        if found is not None and (rest.checker.holds(found) & ~alone.holds(found)).any():
            self._open.discard(origin)


class _Switched(NamedTuple):
    model: Model
    switches: dict[int, int]  # By origin: the Boolean that switches it on.
    breaches: dict[int, int]  # The Boolean of each breach, with the origin that it breaks.


def with_a_breach(
    source: Model, kept: Collection[int], origins: Collection[int], control: Control
) -> tuple[Model, dict[int, int]]:
    """Return a model in which `kept` hold, and one of `origins` does not; and its `breaches`."""
    model = source.restricted(kept).copy()
    first = len(model.constraints)
    broken = add_breaches(model, source, origins, control)
    booleans = _add_booleans(model, broken)
    if len(booleans) > 1:
        model.constraints[first:] = [guarded(c, booleans) for c in model.constraints[first:]]
    _add_exactly_ones(model, [0] * len(booleans), list(booleans.values()), 1)
    return model, {x: broken[breach] for breach, x in booleans.items()}


def _switched(
    source: Model, kept: set[int], origins: set[int], control: Control, one_off: bool
) -> _Switched:
    """Give `origins` a switch each. With `one_off`, only that of the broken one is off."""
    model, breaches = with_a_breach(source, kept - origins, origins, control)
    switches = _add_booleans(model, sorted(origins))
    model.constraints += [guarded(c, switches) for c in source.restricted(origins).constraints]
    if one_off:
        row_of = {origin: row for row, origin in enumerate(switches)}
        rows = [row_of[origin] for origin in [*switches, *breaches.values()]]
        _add_exactly_ones(model, rows, [*switches.values(), *breaches], len(switches))
    return _Switched(model, switches, breaches)


def _add_booleans(model: Model, origins: Collection[int]) -> dict[int, int]:
    first = len(model.names)
    model.add_variables([(_Switched, origin) for origin in origins], [BOOLEAN] * len(origins))
    return dict(zip(origins, range(first, len(model.names)), strict=True))


def _add_exactly_ones(model: Model, rows: list[int], variables: list[int], count: int) -> None:
    row, variable = np.array(rows, np.int64), np.array(variables, np.int64)
    terms = Entries(row, variable, np.ones_like(row)).where(np.argsort(row, kind="stable"))
    origins = np.full(count, model.add_origin("switches"))
    limits = np.tile((1, 1, *NO_GAP), (count, 1))
    model.constraints.append(Sums(origins, terms.where(slice(0)), terms, limits))


class _Trials:
    """Our search has a moment for each, on one network. Counting arguments need a model solver."""

    def __init__(
        self, model: Model, kept: set[int], origins: set[int], options: Options, control: Control
    ) -> None:
        self._model, self._options, self._control = model, options, control
        self._switched = _switched(model, kept, origins, control, one_off=False)
        self._solver = Solver(Verifier(self._switched.model), options, control)

    def implied_by_the_rest(self) -> set[int]:
        """Return those whose breaches SAC refutes while all switches are off."""
        _, switches, breaches = self._switched
        all_off = dict.fromkeys(switches.values(), _OFF)
        left = self._solver.filter(all_off, self._options.at("sac")).domains
        return switches.keys() - {origin for x, origin in breaches.items() if left and 1 in left[x]}

    def imply(self, kept: set[int], run: set[int], is_patient: bool) -> bool | None:
        """Say whether `kept` imply all of `run`; None if that was not decided."""
        _, switches, breaches = self._switched
        control = self._control
        assumed = {x: _ON if origin in kept else _OFF for origin, x in switches.items()}
        assumed |= {x: _OFF for x, origin in breaches.items() if origin not in run}
        if not is_patient:
            with suppress(Stopped):
                return self._solver.solve(assumed, tuning.BRIEF_TRIAL_WORK) is None
        control.check()
        subject = Subject(with_a_breach(self._model, kept, run, control)[0])
        whole = Part(subject.origins, subject.model.domains)
        budget = math.inf if is_patient else tuning.LIGHT_TRIAL_WORK
        with suppress(Stopped, InputError), control.roughly(budget):
            if (report := subject.solve(whole, control, thorough=is_patient)).is_final:
                return not len(report.solutions)
        control.check()
        return None
