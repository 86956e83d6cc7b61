"""Writing a model's tables back into it as the clauses of the mixed encoding.

The form is the one that CP-SAT takes fastest: a Boolean per value under an `exactly_one`, all of a
value's conflicts as one enforced `bool_and`, and an integer tied to its Booleans by one enforced
equality per value. Every added variable is a function of the model's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpshave.adapters.cpsat import messages
from cpshave.adapters.cpsat.wire import variables_read
from cpshave.encoding.clauses import budget_for, clauses_of, obstacle
from cpshave.encoding.layout import Layout, formatted
from cpshave.encoding.scheme import Scheme
from cpshave.lowering.build import build
from cpshave.model.constraints import Constraint, Table, scope_of
from cpshave.model.domain import Domain
from cpshave.model.expression import variables_of
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int32s, spans, starts_of
from cpshave.runtime.control import Control


def _listing(kind: bytes) -> Layout:
    return Layout(
        b"constraints{%s{literals:[" % kind, b",", b",", b"]}}", b"constraints{%s{}}" % kind
    )


_CHARACTERS_AT_ONCE = 2**17
_TIE = "constraints{enforcement_literal:%d linear{vars:%d coeffs:1 domain:[%d,%d]}}"
_CONFLICTS = Layout(b"constraints{enforcement_literal:", b" bool_and{literals:[", b",", b"]}}")


class Written(NamedTuple):
    host: Any
    decode: Callable[[Sequence[int]], list[int]]  # From its solution to the model's true values.


def with_clauses(
    tightened: Any,
    model: Model,
    domains: Sequence[Domain],
    control: Control,
    implied: Sequence[Constraint] = (),
    tie_all: bool = True,
) -> Written | None:
    """Return a copy of `tightened` with clauses for tables, or None if none can be replaced.

    `implied` constraints are encoded too. Unless `tie_all`, an integer that nothing but these
    tables reads is not tied, and holds a dummy value. Raises `Stopped`.
    """
    if isinstance(tightened, messages.FutureModel):
        return None
    budget, own = budget_for(Scheme()), len(domains)
    tables = [c for c in model.constraints if isinstance(c, Table)]
    used = set(variables_of(*{item for table in tables for item in (*table.items, table.when)}))
    if wide := {x for x in used if domains[x].size > budget.enumerated}:
        tables = [table for table in tables if wide.isdisjoint(scope_of(table))]
    used -= wide
    listed = [d if x in used else Domain.between(d.low, d.low) for x, d in enumerate(domains)]
    network = build(
        replace(
            model, constraints=[*tables, *(c for c in implied if used.issuperset(scope_of(c)))]
        ),
        listed,
        control,
        budget,
        list_all=True,
    )
    if not tables or obstacle(network, model):
        return None
    clauses = clauses_of(network, model, Scheme(), control, with_domains=False)
    host = tightened.clone()
    for table in control.checked(tables):
        messages.clear_table(host.proto.constraints[table.origin])
    tied = used if tie_all else used & variables_read(messages.serialised(host), control)
    messages.set_domains(host.proto, {x: (domains[x].low,) * 2 for x in used - tied})
    first, number = network.variables.first, network.variables.number
    conflicts, others = _split(clauses.literals)
    _append(host, "variables{domain:[0,1]}" * clauses.variables, control)
    for rows, layout in (
        (
            np.insert(np.arange(1, first[-1] + 1, dtype=np.int32), first[1:], 0),
            _listing(b"exactly_one"),
        ),
        (conflicts, _CONFLICTS),
        (others, _listing(b"bool_or")),
    ):
        # SAT variable v is CP-SAT's own + v - 1, and its negation is -(own + v).
        references = np.where(rows < 0, rows - own, rows).astype(np.int32)
        _append(host, b"".join(formatted(references, layout, control, own - 1)).decode(), control)
    ties = (
        _TIE % (own + at, x, n, n) for x in sorted(tied) for at, n in enumerate(listed[x], first[x])
    )
    _append(host, "".join(control.checked(ties)), control)

    def decode(solution: Sequence[int]) -> list[int]:
        chosen = number[np.flatnonzero(solution[own : own + first[own]])].tolist()
        return [chosen[x] if x in used else solution[x] for x in range(own)]

    return Written(host, decode)


def _append(host: Any, text: str, control: Control) -> None:
    """Merge variables or constraints, a few at a time: parsing is slow, and cannot be stopped."""
    field, start = text[: text.find("{") + 1], 0
    while start < len(text):
        control.check()
        end = text.find(field, start + _CHARACTERS_AT_ONCE)
        end = len(text) if end < 0 else end
        messages.merge_text(host, text[start:end])
        start = end


def _split(literals: Int32s) -> tuple[Int32s, Int32s]:
    """Return the binary clauses as rows "a literal, then all it implies", and the others."""
    ends = np.flatnonzero(literals == 0)
    lengths = np.diff(ends, prepend=-1)
    binary = ends[lengths == 3]
    binary = binary[np.argsort(literals[binary - 2], kind="stable")]
    heads, counts = np.unique(literals[binary - 2], return_counts=True)
    start = starts_of(counts + 2)
    rows = np.zeros(start[-1], np.int32)
    rows[start[:-1]], rows[spans(start[:-1] + 1, counts)] = -heads, literals[binary - 1]
    return rows, literals[np.repeat(lengths != 3, lengths)]
