"""Stating a model as a CP-SAT model: the way back, for hosts that have no solver of their own.

The model's variables come first. Each extra one is a function of them, so counts stay exact.
Nothing here is enforced except what every ortools release can enforce.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from ortools.sat import cp_model_pb2

from cpshave.adapters.cpsat.messages import model_from
from cpshave.adapters.cpsat.wire import Lists
from cpshave.model import constraints as cs
from cpshave.model import decompositions
from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.evaluation import bounds_of, is_literal, reach_of
from cpshave.model.expression import TRUE, Expr, Op
from cpshave.model.model import Model
from cpshave.model.sums import GAP_LOW, Sums
from cpshave.runtime import limits
from cpshave.runtime.arrays import starts_of
from cpshave.runtime.errors import LimitError, UnsupportedError

_MOST_EXPANDED_ROWS = 2**18


def export_model(model: Model) -> Any:
    exporter = _Exporter(model)
    for constraint in model.constraints:
        if isinstance(constraint, Sums):
            exporter.add_rows(constraint)
            continue
        try:
            exporter.add(constraint)
        except (LimitError, UnsupportedError, RecursionError) as error:
            name = model.origins[constraint.origin].name
            raise UnsupportedError(
                f"constraint {name} cannot be given to CP-SAT: {error}"
            ) from None
    if model.objective and model.objective.expr is not None:
        exporter.set_objective(model.objective.expr, model.objective.maximize)
    return model_from(exporter.proto)


class _Exporter:
    def __init__(self, model: Model) -> None:
        self.proto = cp_model_pb2.CpModelProto()
        self._domains: list[Domain] = []
        self._defined: dict[Expr, int] = {}
        for domain in model.domains:
            self._new(domain)

    def add(self, constraint: cs.Single) -> None:
        if isinstance(constraint, cs.Formula):
            return self._post(constraint.condition)
        if isinstance(constraint, cs.Opaque) or constraint.when != TRUE:
            raise UnsupportedError("only its own host can state it")
        match constraint:
            case cs.Table():
                self._table(constraint)
            case cs.AllDifferent() if constraint.exempt:
                for condition in decompositions.differences(constraint):
                    self._post(condition)
            case cs.AllDifferent():
                self._emit("all_diff", exprs=list(map(self._affine, constraint.items)))
            case cs.Automaton():
                tails, labels, heads = constraint.transitions.T.tolist()
                self._emit(
                    "automaton",
                    exprs=list(map(self._affine, constraint.items)),
                    starting_state=constraint.start,
                    final_states=constraint.finals,
                    transition_tail=tails,
                    transition_label=labels,
                    transition_head=heads,
                )
            case cs.NoOverlap():
                self._no_overlap(constraint)
            case cs.Cumulative():
                self._emit(
                    "cumulative",
                    intervals=list(map(self._interval, constraint.tasks)),
                    demands=list(map(self._affine, constraint.demands)),
                    capacity=self._affine(constraint.capacity),
                )
            case cs.Circuit():
                arcs = constraint.arcs
                if constraint.depot and arcs:  # CP-SAT's presolve can refute routes with no tour.
                    extra = 1 + max(max(tail, head) for tail, head, _ in arcs)
                    arcs = (*arcs, (0, extra, ex.TRUE), (extra, 0, ex.TRUE))
                tails, heads, chosen = zip(*arcs, strict=True) if arcs else ((), (), ())
                self._emit(
                    "routes" if constraint.depot else "circuit",
                    tails=tails,
                    heads=heads,
                    literals=list(map(self._literal, chosen)),
                )

    def add_rows(self, sums: Sums) -> None:
        guards, terms = sums.guards, sums.terms
        literals = np.where(guards.number, guards.variable, ~guards.variable)
        columns = (
            Lists(starts_of(entries.counts(sums.rows)), flat).each()
            for entries, flat in (
                (guards, literals),
                (terms, terms.variable),
                (terms, terms.number),
            )
        )
        for ends, when, variables, weights in zip(sums.limits.tolist(), *columns, strict=True):
            allowed = Domain.between(*ends[:GAP_LOW]) & ~Domain.between(*ends[GAP_LOW:])
            self._emit("linear", when, vars=variables, coeffs=weights, domain=allowed.ends)

    def set_objective(self, expr: Expr, maximize: bool) -> None:
        total = self._linear(ex.opposite(expr) if maximize else expr)
        goal = cp_model_pb2.CpObjectiveProto(**total, scaling_factor=-1 if maximize else 1)
        self.proto.objective.CopyFrom(goal)

    def _new(self, domain: Domain) -> int:
        if max(-domain.low, domain.high) >= limits.INTEGER:
            raise LimitError("one of its values can reach 2^62")
        self._domains.append(domain)
        self.proto.variables.add(domain=domain.ends)
        return len(self._domains) - 1

    def _emit(self, kind: str, when: Iterable[int] = (), **fields: Any) -> int:
        self.proto.constraints.add(enforcement_literal=when, **{kind: fields})
        return len(self.proto.constraints) - 1

    def _post(self, condition: Expr, when: Sequence[int] = ()) -> None:
        if condition.op == Op.AND:
            for part in condition.args:
                self._post(part, when)
        elif condition.op == Op.OR:
            *others, last = sorted(condition.args, key=lambda part: len(ex.variables_of(part)))
            self._post(last, [*when, *(~self._literal(part) for part in others)])
        elif condition.op == Op.CONSTANT:
            if not condition.data:
                self._emit("bool_or", when, literals=[])
        elif is_literal(condition, self._domains):
            self._emit("bool_or", when, literals=[self._literal(condition)])
        elif sides := self._as_sides(condition):
            self._post(sides, when)
        else:
            total = self._linear(condition.args[0])
            allowed = condition.data.shifted(-total.pop("offset"))
            reach = ex.total(map(ex.variable, total["vars"]), total["coeffs"])
            allowed &= Domain.between(*bounds_of(reach, self._domains))
            self._emit("linear", when, **total, domain=allowed.ends)

    def _as_sides(self, condition: Expr) -> Expr | None:
        """Restate a condition on |e| as one on e, which needs no variable."""
        (inner,) = condition.args
        if inner.op != Op.MAX or len(inner.args) != 2 or ex.total(inner.args) != ex.FALSE:
            return None
        upper = condition.data & Domain.between(low=0)
        return ex.member(inner.args[0], upper | upper.divided(-1))

    def _literal(self, condition: Expr) -> int:
        if is_literal(condition, self._domains):
            x: int = condition.args[0].data
            return x if 1 in condition.data else ~x
        opposite = self._defined.get(ex.negation(condition))
        return self._variable(condition) if opposite is None else ~opposite

    def _linear(self, expr: Expr) -> dict[str, Any]:
        args, coefficients, offset = ex.terms_of(expr)
        variables = list(map(self._variable, args))
        if abs(offset) + reach_of(variables, coefficients, self._domains) >= limits.INTEGER:
            raise LimitError("its sum can reach 2^62")
        return {"vars": variables, "coeffs": coefficients, "offset": offset}

    def _affine(self, expr: Expr) -> dict[str, Any]:
        several = len(ex.terms_of(expr)[0]) > 1
        return self._linear(ex.variable(self._variable(expr)) if several else expr)

    def _variable(self, expr: Expr) -> int:
        if expr.op == Op.VARIABLE:
            return int(expr.data)
        if expr not in self._defined:
            x = self._defined[expr] = self._new(Domain.between(*bounds_of(expr, self._domains)))
            self._define(x, expr)
        return self._defined[expr]

    def _define(self, x: int, expr: Expr) -> None:
        target, args = self._linear(ex.variable(x)), expr.args
        match expr.op:
            case Op.IN | Op.AND | Op.OR:
                self._post(expr, [x])
                self._post(ex.negation(expr), [~x])
            case Op.MAX:
                self._emit("lin_max", target=target, exprs=list(map(self._linear, args)))
            case Op.PRODUCT:
                self._emit("int_prod", target=target, exprs=list(map(self._affine, args)))
            case Op.ELEMENT:
                inside = Domain.between(0, len(args) - 2)
                index, items = args[0], list(map(self._affine, args[1:]))
                if not all(end in inside for end in bounds_of(index, self._domains)):
                    index = ex.element(ex.member(index, inside), [ex.constant(len(items)), index])
                    items.append(self._affine(ex.FALSE))
                self._emit(
                    "element", linear_index=self._affine(index), linear_target=target, exprs=items
                )
            case Op.QUOTIENT | Op.REMAINDER if bounds_of(args[1], self._domains)[0] > 0:
                kind = "int_div" if expr.op == Op.QUOTIENT else "int_mod"
                self._emit(kind, target=target, exprs=list(map(self._affine, args)))
            case _:
                self._post(ex.compare(ex.variable(x), "eq", self._restated(expr)))

    def _restated(self, expr: Expr) -> Expr:
        """Rewrite what CP-SAT has no constraint for: a power, or a divisor that is not positive."""
        if expr.op in (Op.CONSTANT, Op.SUM):
            return expr
        left, right = expr.args
        if expr.op == Op.POWER:
            highest = min(bounds_of(right, self._domains)[1], 64)
            if bounds_of(right, self._domains)[1] > highest:
                raise LimitError("its exponent can exceed 64")
            return ex.element(right, [ex.product([left] * n) for n in range(highest + 1)])
        positive = Expr(expr.op, (left, ex.maximum([right, ex.opposite(right), TRUE])))
        if expr.op == Op.REMAINDER:  # By 1 it is 0, as it is to be for 0.
            return positive
        sign = ex.difference(ex.compare(right, "gt", ex.FALSE), ex.compare(right, "lt", ex.FALSE))
        return ex.product([sign, positive])

    def _table(self, table: cs.Table) -> None:
        cells = table.rows.cells
        for column, item in enumerate(table.items):
            low, high = bounds_of(item, self._domains)
            entries = cells[:, column]
            cells = cells[(entries == cs.ANY) | ((entries >= low) & (entries <= high))]
            if (wild := cells[:, column] == cs.ANY).any():
                values = self._domains[self._variable(item)]
                if len(cells) + int(wild.sum()) * values.size > _MOST_EXPANDED_ROWS:
                    return self._post(decompositions.table_condition(table))
                spelt = np.repeat(cells[wild], values.size, axis=0)
                spelt[:, column] = np.tile(values.array, wild.sum())
                cells = np.concatenate([cells[~wild], spelt])
        if not table.items:
            return self._post(decompositions.table_condition(table))
        columns = list(map(self._affine, table.items))
        self._emit(
            "table", exprs=columns, values=cells.ravel().tolist(), negated=not table.rows.allowed
        )

    def _interval(self, task: cs.Task) -> int:
        when = [] if task.present == TRUE else [self._literal(task.present)]
        start, size, end = map(self._affine, task[:3])
        return self._emit("interval", when, start=start, size=size, end=end)

    def _no_overlap(self, constraint: cs.NoOverlap) -> None:
        dimensions = len(constraint.boxes[0]) if constraint.boxes else 1
        if dimensions == 1:
            self._emit("no_overlap", intervals=[self._interval(box[0]) for box in constraint.boxes])
        elif dimensions == 2:
            xs, ys = (
                list(map(self._interval, side)) for side in zip(*constraint.boxes, strict=True)
            )
            self._emit("no_overlap_2d", x_intervals=xs, y_intervals=ys)
        else:
            for condition in decompositions.separations(constraint):
                self._post(condition)
