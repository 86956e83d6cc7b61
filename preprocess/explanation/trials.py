"""Deciding parts of one model, by the hundred.

There are three means: our own filtering and search, one worker of the host's solver, and all
that we have. The parts of one model are alike, so they are tried in the order of what a
verdict of theirs has cost so far. The first two get only a moment.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from cpshave.consistency.options import checked_options
from cpshave.explanation.subject import Part, Subject, Target
from cpshave.model.check import Checker
from cpshave.model.domain import Domain
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.search.search import Search


@dataclass
class _Means:
    decide: Callable[[Part], bool | None]
    most_seconds: float
    spent: float  # It starts as a guess at one verdict's cost.
    verdicts: int = 1


class Trials:
    """A part is infeasible if it has no solution, or none with the value that is asked about."""

    def __init__(self, subject: Subject, target: Target, control: Control) -> None:
        self.subject, self.target, self.control = subject, target, control
        self.domains = list(subject.model.domains)
        if target is not None:
            self.domains[target[0]] = _only(target[1])
        self.most_seconds = math.inf  # For one trial, unless it is `patient`.
        self._means = [
            _Means(self._by_search, 0.04, 0.01),
            _Means(partial(subject.solve, control=control, thorough=False), 0.25, 0.02),
            _Means(self._thoroughly, math.inf, 0.1),
        ]

    def is_infeasible(
        self,
        origins: Collection[int],
        patient: bool = False,
        domains: Sequence[Domain] | None = None,
        unused: Collection[int] = (),
    ) -> bool | None:
        """Return None if it was not decided. Raises `Stopped` if the run's own time is up."""
        control, part = self.control, Part(origins, domains or self.domains, unused)
        for means in sorted(self._means, key=lambda means: means.spent / means.verdicts):
            control.check()
            began, verdict = control.worked, None
            seconds = min(means.most_seconds, math.inf if patient else self.most_seconds)
            with suppress(Stopped, InputError), control.at_most(seconds):
                verdict = means.decide(part)
            means.spent += control.worked - began
            if verdict is not None:
                means.verdicts += 1
                return verdict
            if math.isinf(means.most_seconds):
                break
        control.check()
        return None

    def _thoroughly(self, part: Part) -> bool | None:
        try:
            return self.subject.solve(part, self.control, thorough=True)
        except InputError:
            return self._by_search(part)

    def _by_search(self, part: Part) -> bool | None:
        if part.unused:
            return None
        model = self.subject.stated(part)
        search = Search(model, checked_options("sac", threads=1), self.control)
        for found in filter(len, search.candidates()):
            for numbers in found[Checker(model).holds(found)]:
                if model.whole:
                    return False
                fixed = part._replace(domains=list(map(_only, numbers.tolist())))
                if not (verdict := self.subject.solve(fixed, self.control, thorough=False)):
                    return verdict
        return True


def _only(number: int) -> Domain:
    return Domain.between(number, number)
