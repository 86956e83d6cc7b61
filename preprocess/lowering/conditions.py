"""Lowering any condition: as one shape if it fits, and otherwise in parts.

Parts are joined by extra variables. Each is a total function of the model's variables, so it
neither adds nor removes a solution. None is shared between two of the user's constraints, so
that each constraint filters the same with or without the others.
"""

from collections.abc import Callable, Sequence
from typing import TypeVarTuple

import numpy as np

from cpshave.lowering import functions, terms
from cpshave.lowering.budget import Unfit
from cpshave.lowering.draft import Draft, Scope
from cpshave.lowering.forms import row_of
from cpshave.lowering.listings import TableLowering
from cpshave.lowering.shapes import (
    Shape,
    can_tabulate,
    literal_code,
    shape_of,
    split_escapes,
    values_of,
)
from cpshave.model import expression as ex
from cpshave.model.constraints import formula
from cpshave.model.domain import BOOLEAN, Domain, is_boolean
from cpshave.model.evaluation import bounds_of, grid, magnitude_of, reach_of
from cpshave.model.expression import Expr, Op
from cpshave.model.sums import NEVER, NO_GAP, OPEN, REACH, Sums
from cpshave.network.flat import CLAUSE, DIFFERENCE, LINEAR, SUM
from cpshave.runtime import limits, tuning
from cpshave.runtime.arrays import Int64s, Int64s2D
from cpshave.runtime.errors import LimitError

Arguments = TypeVarTuple("Arguments")

_MOST_GAPS = 32


class Lowering:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.tables = TableLowering(draft)
        self.sums: list[Sums] = []  # Rows that are lowered last, with the model's own.
        self._shapes: dict[tuple[object, ...], Shape | None] = {}
        self._defined: dict[Expr, Expr] = {}

    def charge(
        self, origin: int, lower: Callable[[*Arguments], None], *arguments: *Arguments
    ) -> None:
        """Lower part of a user's constraint. If it does not fit, that is noted."""
        if origin != self.draft.origin:
            self.draft.origin = origin
            self._defined.clear()
        try:
            lower(*arguments)
        except (Unfit, LimitError) as reason:
            self.draft.relax(str(reason))
        except RecursionError:
            self.draft.relax("it is nested too deeply to take apart")

    def post_alike(self, template: Expr, scopes: Int64s2D, origins: Int64s) -> None:
        """Lower a template once, for all of some scopes that have the same domains."""
        self._defined.clear()
        with self.draft.repeated(scopes, origins):
            self.charge(int(origins[0]), self.post_template, template, tuple(scopes[0].tolist()))
        self._defined.clear()

    def post(self, condition: Expr) -> None:
        _, template, scope = formula(0, condition)
        if not self._as_difference(template, scope):
            self.post_template(template, scope)

    def post_shape(self, condition: Expr) -> bool:
        """Post `condition` if it needs no extra variable, and say whether that was so."""
        _, template, scope = formula(0, condition)
        if not scope:
            self.post(condition)
        elif shape := self._shape(template, scope):
            shape(scope)
        return not scope or bool(shape)

    def _as_difference(self, template: Expr, scope: Scope) -> bool:
        """Give two terms on many values their propagator, and say whether they are such."""
        draft = self.draft
        if draft.budget.encodable or not (row := row_of(template)):
            return False
        guards, pair = ([scope[slot] for slot in slots] for slots in (row.guards, row.terms))
        if not self._is_large_pair(pair):
            return False
        if any(draft.domains[b] != BOOLEAN or b in pair for b in guards) or row.limits == NEVER:
            return False
        if fits := reach_of(pair, row.weights, draft.domains) < REACH:
            scope, codes = (*guards, *pair), [2 * value for value in row.wanted]
            draft.add(
                DIFFERENCE, scope, codes, weights=row.weights, limits=row.limits, guards=len(guards)
            )
        return fits

    def _is_large_pair(self, scope: Sequence[int]) -> bool:
        sizes, most = self.draft.sizes, self.draft.budget.untabulated
        return len(scope) == 2 and sizes[scope[0]] * sizes[scope[1]] > most

    def _is_two_differences(self, expr: Expr) -> bool:
        """Say whether a condition and its negation each get the propagator of two terms.

        Under a flag, the two filter as its table would, without a row for each combination.
        """
        if self.draft.budget.encodable or expr.op != Op.IN:
            return False
        is_large = self._is_large_pair(ex.variables_of(expr))
        return is_large and all(map(row_of, (expr, ex.negation(expr))))

    def post_template(self, template: Expr, scope: Scope) -> None:
        draft = self.draft
        if not scope or template.op == Op.CONSTANT:  # As `2 * x != 1` is.
            return None if ex.value_of(template, ()) else draft.add_false()
        if shape := self._shape(template, scope):
            return shape(scope)
        draft.control.check()
        if any(draft.sizes[x] == 1 for x in scope):
            self.post(ex.substituted(template, lambda slot: self._or_constant(scope[slot])))
        else:
            self._decompose(ex.renamed(template, scope))

    def _shape(self, template: Expr, scope: Scope) -> Shape | None:
        draft = self.draft
        key = (template, *[draft.domain_ids[x] for x in scope])
        if (shape := self._shapes.get(key)) is None and key not in self._shapes:
            draft.control.check()
            enumerated = all(draft.sizes[x] for x in scope)
            shape = self._shapes[key] = shape_of(template, scope, draft) if enumerated else None
        return shape

    def _or_constant(self, x: int) -> Expr:
        draft = self.draft
        return ex.constant(draft.domains[x].low) if draft.sizes[x] == 1 else ex.variable(x)

    def _decompose(self, condition: Expr) -> None:
        by_variable, rest = split_escapes(condition, self.draft.sizes.__getitem__)
        escapes = list(by_variable.values())
        if len(rest) != 1:
            self._clause([*escapes, *rest])
        elif rest[0].op == Op.AND:
            for part in rest[0].args:
                self.post(ex.any_of([*escapes, part]))
        else:
            self._membership(rest[0].args[0], rest[0].data, escapes)

    def _clause(self, parts: list[Expr]) -> None:
        literals = dict.fromkeys(map(self._literal, parts))
        scope, codes = zip(*literals, strict=True)
        if len(set(scope)) == len(scope):  # Otherwise it has a flag and that flag's negation.
            self.draft.add(CLAUSE, scope, codes)

    def _literal(self, condition: Expr) -> tuple[int, int]:
        """Return a variable and the code of its literal that is equivalent to `condition`."""
        if self.is_view(condition):
            x, values = self.view(condition)
            if (code := literal_code(values != 0)) is not None:
                return x, code
        opposite = ex.negation(condition)
        flag = self._defined.get(opposite)
        if flag is not None and self.draft.sizes[flag.data] == 2:
            return flag.data, 0
        x = self.variable_for(condition).data
        return x, 2 if self.draft.sizes[x] == 2 else 1 - self.draft.domains[x].low

    def _membership(self, total: Expr, allowed: Domain, escapes: list[Expr]) -> None:
        """Lower `any(escapes) or total in allowed`."""
        args, coefficients, _ = ex.terms_of(total)
        if not escapes and allowed.size == 1 and len(args) == 2:
            for side in (0, 1):
                function, target, sign = args[side], args[1 - side], coefficients[side]
                if abs(sign) == 1 and target.op == Op.VARIABLE and not self.is_simple(function):
                    weight = -sign * coefficients[1 - side]
                    return self.link(ex.total([target], [weight], sign * allowed.low), function)
        if all(map(self.is_simple, args)):
            self._by_bounds(ex.total(map(self.variable_for, args), coefficients), allowed, escapes)
        elif not terms.post_as_pair(self, total, allowed, escapes):
            simple = ex.total(map(self.simple, args), coefficients)
            self.post(ex.any_of([*escapes, ex.member(simple, allowed)]))

    def _by_bounds(self, total: Expr, allowed: Domain, escapes: list[Expr]) -> None:
        domains = self.draft.domains
        low, high = bounds_of(total, domains)
        allowed &= Domain.between(low, high)
        if not allowed:
            return self.post(ex.any_of(escapes))
        gaps = list((~allowed & Domain.between(allowed.low, allowed.high)).intervals)
        own_gap = gaps.pop() if len(gaps) == 1 else NO_GAP
        self._add_sum(total, (allowed.low, allowed.high, *own_gap), escapes, (low, high))
        if len(gaps) > _MOST_GAPS:
            raise Unfit("its sum has too many gaps")
        for start, end in gaps:
            sides = Domain.between(high=start - 1), Domain.between(low=end + 1)
            self._clause([*escapes, *(ex.member(total, side) for side in sides)])

    def _add_sum(
        self, total: Expr, ends: tuple[int, ...], escapes: list[Expr], hull: tuple[int, int]
    ) -> None:
        """Filter a sum of variables by bounds. `hull` is what they allow by themselves."""
        draft = self.draft
        args, weights, _ = ex.terms_of(total)
        scope = [arg.data for arg in args]
        if (reach := reach_of(scope, weights, draft.domains)) >= limits.INTEGER:
            raise Unfit("its sum can exceed 2^62")
        if ends == (*hull, *NO_GAP):
            return
        guards = [self._literal(ex.negation(ex.any_of(escapes)))] if escapes else []
        sliced = reach < REACH and ends[2:] == NO_GAP and all(draft.sizes[x] for x in scope)
        if sliced:
            low = -OPEN if ends[0] == hull[0] else ends[0]
            high = OPEN if ends[1] == hull[1] else ends[1]
            ends = low, high, *NO_GAP
        draft.rough = True
        kind = SUM if sliced else LINEAR
        entries, codes = (*(b for b, _ in guards), *scope), [code for _, code in guards]
        draft.add(kind, entries, codes, weights=weights, limits=ends, guards=len(guards))

    def affine(self, expr: Expr) -> tuple[int, int, int]:
        """Return a variable, a scale and an offset that make `expr`. A constant has scale 0."""
        args, weights, offset = ex.terms_of(expr)
        if not args:
            return self.draft.constant(0), 0, offset
        if len(args) > 1 or args[0].op != Op.VARIABLE:
            return self.affine(self.variable_for(expr))
        if self.draft.sizes[x := args[0].data] == 1:
            return self.draft.constant(0), 0, offset + weights[0] * self.draft.domains[x].low
        return x, weights[0], offset

    def boolean(self, condition: Expr) -> tuple[int, int]:
        """Return a variable within 0..1, and the value that it has just if `condition` holds."""
        if condition.op == Op.CONSTANT:
            return self.draft.constant(1), int(bool(condition.data))
        if condition.op == Op.IN and condition.args[0].op == Op.VARIABLE:
            x, allowed = condition.args[0].data, condition.data
            if is_boolean(self.draft.domains[x]) and (0 in allowed) != (1 in allowed):
                return x, int(1 in allowed)
        return self.variable_for(ex.truth(condition)).data, 1

    def is_view(self, expr: Expr) -> bool:
        """Say whether `expr` depends on one variable only, and that one is enumerated."""
        scope = ex.variables_of(expr)
        return len(scope) == 1 and self.draft.sizes[scope[0]] > 0

    def view(self, expr: Expr) -> tuple[int, Int64s]:
        """Return the variable of a view, and the view's value at each offset."""
        x = expr.data if expr.op == Op.VARIABLE else ex.variables_of(expr)[0]
        return x, values_of(expr, x, self.draft.domains[x])

    def one_to_one(self, expr: Expr) -> Expr | None:
        """Return a view that equals `expr` and has no value twice; None if it would be wide."""
        if expr.op != Op.VARIABLE:
            values = self.view(expr)[1] if self.is_view(expr) else None
            if values is not None and len(np.unique(values)) == len(values):
                return expr
            expr = self.variable_for(expr)
        return expr if self.draft.sizes[expr.data] else None

    def copy(self, view: Expr) -> Expr | None:
        """Return a new variable that equals `view`; None if it would be wide."""
        target = self.new_variable(Domain.of(self.view(view)[1]))
        self.link(target, view)
        return target if self.draft.sizes[target.data] else None

    def is_simple(self, expr: Expr) -> bool:
        return expr.op == Op.VARIABLE or self.is_view(expr)

    def simple(self, expr: Expr) -> Expr:
        """Return a view or a wide variable, or its opposite, that equals `expr`."""
        if self.is_simple(expr):
            return expr
        mirror = self._defined.get(ex.opposite(expr))
        return self.variable_for(expr) if mirror is None else ex.opposite(mirror)

    def variable_for(self, expr: Expr) -> Expr:
        """Return a variable that always equals `expr`."""
        if expr.op == Op.VARIABLE:
            return expr
        if expr not in self._defined:
            self.draft.control.work += tuning.TERM_OVERHEAD
            is_term = terms.is_arithmetic(expr)
            simpler = expr
            scope, values = ((), None) if self._is_two_differences(expr) else self._tabulated(expr)
            if values is None and is_term:
                scope, values = self._tabulated(simpler := terms.over_terms(self, expr), True)
            if values is not None:
                domain = Domain.of(values.ravel())
            elif expr.op in ex.CONDITIONS:
                domain = BOOLEAN
            else:
                domain = Domain.between(*bounds_of(simpler, self.draft.domains))
            target = self._defined[expr] = self.new_variable(domain, is_term and values is not None)
            if values is not None and self.draft.sizes[target.data]:
                self.tables.add_function(target, scope, values)
            else:
                self._link_parts(target, simpler)
        return self._defined[expr]

    def new_variable(self, domain: Domain, is_term: bool = False) -> Expr:
        draft, size = self.draft, domain.size
        most = draft.budget.term_values if is_term else draft.budget.enumerated
        enumerated = size <= draft.budget.always_enumerated or (
            size <= most and draft.affords("all_enumerated", size)
        )
        return ex.variable(draft.add_variables(domain, enumerated))

    def link(self, target: Expr, expr: Expr) -> None:
        """Require `target == expr`, where `target` is affine in one variable."""
        if not self._link_by_table(target, expr):
            self.post(ex.member(target, Domain.between(*bounds_of(expr, self.draft.domains))))
            self._link_parts(target, expr)

    def _link_parts(self, target: Expr, expr: Expr) -> None:
        if expr.op in ex.CONDITIONS:
            self.post(ex.implies(ex.truth(target), expr))
            self.post(ex.any_of([target, ex.negation(expr)]))
        elif expr.op <= Op.SUM:
            self.post(ex.compare(expr, "eq", target))
        else:
            args = tuple(arg if arg.op == Op.CONSTANT else self.simple(arg) for arg in expr.args)
            if not self._link_by_table(target, simpler := Expr(expr.op, args)):
                functions.link(self, target, simpler)

    def _link_by_table(self, target: Expr, expr: Expr) -> bool:
        scope, values = self._tabulated(expr) if self.is_view(target) else ((), None)
        if values is not None:
            self.tables.add_function(target, scope, values)
        return values is not None

    def _tabulated(self, expr: Expr, is_term: bool = False) -> tuple[Scope, Int64s | None]:
        """Return the variables of `expr` and, if they are few enough, its value on them all."""
        scope, draft = ex.variables_of(expr), self.draft
        reach = magnitude_of(expr, draft.domains)
        most = draft.budget.term_cells if is_term and len(scope) == 2 else 0
        if reach > limits.INTEGER or not can_tabulate([draft.sizes[x] for x in scope], draft, most):
            return scope, None
        if not scope:
            return scope, np.array(ex.value_of(expr, ()))
        template = ex.renamed(expr, {x: slot for slot, x in enumerate(scope)})
        return scope, grid(template, [draft.domains[x] for x in scope]).astype(np.int64)
