"""Findings as text: by the lines of the user's program, or by constraint."""

import linecache
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from cpshave.explanation import repairs
from cpshave.explanation.findings import Findings
from cpshave.explanation.ranges import SIDES, Limit
from cpshave.explanation.subject import Place, Site
from cpshave.model.domain import Domain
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
_CROWDED = 8  # Past so many, most are only counted.
_MOST_RUNS = 40  # Of line numbers.


def by_line(findings: Findings) -> Iterator[str]:
    subject, model = findings.subject, findings.subject.model
    size, total = (len(subject.as_stated(each)) for each in (findings.clash, subject.origins))
    yield f"The clash has {size:,} of its {total:,} constraints:"
    yield from _clashing_lines(findings)
    if floors := findings.ranges.floors:
        yield f"  and no negative value for {abridged(model.names[x] for x, _ in floors)}"
    if declarations := findings.declarations():
        yield "These declared ranges are too narrow for them:"
    if len(declarations) > _ROOMY:
        yield from _summed_up({site: len(each) for site, each in declarations.items()}, "bounds")
    else:
        for before, site in pairwise([(), *declarations]):
            yield from _heading(site, before)
            yield from (f"    {text}" for text in _limits(model, declarations[site]))
    if declarations and not findings.ranges.is_minimal:
        yield "    (time ran out: some of these bounds may have no part in it)"
    yield from repairs.by_line(findings)
    if findings.has_innocent_rules:
        yield "Time ran out: some of these lines may have no part in it."
    elif not findings.is_minimal:
        yield "Each line is needed, though perhaps not each of the constraints counted."


def _clashing_lines(findings: Findings) -> Iterator[str]:
    subject, clash = findings.subject, set(findings.clash)
    made = {subject.site(group[0]): group for group in grouped(subject.origins, subject.site)}
    taking_part = grouped(sorted(findings.clash + findings.intervals), subject.site)
    groups = {subject.site(group[0]): group for group in taking_part}
    if len(groups) > _CROWDED:
        counts = {site: len(subject.as_stated(group)) for site, group in groups.items()}
        yield from _summed_up(counts, "constraints")
        return
    for before, site in pairwise([(), *sorted(groups)]):
        yield from _heading(site, before)
        group, alike = groups[site], made[site]
        if not (origins := subject.as_stated(filter(clash.__contains__, group))):
            yield f"    {len(group):,} of {len(alike):,} intervals, which clashing constraints use"
            continue
        if subject.intervals.isdisjoint(origins):  # The line may make its own intervals.
            alike = [origin for origin in alike if origin not in subject.intervals]
        examples = [origins[0], origins[-1]][: 1 if len(groups) > _ROOMY else len(origins)]
        lead = f"    {len(origins):,} of {len(subject.as_stated(alike)):,}"
        lead += ": " if len(examples) == len(origins) else ", such as "
        for origin in examples:
            yield shortened(lead + subject.text(origin))
            lead = " " * len(lead)


def _summed_up(counts: dict[Site, int], noun: str) -> Iterator[str]:
    """Quote the lines with most in the clash, or else the last, and give the others' numbers."""
    ranked = sorted(counts, key=lambda site: (counts[site], site), reverse=True)
    for site in sorted(ranked[:_ROOMY]):
        yield f"  {quoted(site[-1]) if site else 'unknown line'}"
        yield from [f"    {counts[site]:,} {noun}"] * (counts[site] > 1)
    rest = ranked[_ROOMY:]
    lines = _line_numbers(place for site in rest for place in site)
    yield f"  and {sum(map(counts.__getitem__, rest)):,} more{f', at {lines}' * bool(lines)}"


def _line_numbers(places: Iterable[Place]) -> str:
    def runs(file: list[Place]) -> str:
        numbers = Domain.of(place.line for place in file).intervals
        pieces = (str(low) if low == high else f"{low}-{high}" for low, high in numbers)
        return f"{str(file[0]).rpartition(':')[0]}:{abridged(pieces, most=_MOST_RUNS)}"

    return abridged(grouped(sorted(places), lambda place: place.file), "; ", text=runs)


def _heading(site: Site, before: Site) -> Iterator[str]:
    """A function's line is not repeated for each of its callers."""
    if not site:
        yield "  unknown line"
    for depth, place in enumerate(site):
        if site[: depth + 1] != before[: depth + 1] or place == site[-1]:
            yield f"  {_LEADS[min(depth, 2)]}{quoted(place)}"


def by_constraint(findings: Findings, with_listing: bool) -> Iterator[str]:
    """The listing gives the first few a line each. The last line names them all."""
    subject, clash = findings.subject, findings.clash
    model = subject.model.restricted(clash)
    listed = clash[:_MOST_PHRASED] if with_listing else []
    for origin in listed:
        place = f" ({line})" if (line := subject.place(origin)) else ""
        yield f"  {model.origins[origin].name}{place}: {shortened(phrase(model, origin))}"
    if listed and len(clash) > len(listed):
        rest = _line_numbers(filter(None, map(subject.place, clash[len(listed) :])))
        yield f"  ... and {len(clash) - len(listed):,} more{f', at {rest}' * bool(rest)}"

    def named(origin: int) -> str:
        if origin in listed:
            return model.origins[origin].name
        place = None if listed else subject.place(origin)
        return mention(model, origin) + (f" at {place}" if place else "")

    yield f"constraints: {abridged(clash, most=_MOST_NAMED, text=named)}"


def advice(findings: Findings) -> Iterator[str]:
    model = findings.subject.model
    if not findings.is_minimal:
        yield "some of them may not be needed"
    if limits := findings.ranges.limits:
        doubt = "" if findings.ranges.is_minimal else "; some of these may not be needed"
        yield f"ranges: {'; '.join(_limits(model, limits))}{doubt}"
    yield from repairs.by_constraint(findings)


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
