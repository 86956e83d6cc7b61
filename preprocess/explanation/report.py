"""Findings as text: by the lines of the user's program, or by constraint."""

import linecache
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise

from cpshave.explanation.findings import Findings
from cpshave.explanation.ranges import SIDES, Limit
from cpshave.explanation.subject import Place, Site, Subject
from cpshave.model.model import Model
from cpshave.model.phrases import mention, phrase, set_text
from cpshave.runtime.text import abridged, shortened
from cpshave.solver.shrinking import grouped

_COMMENT = re.compile(r"(^|\s)# .*")
_LONGEST_CALL = 20  # Lines.
_LEADS = "", "called from ", "and that from "
_MOST_PHRASED = 12
_MOST_NAMED = 200
_ROOMY = 4  # Up to so many places, each has two examples.


def by_line(findings: Findings) -> Iterator[str]:
    subject, model = findings.subject, findings.subject.model
    size, total = (len(_as_stated(subject, each)) for each in (findings.clash, subject.origins))
    yield f"The clash has {size:,} of its {total:,} constraints:"
    yield from _clashing_lines(findings)
    if floors := findings.ranges.floors:
        yield f"  and no negative value for {abridged(model.names[x] for x, _ in floors)}"
    if declarations := findings.declarations():
        yield "These declared ranges are too narrow for them:"
    for before, site in pairwise([(), *declarations]):
        yield from _heading(site, before)
        yield from (f"    {text}" for text in _limits(model, declarations[site]))
    if declarations and not findings.ranges.is_minimal:
        yield "    (time ran out: some of these bounds may have no part in it)"
    yield from _ways_out(findings)
    if findings.has_innocent_rules:
        yield "Time ran out: some of these lines may have no part in it."
    elif not findings.is_minimal:
        yield "Each line is needed, though perhaps not each of the constraints counted."


def _clashing_lines(findings: Findings) -> Iterator[str]:
    subject, clash = findings.subject, set(findings.clash)
    made = {subject.site(group[0]): group for group in grouped(subject.origins, subject.site)}
    taking_part = grouped(sorted(findings.clash + findings.intervals), subject.site)
    groups = {subject.site(group[0]): group for group in taking_part}
    for before, site in pairwise([(), *sorted(groups)]):
        yield from _heading(site, before)
        group, alike = groups[site], made[site]
        if not (origins := _as_stated(subject, filter(clash.__contains__, group))):
            yield f"    {len(group):,} of {len(alike):,} intervals, which clashing constraints use"
            continue
        if subject.intervals.isdisjoint(origins):  # The line may make its own intervals.
            alike = [origin for origin in alike if origin not in subject.intervals]
        examples = [origins[0], origins[-1]][: 1 if len(groups) > _ROOMY else len(origins)]
        lead = f"    {len(origins):,} of {len(_as_stated(subject, alike)):,}"
        lead += ": " if len(examples) == len(origins) else ", such as "
        for origin in examples:
            yield shortened(lead + _text(subject, origin))
            lead = " " * len(lead)


def _heading(site: Site, before: Site) -> Iterator[str]:
    """A function's line is not repeated for each of its callers."""
    if not site:
        yield "  unknown line"
    for depth, place in enumerate(site):
        if site[: depth + 1] != before[: depth + 1] or place == site[-1]:
            yield f"  {_LEADS[min(depth, 2)]}{quoted(place)}"


def _ways_out(findings: Findings) -> Iterator[str]:
    subject = findings.subject
    ways = ["widen those ranges"] * findings.widening_cures + ["drop:"] * bool(findings.repair)
    yield (
        f"To make it feasible, {', or '.join(ways)}" if ways else "No repair was found in the time."
    )
    for origins in grouped(_as_stated(subject, findings.repair), subject.site):
        *_, place = subject.site(origins[0]) or ["unknown line"]
        more = f", and {len(origins) - 2:,} more from there" * (len(origins) > 2)
        texts = "; ".join(_text(subject, origin) for origin in origins[:2])
        yield f"  {place}  {shortened(texts)}{more}"


def _as_stated(subject: Subject, origins: Iterable[int]) -> list[int]:
    """Return one origin for each constraint that the user wrote."""
    statements = subject.statements
    return list(dict.fromkeys(statements[o].first if o in statements else o for o in origins))


def _text(subject: Subject, origin: int) -> str:
    if origin in subject.statements:
        return subject.statements[origin].text
    return "assume " * (origin in subject.assumptions) + phrase(subject.model, origin)


def by_constraint(findings: Findings, with_listing: bool) -> Iterator[str]:
    """The listing gives the first few a line each. The last line names them all."""
    subject, clash = findings.subject, findings.clash
    model = subject.model.restricted(clash)
    listed = clash[:_MOST_PHRASED] if with_listing else []
    for origin in listed:
        place = f" ({site[-1]})" if (site := subject.site(origin)) else ""
        yield shortened(f"  {model.origins[origin].name}{place}: {phrase(model, origin)}")
    if listed and len(clash) > len(listed):
        yield f"  ... and {len(clash) - len(listed):,} more"

    def named(origin: int) -> str:
        return model.origins[origin].name if origin in listed else mention(model, origin)

    yield f"constraints: {abridged(clash, most=_MOST_NAMED, text=named)}"


def advice(findings: Findings) -> Iterator[str]:
    model = findings.subject.model
    if not findings.is_minimal:
        yield "some of them may not be needed"
    if limits := findings.ranges.limits:
        doubt = "" if findings.ranges.is_minimal else "; some of these may not be needed"
        yield f"ranges: {'; '.join(_limits(model, limits))}{doubt}"
    if findings.repair:
        named = partial(mention, model)
        yield f"repair: drop {abridged(findings.repair, most=_MOST_PHRASED, text=named)}"


def _limits(model: Model, limits: Iterable[Limit]) -> Iterator[str]:
    def named(limit: Limit) -> str:
        domain = model.domains[limit.variable]
        shown = domain.low, set_text(domain), domain.high
        return f"{model.names[limit.variable]} ({shown[SIDES.index(limit.side)]})"

    for alike in grouped(limits, lambda limit: limit.side):
        yield f"the {alike[0].side} of {abridged(map(named, alike))}"


def quoted(place: Place) -> str:
    linecache.checkcache(place.file)
    lines = linecache.getlines(place.file)[place.line - 1 :][:_LONGEST_CALL]
    text = ""
    for count, line in enumerate(lines, 1):
        text += _COMMENT.sub("", line).strip() + " "  # It would seem to hide the rest of a call.
        if text.count("(") <= text.count(")"):
            text = line if count == 1 else text.replace("( ", "(").replace(" )", ")")
            break
    return f"{place}  {shortened(text.strip())}"
