"""The steps of a check: the cheap ones first, and each of the others for a share of the time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import filter_model
from cpshave.explanation.subject import Part, Subject
from cpshave.model.constraints import Opaque
from cpshave.network.assumptions import Assumptions, within
from cpshave.report import causes
from cpshave.report.findings import Findings, Usage
from cpshave.report.redundancy import Redundancy
from cpshave.report.values import find_dead_values
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError
from cpshave.search.walk import Walker
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import HostOracle, Verifier


def survey(
    subject: Subject,
    usage: Usage,
    choices: Assumptions,
    options: Options,
    control: Control,
    oracle: HostOracle,
) -> Findings:
    model, given = subject.model, within(subject.model.domains, choices)
    findings = Findings(subject, given or model.domains, given, enforcement=usage.enforcement)
    if given is None:
        return findings
    findings.unchecked = {c.origin: c.reason for c in model.constraints if isinstance(c, Opaque)}
    findings.unused = sorted(set(range(len(given))).difference(usage.mentioned, subject.constants))
    with _share(control, 0.3):
        frugal = replace(options.at("sac"), frugal=True)
        findings.domains = filter_model(replace(model, domains=given), frugal, control).domains
    _find_pins(findings, options)
    if findings.domains is None:
        return findings
    findings.filtered = list(findings.domains)
    redundancy = Redundancy(findings, options, control)
    with _share(control, 0.2):
        redundancy.drop_the_obvious()
    walker = None
    with _share(control, 0.3):
        walker = _find_a_solution(findings, redundancy, options, control)
    with _share(control, 0.6):
        find_dead_values(findings, walker, options, control, oracle)
    if findings.domains is None:
        return findings
    if not findings.has_one_solution:
        with _share(control, 0.5):
            causes.trace_dead_values(findings, walker, options, control)
    with _share(control, 0.5):
        redundancy.keep_the_needed()
    with _share(control, 0.85):
        redundancy.drop_the_implied()
    if not findings.has_one_solution:
        with _share(control, 1):
            causes.trace_implied(findings, redundancy.model, options, control)
    return findings


@contextmanager
def _share(control: Control, share: float) -> Iterator[None]:
    """Stop the block after this share of the time that is left."""
    left = math.inf if control.remaining is None else control.remaining
    with suppress(Stopped), control.at_most(share * left):
        yield


def _find_pins(findings: Findings, options: Options) -> None:
    """It keeps to no deadline: without it, each of the author's own decisions would be news."""
    subject, given = findings.subject, findings.given
    for origin, scope in findings.scopes.items():
        if len(free := scope - subject.constants) == 1 and origin not in subject.uses:
            findings.pins.setdefault(min(free), []).append(origin)
    if findings.pins and findings.domains:
        pins = subject.model.restricted(o for own in findings.pins.values() for o in own)
        left = filter_model(replace(pins, domains=given), options.at("ac"), Control()).domains
        findings.pinned = {x: left[x] for x in findings.pins if left[x] != given[x]} if left else {}
        findings.domains = within(findings.domains, findings.pinned)


def _find_a_solution(
    findings: Findings, redundancy: Redundancy, options: Options, control: Control
) -> Walker | None:
    """Return a walker that stands on it. A walk, our search and the host each have a moment."""
    subject, domains = findings.subject, findings.domains
    if findings.unchecked or not domains:
        return None
    verifier = Verifier(subject.model.tightened(domains))
    lows = [domain.low for domain in domains]
    if numbers := redundancy.walker.solve(redundancy.kept, findings.given, lows):
        verifier.require("a walk", [numbers])
        findings.solution = numbers
        return redundancy.walker
    try:
        solver = Solver(verifier, options, control, assumed=())
        findings.solution = solver.solve({}, tuning.BRIEF_TRIAL_WORK)
    except Stopped:
        with suppress(InputError), control.roughly(tuning.UNIT_WORK):
            found = subject.solve(Part(subject.origins, domains), control, False).solutions
            verifier.require("the host", found)
            findings.solution = list(found[0]) if len(found) else None
    return redundancy.walker_on(findings.solution)
