"""The rules that kill a value, or imply a constraint.

A model has thousands of dead values, and few reasons for them. So one value is explained, all else
that the same rules kill is put with it, and the next is taken from what remains.
"""

from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

from cpshave.consistency.options import Options, checked_options
from cpshave.consistency.reduction import filter_model
from cpshave.explanation import chains
from cpshave.explanation.core import Core
from cpshave.explanation.oracle import Oracle
from cpshave.explanation.subject import Subject
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.assumptions import within
from cpshave.report.families import families_of
from cpshave.report.findings import Cause, Findings, extend, without
from cpshave.report.redundancy import with_a_breach
from cpshave.report.surprise import by_implied_rule, is_loose, is_trimmed, unexpected
from cpshave.report.values import has_any
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule.exact import filter_exactly
from cpshave.search.walk import Walker
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier


def trace_dead_values(
    findings: Findings, walker: Walker | None, options: Options, control: Control
) -> None:
    """The families of variables take turns, so that a large one cannot use up the time.

    What SAC has killed is quick to explain, so it has the first half of the turns.
    """
    subject, family = findings.subject, families_of(findings.subject)
    waiting = {
        x: _beyond(dead, findings.left(x)) if is_loose(findings, x) else dead
        for x, dead in findings.losses().items()
        if not is_trimmed(findings, x)
    }
    turns = dict.fromkeys(family, 0)
    for turn in range(tuning.MOST_CAUSES):
        if not waiting:
            return
        is_early = 2 * turn < tuning.MOST_CAUSES
        quick = [x for x in waiting if is_early and not waiting[x] & findings.filtered[x]]
        x = min(quick or waiting, key=lambda x: turns[family[x]])
        turns[family[x]] += 1
        example = waiting[x] if is_loose(findings, x) else Domain.of([waiting[x].low])
        domains = [*findings.given[:x], example, *findings.given[x + 1 :]]
        origins = _core(subject, set(subject.origins) - findings.redundant, domains, control)
        cause = Cause((x, example), origins, waiting)
        left = _left_by_rules(findings, cause, walker, options, control)
        left[x] &= ~example
        _add(findings, replace(cause, dead=_lost(waiting, left)), left)
        waiting = {y: rest for y, dead in waiting.items() if (rest := dead & left[y])}


def trace_implied(findings: Findings, stated: Model, options: Options, control: Control) -> None:
    """Explain one constraint of each rule. `stated` is the model that `Redundancy` has used."""
    subject = findings.subject
    kept = set(subject.origins) - findings.redundant
    known = findings.vacuous.union(findings.duplicates, findings.inactive)
    implied = (origin for origin in unexpected(findings) if origin not in known)
    for rule in by_implied_rule(findings, implied)[: tuning.MOST_CAUSES]:
        question = Subject(with_a_breach(stated, kept, rule[:1], control)[0])
        question.assumptions = added = question.origins[len(subject.origins) :]
        question.intervals, question.uses = subject.intervals, subject.uses
        question.sites = subject.sites
        core = _core(question, [*kept, *added], question.model.domains, control)
        if reasons := [other for other in core if other not in added]:
            findings.implied_by[rule[0]] = reasons
            continue
        findings.vacuous.add(rule[0])
        alone = Verifier(with_a_breach(stated, (), rule, control)[0])
        if Solver(alone, options, control).solve({}) is None:
            findings.vacuous.update(rule)


def _beyond(dead: Domain, left: Domain) -> Domain:
    """Return the dead values past the looser of the two bounds."""
    sides = Domain.between(low=left.high), Domain.between(high=left.low)
    return max((dead & side for side in sides), key=lambda values: values.size)


def _core(
    subject: Subject, origins: Collection[int], domains: Sequence[Domain], control: Control
) -> list[int]:
    """Return a few of `origins` that have no solution in these domains, as all have none."""
    oracle = Oracle(subject, None, control)
    oracle.domains, oracle.trial_budget = list(domains), tuning.UNIT_WORK
    core = Core(oracle, patient=False)
    with suppress(Stopped), control.roughly(tuning.CAUSE_WORK):
        model = replace(subject.model.restricted(origins), domains=oracle.domains)
        if (used := chains.used(model, checked_options(), None, control)) is not None:
            core.adopt(used)
    control.check()
    core.shrink_rules()
    with control.roughly(tuning.CAUSE_WORK):
        core.shrink_constraints()
    core.shrink_given()
    control.check()
    return core.origins


def _left_by_rules(
    findings: Findings, cause: Cause, walker: Walker | None, options: Options, control: Control
) -> list[Domain]:
    """Return what the whole rules of `cause` leave. Its `dead` are the values to look at."""
    subject, rules = findings.subject, _rules(findings.subject, cause.origins)
    chosen = subject.with_intervals(o for o in subject.origins if subject.rules[o] in rules)
    model = subject.model.restricted(chosen).tightened(findings.given)
    model.hints = dict(enumerate(findings.solution or ()))
    with control.roughly(tuning.CAUSE_WORK):
        left = filter_model(model, options.at("sac"), control).domains or findings.given
    if within(left, dict([cause.example])) is None:
        return list(left)
    # Filtering has not even killed the example. One question about all that is like it may do.
    ranges = {x for x, own in cause.dead.items() if own.size > tuning.FEW_VALUES}
    is_range = cause.example[0] in ranges
    alike = {x: own for x, own in cause.dead.items() if (x in ranges) == is_range}
    if walker and not is_range:
        walker.stand(chosen, findings.given, findings.solution)
        alike = walker.missed(alike)
    with suppress(Stopped):
        if not alike or has_any(model, alike, control) is None:
            return [own & ~alike[x] if x in alike else own for x, own in enumerate(left)]
    with control.roughly(tuning.CAUSE_WORK):
        exact = filter_exactly(model, options.at("exact"), control, over=list(alike))
    return list(exact.domains or left)


def _rules(subject: Subject, origins: list[int]) -> set[Hashable]:
    return {subject.rules[origin] for origin in origins}


def _lost(values: dict[int, Domain], left: list[Domain]) -> dict[int, Domain]:
    return {x: lost for x, own in values.items() if (lost := own & ~left[x])}


def _add(findings: Findings, cause: Cause, left: list[Domain]) -> None:
    """Causes of the same rules are one. Of two that kill a value, the fewer rules keep it."""
    rules = _rules(findings.subject, cause.origins)
    for earlier in findings.causes:
        if rules == _rules(findings.subject, earlier.origins):
            return extend(earlier.dead, cause.dead)
    for earlier in findings.causes:
        if rules < _rules(findings.subject, earlier.origins):
            taken = _lost(earlier.dead, left)
            taken.pop(earlier.example[0], None)
            extend(cause.dead, taken)
            earlier.dead = without(earlier.dead, taken)
    findings.causes.append(cause)
