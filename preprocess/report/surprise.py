"""Which findings any sound model has, and which deserve a look."""

from collections import Counter
from collections.abc import Collection, Iterable

from cpshave.lowering.rows import by_template, split_rows
from cpshave.model.constraints import Formula
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.model import Model
from cpshave.model.sums import GAP_HIGH, GAP_LOW
from cpshave.report.findings import Cause, Findings
from cpshave.runtime import tuning
from cpshave.solver.shrinking import grouped


def is_loose(findings: Findings, x: int) -> bool:
    """Say whether a range is far wider than its solutions need."""
    intended, left = findings.intended(x), findings.left(x)
    is_range = left.size > 1 and x not in findings.subject.model.labels
    width = left.high - left.low + 1
    return is_range and intended.high - intended.low >= tuning.LOOSE_RANGE * width


def is_trimmed(findings: Findings, x: int) -> bool:
    """Say whether it has lost only some values of a long range, as most ranges do."""
    is_long = findings.intended(x).size > tuning.FEW_VALUES
    is_range = is_long and x not in findings.subject.model.labels
    return is_range and findings.left(x).size > 1 and not is_loose(findings, x)


def quantities_in(model: Model) -> set[int]:
    """Return the variables that are added to others, compared by size, or multiplied."""
    sums, others = split_rows(model.constraints, model.domains, convert=True)
    has_no_gap = sums.limits[:, GAP_LOW] > sums.limits[:, GAP_HIGH]
    is_arithmetic = has_no_gap & (sums.terms.counts(sums.rows) > 1)
    found = set(sums.terms.variable[is_arithmetic[sums.terms.row]].tolist())
    for template, alike in by_template(c for c in others if isinstance(c, Formula)).items():
        if _computes(template):
            found.update(*(formula.scope for formula in alike))
    return found


def _computes(expr: Expr) -> bool:
    return expr.op in (Op.MAX, Op.PRODUCT) or any(map(_computes, expr.args))


def follows_a_decision(findings: Findings, cause: Cause) -> bool:
    """Say whether it rests on what the author has fixed: by a pin, a choice, or a sum of 0.

    A bound on a long range, such as a budget or a deadline, is a rule like any other.
    """
    scopes = [findings.scopes[origin] - findings.subject.constants for origin in cause.origins]
    is_ban = len(scopes) == 1 and all(findings.left(x).size == 1 for x in scopes[0])
    is_pinned = any(
        findings.given[x].size <= tuning.FEW_VALUES or findings.intended(x).size == 1
        for scope in scopes
        if len(scope) == 1
        for x in scope
    )
    return is_ban or is_pinned or not all(map(findings.chosen.isdisjoint, scopes))


def are_mere_bounds(findings: Findings, cause: Cause, quantities: set[int]) -> bool:
    """Say whether the loss is like that of `a < b`, or of a total. A chain may fix a few."""
    subject = findings.subject
    left = {x: findings.intended(x) & ~dead for x, dead in cause.dead.items()}
    if any(findings.given[x].size == 2 or x in subject.model.labels for x in left):
        return False
    if 2 * sum(own.size == 1 for own in left.values()) >= len(left):
        return False
    gaps = (cause.dead[x] & Domain.between(own.low, own.high) for x, own in left.items())
    is_one_rule = len({subject.rules[origin] for origin in cause.origins}) == 1
    is_arithmetic = is_one_rule or not quantities.isdisjoint(left)
    return quantities.issuperset(left) or (is_arithmetic and not any(gaps))


def are_stark(findings: Findings, xs: Iterable[int]) -> bool:
    """Say whether any has one value left, or values that are no numbers."""
    return any(findings.left(x).size == 1 or x in findings.subject.model.labels for x in xs)


def stray_end(findings: Findings, dead: dict[int, Domain]) -> Domain | None:
    """Return an end of their range that is dead for all, though some take the next value."""
    declared, *others = {findings.given[x] for x in dead}
    if others or len(dead) < tuning.LEAST_FAMILY:
        return None
    for end, inner in (declared.high, declared.high - 1), (declared.low, declared.low + 1):
        is_dead = all(end in own for own in dead.values())
        if is_dead and any(inner in findings.left(x) for x in dead):
            return Domain.between(end, end)
    return None


def mostly(findings: Findings, origins: Collection[int]) -> set[int]:
    """Return those of `origins` that are more than half of their rule."""
    rules = findings.subject.rules
    sizes, counts = Counter(rules), Counter(rules[origin] for origin in origins)
    return {origin for origin in origins if 2 * counts[rules[origin]] > sizes[rules[origin]]}


def idle_rules(findings: Findings, origins: Collection[int]) -> set[int]:
    """Return those of `origins` whose whole rule is among them."""
    subject, chosen = findings.subject, set(origins)
    others = {
        subject.rules[o] for o in subject.origins if o not in chosen and o not in subject.intervals
    }
    return {origin for origin in chosen if subject.rules[origin] not in others}


def by_implied_rule(findings: Findings, origins: Iterable[int]) -> list[list[int]]:
    """Group redundant constraints. Those with no line are one group, but for idle rules."""
    subject, whole = findings.subject, idle_rules(findings, findings.redundant)
    return grouped(origins, lambda o: subject.rules[o] if subject.site(o) or o in whole else None)


def has_live_literals(findings: Findings, origin: int) -> bool:
    """Say whether each literal of its enforcement can be true, at least on its own."""
    return all(value in findings.left(x) for x, value in findings.enforcement[origin])


def obvious(findings: Findings) -> set[int]:
    """Return the vacuous constraints and the duplicates, less those that a choice may make so."""

    def is_as_declared(origin: int) -> bool:
        both = findings.scopes[origin] | findings.scopes[findings.duplicates.get(origin, origin)]
        return findings.chosen.isdisjoint(both)

    return set(filter(is_as_declared, findings.vacuous.union(findings.duplicates)))


def unexpected(findings: Findings) -> list[int]:
    """Return the redundant constraints, less those that a loop makes where there is no choice.

    Those that read no fixed variable come first.
    """
    declared = findings.subject.model.domains
    settled = {x for x, own in enumerate(declared) if findings.left(x).size == 1 < own.size}
    apart = {origin for origin in findings.redundant if settled.isdisjoint(findings.scopes[origin])}
    return sorted(apart) + sorted(idle_rules(findings, findings.redundant) - apart)
