"""Remarks for a terminal, on about one screen."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, chain

from cpshave.report.findings import Findings
from cpshave.report.remarks import Remark
from cpshave.runtime.text import counted

_MOST_LINES = 60
_ALWAYS_DETAILED = 3  # Remarks.


def headline(findings: Findings, remarks: list[Remark]) -> str:
    subject = findings.subject
    variables = counted(len(subject.model.names) - len(subject.constants), "variable")
    warnings = sum(remark.level == "warning" for remark in remarks)
    verdict = counted(warnings, "warning") if warnings else "no warnings"
    verdict += f", {counted(len(remarks) - warnings, 'note')}" * (warnings < len(remarks))
    if findings.has_one_solution:
        verdict += ". It has just one solution" + ", unused variables aside" * bool(findings.unused)
    if any(subject.model.origins[origin].kind == "unread" for origin in findings.unchecked):
        return f"{variables}, and some of the constraints: {verdict}."
    return f"{variables} and {counted(len(findings.constraints), 'constraint')}: {verdict}."


def caveats(findings: Findings) -> Iterator[str]:
    if not findings.is_exact:
        doubt = "" if findings.solution else ", even all,"
        yield f"Time ran out: more values may be dead{doubt} and more constraints implied."
    elif not findings.is_irredundant:
        yield "Time ran out: more constraints may be implied."


def lines_of(findings: Findings, remarks: list[Remark]) -> Iterator[str]:
    """If they do not fit, the last remarks lose their details first."""
    yield headline(findings, remarks)
    befores = [None, *remarks]
    blocks = [list(block) for block in map(_block, remarks, befores)]
    excess = sum(map(len, blocks)) - _MOST_LINES
    for at in reversed(range(_ALWAYS_DETAILED, len(remarks))):
        if excess > 0 and remarks[at].kind != "narrowed":
            blocks[at] = list(_block(remarks[at]._replace(details=()), befores[at]))
            excess -= len(remarks[at].details)
    shown = bisect_right(list(accumulate(map(len, blocks))), _MOST_LINES)
    yield from chain(*blocks[:shown])
    if shown < len(blocks):
        yield f"... and {len(blocks) - shown} more, which the HTML page and the JSON list."
    yield from caveats(findings)


def _block(remark: Remark, before: Remark | None) -> Iterator[str]:
    is_first = before is None or before.level != remark.level
    if is_first:
        yield from ("", "Warnings" if remark.level == "warning" else "Notes")
    if remark.place and (is_first or (before and before.place != remark.place)):
        yield f"  {remark.place}"
    indent = "    " if remark.place else "  "
    yield indent + remark.text
    yield from (f"{indent}  {line}" for line in remark.details)
