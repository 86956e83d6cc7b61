"""Each family of variables as an HTML grid of its values. `page.py` has the styles."""

import html
from collections import Counter
from collections.abc import Collection, Iterator

from cpshave.explanation.report import quoted
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.phrases import values_text
from cpshave.report.families import families_of, words_of
from cpshave.report.findings import Findings
from cpshave.runtime.text import abridged, counted, printable
from cpshave.solver.shrinking import grouped

_MOST_COLUMNS = 64  # Past so many values, a variable is a bar,
_MOST_RUNS = 500  # and past so many runs of them, a bar shows no gaps.
_MOST_ROWS = 300  # Of one family.
_MOST_CELLS = 20_000  # Of one family of Booleans.
_MOST_FAMILIES = 200
_STATES = {
    "kept": "possible",
    "dead": "in no solution",
    "only": "in every solution",
    "pinned": "ruled out on purpose",
}


def escaped(text: object) -> str:
    return html.escape(printable(text))


def grids(findings: Findings) -> Iterator[str]:
    """Families with dead values come first. Variables that have no family share a grid."""
    subject, losses = findings.subject, findings.losses()
    sizes = Counter(family := families_of(subject))
    family = ["" if sizes[own] == 1 and isinstance(own, str) else own for own in family]
    shown = (x for x in range(len(family)) if x not in subject.constants)
    groups = sorted(grouped(shown, family.__getitem__), key=losses.keys().isdisjoint)
    states = _STATES | ({} if findings.is_exact else {"kept": "not refuted"})
    keys = (f'<span class="key {state}"></span>{text}' for state, text in states.items())
    yield f"<h2>Values</h2><p>{''.join(keys)}</p>\n"
    yield from (_family(findings, xs, losses.keys() & xs) for xs in groups[:_MOST_FAMILIES])
    if len(groups) > _MOST_FAMILIES:
        yield f"<p>{len(groups) - _MOST_FAMILIES:,} more families are not shown.</p>"


def _family(findings: Findings, xs: list[int], narrowed: set[int]) -> str:
    site = findings.subject.declarations.get(xs[0])
    title = quoted(site[0]) if site else abridged(findings.subject.model.names[x] for x in xs)
    about = f"{counted(len(xs), 'variable')}, {len(narrowed):,} with dead values"
    if grid := _matrix(findings, xs):
        about += "; each cell stands for the value 1"
    elif len(xs) > _MOST_ROWS:
        about += f"; {_MOST_ROWS} are shown, those first"
        xs = sorted(xs, key=lambda x: x not in narrowed)[:_MOST_ROWS]
    grid = grid or "".join(_by_value(findings, xs))
    return f"<h3>{escaped(title)}</h3><p>{about}</p><section>{grid}</section>\n"


def _matrix(findings: Findings, xs: list[int]) -> str | None:
    """Lay out Booleans whose names have several indices: the first gives the row."""
    model = findings.subject.model
    words = [words_of(model.names[x]) for x in xs]
    are_boolean = all(model.domains[x] == BOOLEAN and x not in model.labels for x in xs)
    if not are_boolean or len(set(map(len, words))) > 1:
        return None
    indices = [column for column in zip(*words, strict=True) if len(set(column)) > 1]
    if len(indices) < 2:
        return None
    keys = [(row, " ".join(rest)) for row, *rest in zip(*indices, strict=True)]
    columns = dict.fromkeys(column for _, column in keys)
    if len(set(keys)) < len(xs) or len(set(indices[0])) * len(columns) > _MOST_CELLS:
        return None
    return _grid({key: _cell(findings, x, 1) for key, x in zip(keys, xs, strict=True)}, columns)


def _by_value(findings: Findings, xs: list[int]) -> Iterator[str]:
    """Variables that can share their columns do. Long ranges are bars, on one scale."""
    model, declared = findings.subject.model, findings.subject.model.domains
    short = [x for x in xs if declared[x].size <= _MOST_COLUMNS]
    numbers = Domain.of(n for x in short if x not in model.labels for n in declared[x])

    def columns(x: int) -> tuple[str, ...]:
        own = numbers if numbers.size <= _MOST_COLUMNS and x not in model.labels else declared[x]
        return tuple(map(str, model.host_values(x, own)))

    for alike in grouped(short, columns):
        cells = {
            (str(model.names[x]), str(model.host_value(x, number))): _cell(findings, x, number)
            for x in alike
            for number in declared[x]
        }
        yield _grid(cells, columns(alike[0]))
    if long := [x for x in xs if declared[x].size > _MOST_COLUMNS]:
        ends = [end for x in long for end in declared[x].ends]
        bars = (_bar(findings, x, Domain.between(min(ends), max(ends))) for x in long)
        yield f'<table class="grid">{"".join(bars)}</table>'


def _grid(cells: dict[tuple[str, str], str], columns: Collection[str]) -> str:
    """`cells` are HTML, by row and column."""
    head = "".join(f"<th><span>{escaped(column)}</span></th>" for column in columns)
    lines = [f"<thead><tr><td></td>{head}</tr></thead>"]
    for row in dict.fromkeys(row for row, _ in cells):
        own = "".join(cells.get((row, column), "<td></td>") for column in columns)
        lines.append(f"<tr><th>{escaped(row)}</th>{own}</tr>\n")
    return f'<table class="grid">{"".join(lines)}</table>'


def _cell(findings: Findings, x: int, number: int) -> str:
    model = findings.subject.model
    claim = f"{model.names[x]} = {model.host_value(x, number)}"
    return f'<td class="{_state(findings, x, number)}" title="{escaped(claim)}"></td>'


def _state(findings: Findings, x: int, number: int) -> str:
    if number in findings.left(x):
        return "kept" if findings.left(x).size > 1 else "only"
    return "dead" if number in findings.intended(x) else "pinned"


def _bar(findings: Findings, x: int, scale: Domain) -> str:
    """Each layer covers a part of the last."""
    model, left, spans = findings.subject.model, findings.left(x), []
    layers = {"pinned": model.domains[x], "dead": findings.intended(x)}
    for state, values in (layers | {_state(findings, x, left.low): left}).items():
        runs = list(values.intervals)
        for low, high in runs if len(runs) <= _MOST_RUNS else [(values.low, values.high)]:
            start, width = (low - scale.low) / scale.size, (high - low + 1) / scale.size
            spans.append(f'<i class="{state}" style="left:{start:.2%};width:{width:.2%}"></i>')
    about = f"{values_text(model, x, left)} of {values_text(model, x, model.domains[x])}"
    bar = f'<td><div class="bar">{"".join(spans)}</div></td><td>&nbsp;{escaped(about)}</td>'
    return f"<tr><th>{escaped(model.names[x])}</th>{bar}</tr>\n"
