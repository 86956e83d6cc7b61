"""Dead values, and enforcement that is never true.

Walks from one solution show most values at once. What they miss is mostly dead, often by a counting
argument, so the host is asked about all of it in one question. What is open then needs a search.
"""

from contextlib import suppress
from itertools import compress, product

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction
from cpshave.explanation.subject import Part, Subject
from cpshave.lowering.rows import split_rows
from cpshave.model import expression as ex
from cpshave.model.domain import Domain, total_size
from cpshave.model.model import Model
from cpshave.model.sums import Entries
from cpshave.network.assumptions import Assumptions
from cpshave.report.breaches import new_variable
from cpshave.report.findings import Findings, Literals, without
from cpshave.runtime import tuning
from cpshave.runtime.arrays import holders_of, ragged
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.schedule.exact import filter_exactly
from cpshave.search.walk import Walker
from cpshave.solver.verifier import HostOracle, Verifier

_TRUE = Domain.between(1, 1)


def find_dead_values(
    findings: Findings,
    walker: Walker | None,
    options: Options,
    control: Control,
    oracle: HostOracle,
) -> None:
    """An enforcement of several literals gets a Boolean, whose value 1 may then be dead too."""
    model = findings.subject.model.tightened(findings.domains)
    count, unshown = len(model.names), dict(enumerate(model.domains))
    longer = list(dict.fromkeys(own for own in findings.enforcement.values() if len(own) > 1))
    if findings.unchecked:  # Then the host judges each solution, and knows no other variables.
        longer = []
    totals, ranges = _totals(model), dict[int, Domain]()
    if walker:  # A long range is left to the search, whose solutions each show new values.
        long = (x for x, own in unshown.items() if own.size > tuning.FEW_VALUES)
        ranges = {x: unshown[x] for x in long if x not in totals}
        unshown = walker.missed({x: unshown[x] for x in unshown if x not in ranges})
        longer = _missed_conjunctions(walker, longer, model.domains)
    booleans = {own: _add_conjunction(model, own) for own in control.checked(longer)}
    unshown |= dict.fromkeys(booleans.values(), _TRUE)
    if walker and walker.knows_all:
        unshown = _put_to_the_host(model, unshown, totals, control)
    unshown |= ranges
    reduction = Reduction(model.domains, {})
    if unshown or not findings.solution:
        model.hints = dict(enumerate(findings.solution or ()))
        reduction = filter_exactly(model, options.at("exact"), control, oracle, list(unshown))
    left = reduction.domains
    findings.domains, findings.is_exact = left and left[:count], reduction.complete
    findings.never_together = {own for own, x in booleans.items() if left and 1 not in left[x]}


def has_any(model: Model, values: Assumptions, control: Control) -> list[int] | None:
    """Have the host look briefly for a solution with any of `values`. Raises `Stopped`."""
    question = model.copy()
    wishes = (ex.member(ex.variable(x), own) for x, own in values.items())
    question.require(question.add_origin("values"), ex.any_of(wishes))
    subject = Subject(question)
    with suppress(InputError), control.roughly(tuning.LIGHT_TRIAL_WORK):
        report = subject.solve(Part(subject.origins, question.domains), control, thorough=False)
        if report.is_final:
            Verifier(question).require("the host", report.solutions)
            return list(report.solutions[0]) if len(report.solutions) else None
    raise Stopped


def _totals(model: Model) -> set[int]:
    """Return the integers in long sums. The search's solutions show few of their values."""
    sums, _ = split_rows(model.constraints, model.domains, convert=True)
    terms = sums.in_long_rows(tuning.TOTAL_TERMS)
    return {x for x in terms if 2 < model.domains[x].size <= tuning.MOST_TOTAL_VALUES}


def _missed_conjunctions(
    walker: Walker, all_of: list[Literals], domains: list[Domain]
) -> list[Literals]:
    def is_possible(own: Literals) -> bool:
        return len(set(own)) == len(dict(own)) and all(value in domains[x] for x, value in own)

    possible = list(filter(is_possible, all_of))
    start, variables = ragged([list(dict(own)) for own in possible], np.int64)
    _, numbers = ragged([list(dict(own).values()) for own in possible], np.int64)
    is_reached = walker.reaches(Entries(holders_of(start), variables, numbers), len(possible))
    reached = set(compress(possible, is_reached.tolist()))
    return [own for own in all_of if own not in reached]


def _put_to_the_host(
    model: Model, listed: dict[int, Domain], totals: set[int], control: Control
) -> dict[int, Domain]:
    """Remove from the model what it refutes. Return what is still open.

    If one question about all is too hard, the totals' bounds are asked about one by one. Their
    holes can be far harder, and matter less.
    """

    def ask(asked: dict[int, Domain]) -> None:
        nonlocal listed
        if numbers := has_any(model, asked, control):
            asked = {x: Domain.of([numbers[x]]) for x in listed}
        else:
            for x, dead in asked.items():
                model.domains[x] &= ~dead
        listed = without(listed, asked)

    def ask_about_all() -> None:
        """Go on while it pays, or a long total is open: on that the search is no better."""
        while before := total_size(listed.values()):
            ask(listed)
            has_paid = total_size(listed.values()) <= (1 - tuning.LEAST_HOST_GAIN) * before
            if not has_paid and all(model.domains[x].size <= tuning.FEW_VALUES for x in listed):
                return

    def beyond(x: int, is_above: bool) -> Domain:
        shown = model.domains[x] & ~listed[x]
        side = Domain.between(low=shown.high) if is_above else Domain.between(high=shown.low)
        return listed[x] & side

    with suppress(Stopped):
        ask_about_all()
        return listed
    with suppress(Stopped):
        for x, is_above in product(sorted(totals), (False, True)):
            while x in listed and (values := beyond(x, is_above)):
                ask({x: values})
        if totals:
            ask_about_all()
    return listed


def _add_conjunction(model: Model, literals: Literals) -> int:
    x, origin = new_variable(model), model.add_origin("enforcement")
    each = [ex.member(ex.variable(y), Domain.between(value, value)) for y, value in literals]
    model.require(origin, ex.implies(ex.all_of(each), ex.variable(x)))
    for literal in each:
        model.require(origin, ex.implies(ex.variable(x), literal))
    return x
