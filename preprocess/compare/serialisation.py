"""A model as the text that its key is made from. Stored journals depend on every byte of it.

It looks like `repr`, but every word comes from this file, so `model/` is free to rename things.
"""

from collections.abc import Iterator

from cpshave.model import constraints as kinds
from cpshave.model.domain import INFINITY, Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.model import Model, Objective

# A record's name, and then those of its fields in their order.
_RECORDS: dict[type, str] = {
    Expr: "Expr op args data",
    Objective: "Objective expr maximize offset scale",
    kinds.AllDifferent: "AllDifferent origin items exempt when",
    kinds.Automaton: "Automaton origin items start finals transitions when",
    kinds.Circuit: "Circuit origin arcs when depot",
    kinds.Cumulative: "Cumulative origin tasks demands capacity when",
    kinds.Formula: "Formula origin template scope",
    kinds.NoOverlap: "NoOverlap origin boxes when",
    kinds.Opaque: "Opaque origin reason",
    kinds.Table: "Table origin items rows when",
    kinds.Task: "Task start size end present",
}
_OPERATORS = (
    *("CONSTANT", "VARIABLE", "SUM", "IN", "AND", "OR", "MAX"),
    *("PRODUCT", "QUOTIENT", "REMAINDER", "POWER", "ELEMENT"),
)


def serialised(model: Model) -> Iterator[bytes]:
    yield _text((model.domains, model.objective, model.assumptions)).encode()
    for constraint in model.constraints:
        if isinstance(constraint, kinds.Table):
            yield constraint.rows.cells.tobytes() + bytes([constraint.rows.allowed])
        yield _text(constraint).encode()


def _text(item: object) -> str:
    match item:
        case Op():
            return f"<Op.{_OPERATORS[item]}: {item.value}>"
        case Domain():
            return "{" + ", ".join(_interval(*ends) for ends in item.intervals) + "}"
        case kinds.Rows():
            return "None"  # They have gone before, as bytes.
        case tuple() if type(item) in _RECORDS:
            name, *fields = _RECORDS[type(item)].split()
            pairs = (f"{field}={_text(part)}" for field, part in zip(fields, item, strict=True))
            return f"{name}({', '.join(pairs)})".replace(", depot=False", "")
        case tuple():
            return f"({', '.join(map(_text, item))}{',' * (len(item) == 1)})"
        case list():
            return f"[{', '.join(map(_text, item))}]"
    return repr(item)  # A number, a string, an array or None.


def _interval(low: int, high: int) -> str:
    if high - low < 2:
        return ", ".join(map(str, range(low, high + 1)))
    return "..".join("" if abs(end) >= INFINITY else str(end) for end in (low, high))
