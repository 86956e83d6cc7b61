"""Deciding parts of one model, by the hundred.

A solution of an earlier part often answers (`witnesses.py`), or local search mends it. If not,
the engines are our search under assumptions (`selectors.py`), one worker of the host's solver, with
or without its presolve, and all that we have. The parts of one model are alike, so the engines take
turns in the order of the work that a verdict of theirs has cost so far. All but the last get only a
moment.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from cpshave.explanation.selectors import Selectors
from cpshave.explanation.subject import Part, Subject, Target
from cpshave.explanation.witnesses import PartVerifier, Witnesses
from cpshave.model.domain import Domain
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule.engine import OUR_SEARCH, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.patience import loading_work
from cpshave.schedule.scheduler import Scheduler, Slot
from cpshave.search.walk import Walker

_HOST = "the host"


@dataclass
class _Record:
    """Of one engine, over all trials."""

    name: str
    steps: Callable[[Part, Steps], Reports]
    budget: float  # For one trial.
    work: float  # It starts as a guess at one verdict's cost.
    verdicts: int = 1


class Oracle:
    """A part is infeasible if it has no solution, or none with the value that is asked about."""

    def __init__(self, subject: Subject, target: Target, control: Control) -> None:
        self.subject = subject
        self.target = target
        self.control = control
        self.domains = list(subject.model.domains)
        if target is not None:
            self.domains[target[0]] = Domain.between(target[1], target[1])
        self.trial_budget = math.inf  # Unless a trial is `patient`.
        self.witnesses = Witnesses(subject)
        self._selectors = Selectors(subject, control)
        self.walker = Walker(subject.model, control)
        self._records: list[_Record] = []
        self._regime = 0, False  # The size of the parts that they are for, and if ranges vary.

    def is_infeasible(
        self,
        origins: Collection[int],
        patient: bool = False,
        domains: Sequence[Domain] | None = None,
        unused: Collection[int] = (),
    ) -> bool | None:
        """Return None if it was not decided. Raises `Stopped` if the run's own budget is spent."""
        part = Part(self.subject.with_intervals(origins), domains or self.domains, unused)
        self.control.check()
        if self.witnesses.satisfy(part):
            return False
        start, visits = self.witnesses.latest, tuning.BRIEF_WALK_VISITS
        if numbers := self.walker.solve(part.origins, part.domains, start, visits):
            self.witnesses.add("local search", part, numbers)
            return False
        incumbent = Incumbent(PartVerifier(self.witnesses, part))
        with suppress(Stopped), self.control.roughly(math.inf if patient else self.trial_budget):
            if winner := self._schedule(part, incumbent):
                if incumbent.best is None:
                    self.witnesses.note_refuted(winner, part)
                return incumbent.best is None
        self.control.check()
        return None

    def _schedule(self, part: Part, incumbent: Incumbent) -> str | None:
        """Return the name of the engine that has answered. If all leave, our search goes on."""
        records = self._records_for(part)
        engines = [Steps(r.name, self.control, partial(r.steps, part)) for r in records]
        slots = [Slot(e, budget=r.budget) for e, r in zip(engines, records, strict=True)]
        last = Steps(OUR_SEARCH, self.control, partial(self._selectors.searching, part))
        scheduler = Scheduler(incumbent, self.control, [*slots, Slot(last)])
        try:
            return (outcome := scheduler.run()) and outcome.engine.name
        finally:
            last.close()
            for engine, record in zip(engines, records, strict=True):
                engine.close()
                record.work += engine.work
                record.verdicts += bool(scheduler.outcome and scheduler.outcome.engine is engine)

    def _records_for(self, part: Part) -> list[_Record]:
        """Return them, the cheapest first. They begin afresh once the parts have changed much."""
        (size, has_ranges), length = self._regime, len(part.origins)
        is_alike = max(size, length) <= tuning.PART_CHANGE * min(size, length)
        if not (self._records and is_alike and has_ranges == (part.domains is not self.domains)):
            self._regime = length, part.domains is not self.domains
            self._records = self._new_records(loading_work(length + len(part.domains), 0))
        return sorted(self._records, key=lambda record: record.work / record.verdicts)

    def _new_records(self, loading: float) -> list[_Record]:
        brief, light, subject = tuning.BRIEF_TRIAL_WORK, tuning.LIGHT_TRIAL_WORK, self.subject
        guess = brief / 2 + 3 * loading
        one, every = (self._host(partial(subject.solve, thorough=way)) for way in (False, True))
        records = [
            _Record(_HOST, one, light, guess),
            _Record(OUR_SEARCH, self._selectors.searching, brief, guess * subject.is_quick),
            _Record(_HOST, every, math.inf, guess + light / 2),
        ]
        if subject.is_quick:
            records.append(_Record(_HOST, self._host(subject.glance), brief + 3 * loading, 0))
        return records

    def _host(self, solve: Callable[[Part, Control], Report]) -> Callable[[Part, Steps], Reports]:
        control = self.control  # A cycle through `self` would keep its networks until a collection.

        def steps(part: Part, engine: Steps) -> Reports:
            with control.roughly(engine.budget):
                report = solve(part, control)
            yield report

        return steps
