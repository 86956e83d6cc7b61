"""A constraint on one line, in the user's names."""

from collections.abc import Iterator, Sequence

from cpshave.model import constraints as cs
from cpshave.model import expression as ex
from cpshave.model.domain import INFINITY, Domain
from cpshave.model.evaluation import is_literal
from cpshave.model.expression import Expr, Op
from cpshave.model.model import Model
from cpshave.model.sums import Entries, Sums, allowed_by
from cpshave.runtime.text import abridged, shortened

_INFIX = {Op.PRODUCT: "*", Op.QUOTIENT: "/", Op.REMAINDER: "%", Op.POWER: "**"}
_MOST_VALUES_SHOWN = 12
_MOST_LITERALS_SHOWN = 6


def mention(model: Model, origin: int) -> str:
    """Return a constraint's name. A mere number tells nobody anything, so it is written out too."""
    name = model.origins[origin].name
    return f"{name} ({shortened(phrase(model, origin))})" if name == f"c{origin}" else name


def phrase(model: Model, origin: int) -> str:
    """Where its meaning has no short form, give its kind and its variables."""
    parts, writer = model.restricted([origin]).constraints, _Writer(model)
    kind, scope = model.origins[origin].kind, [x for part in parts for x in cs.scope_of(part)]
    if len(parts) == 1 and not model.labels.keys() & set(scope):
        match part := parts[0]:
            case Sums() if kind == "clause":
                return writer.implication(part.guards)
            case Sums():
                return abridged(writer.rows(part), "; ")
            case cs.Formula():
                return writer.text(part.condition)
            case cs.Table() | cs.AllDifferent() | cs.Automaton():
                return writer.enforced(part.when, writer.call(kind, part.items))
            case cs.NoOverlap():
                starts = [box[0].start for box in part.boxes]
                return writer.enforced(part.when, writer.call(kind, starts))
            case cs.Cumulative():
                load = writer.call(kind, [task.start for task in part.tasks])
                return writer.enforced(part.when, f"{load} <= {writer.text(part.capacity)}")
    return writer.call(kind, list(map(ex.variable, dict.fromkeys(scope)))) if scope else kind


def set_text(values: Sequence[object]) -> str:
    pieces = (
        repr(values)[1:-1].split(", ") if isinstance(values, Domain) else list(map(str, values))
    )
    return "{" + abridged(pieces, most=_MOST_VALUES_SHOWN) + "}"


def values_text(model: Model, x: int, values: Domain) -> str:
    """Write some values of a variable: one alone, a range, or a set."""
    if values.size == 1:
        return str(model.host_value(x, values.low))
    if x in model.labels:
        return set_text(model.host_values(x, values))
    is_range = len(values.ends) == 2 and values.size > 2
    return f"{values.low}..{values.high}" if is_range else set_text(values)


def compact_values(model: Model, x: int, values: Domain) -> list[object]:
    """Return them as JSON has them: values, and `[low, high]` for runs of 3 or more."""
    pieces: list[object] = []
    for low, high in values.intervals:
        if high - low < 2 or x in model.labels:
            pieces += [model.host_value(x, number) for number in range(low, high + 1)]
        else:
            pieces.append([low, high])
    return pieces


class _Writer:
    def __init__(self, model: Model) -> None:
        self._names, self._domains = model.names, model.domains

    def rows(self, sums: Sums) -> Iterator[str]:
        for row, ends in enumerate(sums.limits.tolist()):
            guards, terms = (part.where(part.row == row) for part in (sums.guards, sums.terms))
            when = ex.all_of(
                ex.member(ex.variable(x), Domain.between(value, value))
                for x, value in zip(guards.variable.tolist(), guards.number.tolist(), strict=True)
            )
            allowed = allowed_by(*ends)
            total = ex.total(map(ex.variable, terms.variable.tolist()), terms.number.tolist())
            if ex.member(total, allowed) == ex.FALSE:
                yield self.text(ex.negation(when)) if len(guards.row) else "false"
            else:
                yield self.enforced(when, self._comparison(total, allowed))

    def implication(self, guards: Entries) -> str:
        """Write a clause as a rule: if all its negative literals' variables, then another."""
        ones, zeros = (guards.variable[guards.number == value].tolist() for value in (1, 0))
        when, then = (
            abridged((self._names[x] for x in xs), word, _MOST_LITERALS_SHOWN)
            for xs, word in ((ones, " and "), (zeros, " or "))
        )
        if when and then:
            return f"if {when}: {then}"
        return then or (f"not ({when})" if len(ones) > 1 else f"not {when}" if when else "false")

    def enforced(self, when: Expr, text: str) -> str:
        return text if when == ex.TRUE else f"if {self.text(when)}: {text}"

    def call(self, name: str, items: Sequence[Expr]) -> str:
        return f"{name}({abridged(map(self.text, items))})"

    def text(self, expr: Expr) -> str:
        match expr.op:
            case Op.CONSTANT:
                return str(expr.data)
            case Op.VARIABLE:
                name, domain = self._names[expr.data], self._domains[expr.data]
                # A host makes such a variable for a number.
                is_constant = name == f"#{expr.data}" and domain.size == 1
                return str(domain.low if is_constant else name)
            case Op.SUM:
                return self._sum(*ex.terms_of(expr))
            case Op.IN if is_literal(expr, self._domains):
                return ("" if 1 in expr.data else "not ") + self.text(expr.args[0])
            case Op.IN:
                return self._comparison(expr.args[0], expr.data)
            case Op.AND | Op.OR:
                return abridged(map(self._clause, expr.args), f" {expr.op.name.lower()} ")
            case Op.MAX if len(expr.args) == 2 and ex.total(expr.args) == ex.FALSE:
                return self.call("abs", expr.args[:1])
            case Op.MAX if all(max(ex.terms_of(arg)[1], default=-1) < 0 for arg in expr.args):
                return "-" + self.call("min", [ex.total([arg], [-1]) for arg in expr.args])
            case Op.MAX:
                return self.call("max", expr.args)
            case Op.ELEMENT:
                return f"[{abridged(map(self.text, expr.args[1:]))}][{self.text(expr.args[0])}]"
        return f" {_INFIX[expr.op]} ".join(map(self._operand, expr.args))

    def _clause(self, expr: Expr) -> str:
        return f"({self.text(expr)})" if expr.op in (Op.AND, Op.OR) else self.text(expr)

    def _operand(self, expr: Expr) -> str:
        is_closed = expr.op in (Op.VARIABLE, Op.MAX, Op.ELEMENT) or (
            expr.op == Op.CONSTANT and expr.data >= 0
        )
        return self.text(expr) if is_closed else f"({self.text(expr)})"

    def _sum(self, args: Sequence[Expr], weights: Sequence[int], offset: int) -> str:
        terms = [
            {1: "", -1: "-"}.get(weight, f"{weight} * ") + self._operand(arg)
            for arg, weight in zip(args, weights, strict=True)
        ]
        pieces = [abridged(terms, " + ")] * bool(terms) + [str(offset)] * bool(offset or not terms)
        return " + ".join(pieces).replace(" + -", " - ")

    def _comparison(self, expr: Expr, allowed: Domain) -> str:
        """What is negative goes to the other side, as people write it."""
        args, weights, offset = ex.terms_of(expr)
        allowed = allowed.shifted(-offset)
        if max(weights, default=1) < 0:
            weights, allowed = [-weight for weight in weights], allowed.divided(-1)
        relations = {"==": allowed, "!=": ~allowed}
        stated = [(sign, values.low) for sign, values in relations.items() if values.size == 1]
        if len(allowed.ends) == 2 and (allowed.low <= -INFINITY) != (allowed.high >= INFINITY):
            stated = [("<=", allowed.high) if allowed.low <= -INFINITY else (">=", allowed.low)]
        if not stated:
            return f"{self._sum(args, weights, 0)} in {set_text(allowed)}"
        ((sign, number),) = stated
        moved = min(number, 0) if min(weights, default=0) < 0 else 0
        left = ex.total(args, [max(weight, 0) for weight in weights], -moved)
        right = ex.total(args, [max(-weight, 0) for weight in weights], number - moved)
        return f" {sign} ".join(
            self._operand(side) if side.op in ex.CONDITIONS else self.text(side)
            for side in (left, right)
        )
