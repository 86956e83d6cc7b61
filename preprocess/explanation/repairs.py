"""The ways to make a model feasible, as text: bounds to move, and constraints to drop."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from cpshave.explanation.findings import Findings
from cpshave.explanation.linear import sums_of
from cpshave.explanation.ranges import Limit
from cpshave.explanation.relaxation import Move, Relaxation
from cpshave.explanation.subject import Site, Subject
from cpshave.model.phrases import mention, phrase
from cpshave.model.sums import OPEN
from cpshave.runtime.text import abridged, shortened
from cpshave.solver.shrinking import grouped

_MOST_LINES = 4  # Of the program, in one repair.
_MOST_EXAMPLES = 6  # In one repair.
_MOST_NAMED = 12


def by_line(findings: Findings) -> Iterator[str]:
    subject, lead = findings.subject, "To make it feasible,"
    for relaxation in filter(_has_moves, [findings.relaxation, *findings.alternatives]):
        yield f"{lead} {_summary(findings, relaxation)}:"
        yield from _moves(subject, relaxation.moves)
        lead = "Or"
    if not _is_worth_dropping(findings):
        yield from ["No repair was found in the time."] * (lead != "Or")
        return
    yield f"{lead} drop:"
    lines = grouped(subject.as_stated(findings.repair), subject.site)
    for origins in lines[:_MOST_LINES]:
        more = f", and {len(origins) - 2:,} more from there" * (len(origins) > 2)
        texts = "; ".join(map(subject.text, origins[:2]))
        yield f"  {_line(subject.site(origins[0]))}  {shortened(texts)}{more}"
    if rest := lines[_MOST_LINES:]:
        sites = [subject.site(origins[0]) for origins in rest]
        yield f"  and {sum(map(len, rest)):,} more, {_elsewhere(sites)}"


def by_constraint(findings: Findings) -> Iterator[str]:
    subject, lead = findings.subject, "repair:"
    for relaxation in filter(_has_moves, [findings.relaxation, *findings.alternatives]):
        yield f"{lead} {_summary(findings, relaxation)}:"
        yield from _moves(subject, relaxation.moves)
        lead = "or"
    if _is_worth_dropping(findings):
        named = partial(mention, subject.model)
        yield f"{lead} drop {abridged(findings.repair, most=_MOST_NAMED, text=named)}"


def _has_moves(relaxation: Relaxation) -> bool:
    return bool(relaxation.moves)


def _is_worth_dropping(findings: Findings) -> bool:
    """Where a move will do, nobody drops what the model is made of, or a bound."""
    moves = [move for each in (findings.relaxation, *findings.alternatives) for move in each.moves]
    subject, repair = findings.subject, findings.repair
    return bool(repair) and not (moves and (subject.linears(repair) or subject.structural(repair)))


def _summary(findings: Findings, relaxation: Relaxation) -> str:
    what = "a bound" if len(relaxation.moves) == 1 else f"{len(relaxation.moves):,} bounds"
    text = f"move {what} by {relaxation.total:,}{' in all' * (len(relaxation.moves) > 1)}"
    if not relaxation.is_least:
        return f"{text} (not proved to be the least)"
    if not findings.relaxation.moves:
        return f"{text} (there is more than this one clash)"
    return f"{text} (no less will do in this clash)" if relaxation is findings.relaxation else text


def _moves(subject: Subject, moves: Sequence[Move]) -> Iterator[str]:
    lines = grouped(moves, lambda move: (_site(subject, move), _wording(subject, move)))
    for alike in lines[:_MOST_LINES]:
        site, (noun, verb) = _site(subject, alike[0]), _wording(subject, alike[0])
        least, *_, most = sorted(abs(move.distance) for move in alike * 2)
        amount = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        is_range = isinstance(alike[0].bounds.owner, Limit)
        made = Counter((subject.declarations if is_range else subject.sites).values())[site]
        if site and made > 1:
            which = f"{len(alike):,} of these {made:,} {noun}s"
        else:
            which = f"this {noun}" if len(alike) == 1 else f"these {len(alike):,} {noun}s"
        yield f"  {f'{_line(site)}  ' if subject.sites else ''}{which} must {verb} by {amount}:"
        shown = alike[: max(1, _MOST_EXAMPLES // len(lines))]
        yield from (shortened(f"    {_outcome(subject, move, len(alike) > 1)}") for move in shown)
        if len(alike) > len(shown):
            yield f"    and {len(alike) - len(shown):,} more"
    if rest := lines[_MOST_LINES:]:
        sites = [_site(subject, alike[0]) for alike in rest]
        yield f"  and {sum(map(len, rest)):,} more" + f", {_elsewhere(sites)}" * any(sites)


def _wording(subject: Subject, move: Move) -> tuple[str, str]:
    """A phrase turns a sum of negative terms around, and shares a link's terms among its sides."""
    owner, linear, _ = move.bounds
    if isinstance(owner, Limit):
        return owner.side, "rise" if move.distance > 0 else "fall"
    if len({weight > 0 for _, weight in linear.terms}) > 1 or owner in subject.statements:
        return "constraint", "ease"
    return ("limit", "rise") if move.distance * linear.terms[0][1] > 0 else ("demand", "fall")


def _outcome(subject: Subject, move: Move, is_one_of_many: bool) -> str:
    """Return the bound as it would be."""
    (owner, linear, _), distance, model = *move, subject.model
    if isinstance(owner, Limit):
        old = linear.high if distance > 0 else linear.low
        return f"{model.names[owner.variable]}, from {old} to {old + distance}"
    if owner in subject.statements:
        return subject.text(owner)
    low = linear.low + distance * (distance < 0 or linear.low == linear.high)
    high = linear.high + distance * (distance > 0 or linear.low == linear.high)
    moved = sums_of([linear._replace(low=max(low, -OPEN), high=min(high, OPEN))], owner)
    name = ("one" if is_one_of_many else "it") if subject.site(owner) else model.origins[owner].name
    return f"{name} becomes {phrase(replace(model, constraints=[moved]), owner)}"


def _site(subject: Subject, move: Move) -> Site:
    if isinstance(owner := move.bounds.owner, Limit):
        return subject.declarations.get(owner.variable, ())
    return subject.site(owner)


def _line(site: Site) -> str:
    return str(site[-1]) if site else "unknown line"


def _elsewhere(sites: list[Site]) -> str:
    return f"from {abridged(dict.fromkeys(map(_line, sites)), most=3)}"
