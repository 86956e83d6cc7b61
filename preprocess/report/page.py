"""HTML: tables for a notebook, and one page that needs nothing else and runs no script."""

import html
from collections.abc import Iterable, Sequence

from cpshave.report.findings import Findings
from cpshave.report.grids import escaped, grids
from cpshave.report.remarks import Remark

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h3 { font: 600 13px ui-monospace, monospace; margin: 1.6rem 0 0; overflow-wrap: anywhere; }
h3 + p { margin: 0 0 .4rem; color: #555; font-size: 13px; }
table { border-collapse: collapse; }
.remarks th, .remarks td { padding: .3rem .6rem; border-top: 1px solid #ddd; }
.remarks td { font: 13px/1.5 ui-monospace, monospace; }
.remarks td + td::first-line { font-weight: 600; }
section { overflow-x: auto; }
.grid { font-size: 12px; line-height: 1.1; }
.grid th { font-weight: 400; white-space: nowrap; text-align: right; padding: 0 .4rem; }
.grid th, .grid span { max-inline-size: 22rem; overflow: hidden; text-overflow: ellipsis; }
.grid thead th { text-align: center; vertical-align: bottom; padding: .2rem 0; }
.grid thead span { display: inline-block; writing-mode: vertical-rl; rotate: 180deg; }
.grid td { min-width: 15px; height: 15px; padding: 0; border: 1px solid white; }
.key { display: inline-block; width: 14px; height: 14px; margin: 0 .3rem -2px 1rem; }
.bar { position: relative; width: 36rem; height: 15px; }
.bar i { position: absolute; height: 100%; min-width: 2px; }
.kept { background: #9ecae1; }
.only { background: #08519c; }
.pinned { background: #bbb; }
.dead { background: repeating-linear-gradient(135deg, #e6550d 0 3px, #fdae6b 3px 5px); }
"""
# A notebook has no style sheet of ours.
_CELL_STYLE = (
    "text-align:left;vertical-align:top;white-space:pre-wrap;overflow-wrap:anywhere;min-width:5em"
)


def table(
    caption: list[str], headings: Sequence[str], rows: Iterable[Sequence[str | list[str]]]
) -> str:
    """A cell is a text, or a list of lines."""

    def cell(tag: str, content: str | list[str]) -> str:
        text = "\n".join(map(escaped, [content] if isinstance(content, str) else content))
        return f'<{tag} style="{_CELL_STYLE}">{text}</{tag}>'

    body = "".join(f"<tr>{''.join(cell('td', own) for own in row)}</tr>\n" for row in rows)
    head = f"<thead><tr>{''.join(cell('th', heading) for heading in headings)}</tr></thead>"
    listed = f'<table class="remarks">{head}<tbody>{body}</tbody></table>'
    return f"<p>{'<br>'.join(map(escaped, caption))}</p>{listed if body else ''}"


def remarks_table(caption: list[str], remarks: list[Remark]) -> str:
    def lines(remark: Remark) -> list[str]:
        own = [remark.text, *(f"  {line}" for line in remark.details)]
        return [remark.place, *(f"  {line}" for line in own)] if remark.place else own

    rows = ((remark.level, lines(remark)) for remark in remarks)
    return table(caption, ("level", "finding"), rows)


def preformatted(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"


def page(summary: str, findings: Findings) -> str:
    """`summary` is HTML."""
    values = "" if findings.domains is None else "".join(grids(findings))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>cpshave check</title>
<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head>
<body><h1>What holds in every solution</h1>
{summary}
{values}</body></html>
"""
