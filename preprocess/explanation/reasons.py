"""The schedule of an explanation, and the work that each of its steps gets.

Work is given in *units*: about a second's, or what the whole model took to refute. Only a
minimal set is worth any wait; ranges and a repair are not.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction
from cpshave.explanation import chains, report
from cpshave.explanation.core import Core, intervals_that_matter
from cpshave.explanation.correction import find_correction_set
from cpshave.explanation.findings import Findings
from cpshave.explanation.oracle import Oracle
from cpshave.explanation.ranges import Limit, narrow_limits
from cpshave.explanation.relaxation import Relaxer
from cpshave.explanation.story import Explanation, Step
from cpshave.explanation.subject import Subject, Target
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped


class Effort(NamedTuple):
    """The units that each step may take."""

    rules: float
    constraints: float
    others: float
    offers_choice: bool = False  # Among repairs.


THOROUGH = Effort(math.inf, math.inf, 10)
# For someone who is waiting, and who reads lines rather than constraints.
BRISK = Effort(20, 3, 2, offers_choice=True)


def explain(
    subject: Subject, target: Target, options: Options, control: Control, with_repairs: bool = True
) -> Explanation:
    """Find a minimal set, and the chain of steps if the level of `options` refutes that set."""
    inquiry = Inquiry(subject, target, control, THOROUGH)
    if not (verdict := inquiry.decide()):
        state = ("feasible", "possible")[target is not None]
        state = state if verdict is False else "not decided within the time limit"
        return Explanation(f"{topic(subject, target)} is {state}")
    findings, steps = inquiry.clash(options), tuple[Step, ...]()
    with suppress(Stopped), inquiry.within(5, 0.5):
        model = subject.model.restricted(subject.with_intervals(findings.clash))
        steps = chains.steps_of(model, options, target, control)
    return _explanation(inquiry.completed(findings) if with_repairs else findings, target, steps)


def explain_presolved(
    subject: Subject, target: Target, options: Options, reduction: Reduction, control: Control
) -> Explanation:
    """What a presolve has found is explained at its own level, even if fewer constraints clash."""
    inquiry = Inquiry(subject, target, control, BRISK)
    model = subject.model.restricted(range(subject.assumptions.start))
    with suppress(Stopped):
        if story := chains.reproduction(model, options, reduction, target, control):
            origins, steps = story
            return _explanation(inquiry.findings_on(origins), target, steps)
    return explain(subject, target, options, control)


class Inquiry:
    def __init__(self, subject: Subject, target: Target, control: Control, effort: Effort) -> None:
        self._subject, self._control, self._effort = subject, control, effort
        self._oracle = Oracle(subject, target, control)
        self._unit = self._oracle.trial_budget = tuning.UNIT_WORK

    def decide(self) -> bool | None:
        """Say whether there is anything to explain, or None if time ran out."""
        began = self._control.work
        with suppress(Stopped), self._control.phase("solve"):
            verdict = self._oracle.is_infeasible(self._subject.origins, patient=True)
            took = self._control.work - began
            self._unit = max(tuning.UNIT_WORK, took)
            self._oracle.trial_budget = max(tuning.UNIT_WORK, 2 * took)
            return verdict
        return None

    def clash(self, options: Options | None = None) -> Findings:
        """With `options`, lean towards a set that their level refutes."""
        effort, by_line = self._effort, bool(self._subject.sites)
        clash = Core(self._oracle, patient=math.isinf(effort.constraints))
        with self._control.phase("shrink"):
            if options and not by_line:
                self._follow_chain(clash, options)
            with self.within(effort.rules, 0.6):
                clash.shrink_rules()
            if options and by_line:
                self._follow_chain(clash, options)
            with self.within(effort.constraints, 0.7):
                clash.shrink_constraints()
            with self.within(effort.constraints, 0.4):
                clash.shrink_given()
        findings = Findings(self._subject, clash.origins, clash.is_minimal)
        findings.has_innocent_rules = clash.has_innocent_rules
        return findings

    def findings_on(self, origins: list[int]) -> Findings:
        """`origins` are known to clash."""
        is_minimal = False
        with suppress(Stopped), self.within(self._effort.others, 0.3):
            fewer = ([other for other in origins if other != origin] for origin in origins)
            is_minimal = all(self._oracle.is_infeasible(rest) is False for rest in fewer)
        return self.completed(Findings(self._subject, origins, is_minimal))

    @contextmanager
    def within(self, units: float, share: float) -> Iterator[None]:
        """Stop the block after so many units, or after a share of what the time limit leaves."""
        left = self._control.remaining
        seconds = math.inf if left is None else share * left
        with self._control.roughly(units * self._unit), self._control.at_most(seconds):
            yield

    def completed(self, findings: Findings) -> Findings:
        """Add the intervals, the ranges and the repairs."""
        subject, oracle, units = self._subject, self._oracle, self._effort.others
        context = findings.clash
        if subject.sites:  # A declaration is innocent if those lines clash whatever it says.
            context = subject.alike(findings.clash)
            with self.within(units / 2, 0.2):
                findings.intervals = intervals_that_matter(oracle, findings.clash)
        with self._control.phase("ranges"), self.within(4 * units, 0.4):
            findings.ranges = narrow_limits(oracle, findings.clash, context, self._unit * units / 2)
        with self._control.phase("repair"):
            with self.within(2 * units, 0.6):
                self._relax(findings)
            oracle.trial_budget *= 3  # Solving the whole can take far longer than refuting it did.
            with self.within(4 * units, 0.9):
                findings.repair = find_correction_set(oracle, findings.clash, self._unit * units)
        return findings

    def _relax(self, findings: Findings) -> None:
        subject, oracle, limits = self._subject, self._oracle, findings.too_narrow
        budget = self._unit * self._effort.others / 2
        relaxer = Relaxer(oracle, findings.clash, limits, budget)
        findings.relaxation = least = relaxer.least()
        if least.moves and self._effort.offers_choice:
            findings.alternatives = relaxer.alternatives(least)
        if least.is_least and not least.moves:  # A rule that clashes on one day may on another.
            lines = findings.declarations()
            sites = ((x, lines.get(site, [])) for x, site in subject.declarations.items())
            more = {Limit(x, side) for x, named in sites for side in {each.side for each in named}}
            origins, all_limits = subject.alike(findings.clash), sorted(more.union(limits))
            if (origins, all_limits) != (findings.clash, limits):
                wider = Relaxer(oracle, origins, all_limits, budget).least()
                findings.alternatives = [wider] * bool(wider.moves)

    def _follow_chain(self, clash: Core, options: Options) -> None:
        subject, control = self._subject, self._control
        with suppress(Stopped), self.within(1, 0.2):
            model = subject.model.restricted(subject.with_intervals(clash.origins))
            if (used := chains.used(model, options, self._oracle.target, control)) is not None:
                clash.adopt(used)


def topic(subject: Subject, target: Target) -> str:
    model = subject.model
    return f"{model.names[target[0]]} = {model.host_value(*target)}" if target else "the model"


def _explanation(findings: Findings, target: Target, steps: tuple[Step, ...]) -> Explanation:
    subject, model = findings.subject, findings.subject.model
    advice = () if steps and target else report.advice(findings)
    return Explanation(
        f"{topic(subject, target)} is {'impossible' if target else 'infeasible'}:",
        found=True,
        steps=steps,
        constraints=tuple(model.origins[origin].name for origin in findings.clash),
        indices=tuple(origin for origin in findings.clash if origin not in subject.assumptions),
        minimal=findings.is_minimal,
        variables=tuple(dict.fromkeys(model.names[x] for x, _ in findings.ranges.limits)),
        places=tuple(map(str, findings.places())),
        repair=tuple(model.origins[origin].name for origin in findings.repair),
        relaxation=[
            (model.names[owner.variable] if isinstance(owner, Limit) else owner, distance)
            for (owner, _, _), distance in findings.relaxation.moves
        ],
        _summary=(*report.by_constraint(findings, with_listing=not steps), *advice),
    )
