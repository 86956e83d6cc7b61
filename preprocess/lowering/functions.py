"""Lowering `target = function(arguments)` when it is too large to tabulate.

The arguments are constants, views or wide variables, and the target is affine in one variable.
"""

from typing import TYPE_CHECKING

import numpy as np

from cpshave.lowering.budget import Unfit
from cpshave.lowering.graphs import maximum_graph
from cpshave.model import expression as ex
from cpshave.model.constraints import ANY, Rows
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.evaluation import bounds_of
from cpshave.model.expression import Expr, Op
from cpshave.network.flat import ELEMENT

if TYPE_CHECKING:  # The two call each other, as the grammar of expressions does.
    from cpshave.lowering.conditions import Lowering


def link(lowering: "Lowering", target: Expr, function: Expr) -> None:
    match function.op:
        case Op.MAX:
            _maximum(lowering, target, function.args)
        case Op.ELEMENT:
            _element(lowering, target, function.args[0], function.args[1:])
        case Op.PRODUCT:
            _product(lowering, target, *function.args)
        case Op.QUOTIENT | Op.REMAINDER:
            _division(lowering, target, function)
        case _:
            lowering.draft.relax("its power is too large to tabulate")


def _maximum(lowering: "Lowering", target: Expr, items: tuple[Expr, ...]) -> None:
    draft = lowering.draft
    views = [lowering.variable_for(item) if not item.args else item for item in (target, *items)]
    if all(map(lowering.is_view, views)):
        scope, values = zip(*map(lowering.view, views), strict=True)
        edges = 2 * len(values[0]) * sum(map(len, values[1:])) + len(values[0])
        if edges <= draft.budget.graph_edges and draft.affords("all_graph_edges", edges):
            return draft.add_graph(scope, maximum_graph(values[0], values[1:], edges))
    for item in items:
        lowering.post(ex.compare(item, "le", target))
    lowering.post(ex.any_of(ex.compare(item, "ge", target) for item in items))


def _element(lowering: "Lowering", target: Expr, index: Expr, items: tuple[Expr, ...]) -> None:
    inside = Domain.between(0, len(items) - 1)
    parts = lowering, target, index, items
    if not _element_propagator(*parts) and not _element_table(*parts):
        lowering.post(ex.any_of([ex.member(index, inside), ex.negation(target)]))
        if not lowering.draft.affords("expansions", len(items)):
            raise Unfit("its array is too long")
        for position, item in enumerate(items):
            chosen = ex.member(index, Domain.between(position, position))
            lowering.post(ex.implies(chosen, ex.compare(target, "eq", item)))


def _element_propagator(
    lowering: "Lowering", target: Expr, index: Expr, items: tuple[Expr, ...]
) -> bool:
    """Add an ELEMENT if it fits; but a table, which filters more, if a variable is read twice."""
    draft, parts = lowering.draft, [e for e in (target, index, *items) if e.op != Op.CONSTANT]
    if draft.budget.encodable or not all(map(lowering.is_view, parts)) or index.op == Op.CONSTANT:
        return False
    repeats = len(ex.variables_of(*parts)) < len(parts)
    if repeats and _element_table(lowering, target, index, items):
        return True
    x, positions = lowering.view(index)
    chosen = [target, *(items[i] if 0 <= i < len(items) else ex.FALSE for i in positions.tolist())]
    scope = [
        draft.constant(e.data) if e.op == Op.CONSTANT else lowering.variable_for(e).data
        for e in chosen
    ]
    if enumerated := all(draft.sizes[y] for y in scope):
        draft.add(ELEMENT, (x, *scope))
    return enumerated


def _element_table(
    lowering: "Lowering", target: Expr, index: Expr, items: tuple[Expr, ...]
) -> bool:
    """Add a row per index and value, with wildcards for the other items, if that is small."""
    draft = lowering.draft
    if not all(lowering.is_view(e) or e.op == Op.CONSTANT for e in (target, index, *items)):
        return False
    choices, goals = np.unique(lowering.view(index)[1]).tolist(), lowering.view(target)[1]
    chosen = [items[i] if 0 <= i < len(items) else ex.FALSE for i in choices]
    columns = list(dict.fromkeys(item for item in chosen if item.op != Op.CONSTANT))
    shared = [
        np.intersect1d(goals, [item.data] if item.op == Op.CONSTANT else lowering.view(item)[1])
        for item in chosen
    ]
    if sum(map(len, shared)) * (2 + len(columns)) > 4 * draft.budget.graph_edges:
        return False
    views = [lowering.one_to_one(column) for column in (index, target, *columns)]
    if None in views:
        return False
    blocks = []
    for choice, item, values in zip(choices, chosen, shared, strict=True):
        blocks.append(block := np.full((len(values), len(views)), ANY))
        block[:, 0], block[:, 1] = choice, values
        if item.op != Op.CONSTANT:
            block[:, 2 + columns.index(item)] = values
    lowering.tables.add([view for view in views if view], Rows(np.concatenate(blocks)))
    return True


def _product(lowering: "Lowering", target: Expr, left: Expr, right: Expr) -> None:
    domains = lowering.draft.domains
    for few, other in ((left, right), (right, left)):
        values = np.unique(lowering.view(few)[1]).tolist() if lowering.is_view(few) else []
        if 0 < len(values) <= lowering.draft.budget.always_enumerated:
            for value in values:
                case = ex.member(few, Domain.between(value, value))
                multiple = ex.total([other], [value])
                lowering.post(ex.implies(case, ex.compare(target, "eq", multiple)))
            return
    # McCormick's envelope: (left - a) * (right - b) has a known sign when a and b are bounds.
    for i, a in enumerate(bounds_of(left, domains)):
        for j, b in enumerate(bounds_of(right, domains)):
            plane = ex.total([left, right], [b, a], -a * b)
            lowering.post(ex.compare(target, "ge" if i == j else "le", plane))
    if not lowering.draft.budget.exact:
        raise Unfit("its product is too large to tabulate, and is filtered by bounds only")
    # Long multiplication: the binary digits of one factor choose multiples of the other.
    low, high = bounds_of(left, domains)
    powers = [2**place for place in range((high - low).bit_length())]
    digits = [lowering.new_variable(BOOLEAN) for _ in powers]
    lowering.post(ex.compare(left, "eq", ex.total(digits, powers, low)))
    multiples = [ex.product([digit, right]) for digit in digits]
    lowering.post(ex.compare(target, "eq", ex.total([*multiples, right], [*powers, low])))


def _division(lowering: "Lowering", target: Expr, function: Expr) -> None:
    dividend, divisor = function.args
    partner = Expr(Op.REMAINDER if function.op == Op.QUOTIENT else Op.QUOTIENT, function.args)
    other = lowering.new_variable(Domain.between(*bounds_of(partner, lowering.draft.domains)))
    quotient, remainder = (target, other) if function.op == Op.QUOTIENT else (other, target)
    zero, defined = ex.constant(0), ex.truth(divisor)
    restored = ex.total([ex.product([quotient, divisor]), remainder])
    for condition in (
        ex.any_of([defined, ex.negation(quotient)]),
        ex.any_of([defined, ex.negation(remainder)]),
        ex.implies(ex.compare(dividend, "ge", zero), ex.compare(remainder, "ge", zero)),
        ex.implies(ex.compare(dividend, "le", zero), ex.compare(remainder, "le", zero)),
        ex.implies(defined, ex.compare(remainder, "lt", ex.absolute(divisor))),
        ex.implies(defined, ex.compare(ex.opposite(remainder), "lt", ex.absolute(divisor))),
        ex.implies(defined, ex.compare(dividend, "eq", restored)),
    ):
        lowering.post(condition)
