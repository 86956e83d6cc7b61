"""What each constraint that is not a row becomes. Those that look alike are lowered together."""

from collections import Counter, defaultdict

import numpy as np

from cpshave.lowering import graphs
from cpshave.lowering.budget import Unfit
from cpshave.lowering.circuits import lower_circuit
from cpshave.lowering.conditions import Lowering
from cpshave.lowering.draft import Draft
from cpshave.lowering.rows import by_template, columns_of
from cpshave.lowering.schedules import expand, lower_cumulative, lower_no_overlap
from cpshave.model import decompositions
from cpshave.model import expression as ex
from cpshave.model.constraints import (
    ANY,
    AllDifferent,
    Automaton,
    Circuit,
    Cumulative,
    Formula,
    NoOverlap,
    Opaque,
    Rows,
    Single,
    Table,
)
from cpshave.model.evaluation import reach_of
from cpshave.model.expression import TRUE, Expr, Op
from cpshave.model.sums import REACH
from cpshave.network.batch import uniform
from cpshave.network.flat import GOAL, LINEAR, SUM, WHOLE
from cpshave.runtime.arrays import grouped

_MOST_CELLS_AT_ONCE = 2**20
_PART_OF_GOAL = -3  # The origin of what defines the goal's terms.


def lower_constraints(lowering: Lowering, constraints: list[Single]) -> None:
    """Lower alike constraints together; but the parts of one origin in turn, to share variables."""
    draft, parts = lowering.draft, Counter(constraint.origin for constraint in constraints)
    formulas, tables, others = [], defaultdict(list), []
    for constraint in draft.control.checked(constraints):
        if isinstance(constraint, Formula) and parts[constraint.origin] == 1 and constraint.scope:
            formulas.append(constraint)
        elif isinstance(constraint, Table) and _is_plain(constraint, draft):
            tables[len(constraint.items)].append(constraint)
        else:
            others.append(constraint)
    domain_ids = np.array(draft.domain_ids, np.int64)
    for template, group in by_template(formulas).items():
        scopes, origins = columns_of(group)
        for alike in grouped(np.arange(len(group)), graphs.distinct_rows(domain_ids[scopes])[1]):
            lowering.post_alike(template, scopes[alike], origins[alike])
    for same_arity in tables.values():
        shares = np.cumsum([table.rows.cells.size for table in same_arity]) // _MOST_CELLS_AT_ONCE
        for chosen in grouped(np.arange(len(same_arity)), shares):
            draft.control.check()
            lowering.tables.add_plain(same_arity[chosen[0] : chosen[-1] + 1])
    for constraint in draft.control.checked(others):
        lowering.charge(constraint.origin, _lower, lowering, constraint)


def lower_goal(lowering: Lowering, goal: Expr) -> int:
    """Add the sum that a search will bound, with its limits open. Return what it leaves out."""
    draft = lowering.draft
    args, weights, offset = ex.terms_of(goal)
    scope: list[int] = []
    lowering.charge(
        _PART_OF_GOAL, lambda: scope.extend([lowering.variable_for(arg).data for arg in args])
    )
    if _PART_OF_GOAL in draft.relaxed or reach_of(scope, weights, draft.domains) >= REACH:
        raise Unfit("its objective is too large")
    size, low, high, _ = (column[scope] for column in draft.columns())
    factors, is_literal = np.array(weights, np.int64), size == 2
    codes = np.where(is_literal, 2, WHOLE)
    kind = SUM if size.all() else LINEAR
    batch = uniform(kind, np.array([GOAL]), np.array([scope], np.int64), codes)
    draft.add_batch(batch._replace(weight=np.where(is_literal, factors * (high - low), factors)))
    return offset + int(factors[is_literal] @ low[is_literal])


def _is_plain(table: Table, draft: Draft) -> bool:
    items, rows = table.items, table.rows
    if len(items) < 3 or table.when is not TRUE or not rows.allowed:
        return False
    if not 0 < rows.cells.size <= draft.budget.table_cells:
        return False
    enumerated = {item.data for item in items if item.op == Op.VARIABLE and draft.sizes[item.data]}
    return len(enumerated) == len(items)


def _lower(lowering: Lowering, constraint: Single) -> None:
    match constraint:
        case Formula():
            lowering.post_template(constraint.template, constraint.scope)
        case Table():
            _table(lowering, constraint)
        case AllDifferent():
            _all_different(lowering, constraint)
        case Automaton():
            _automaton(lowering, constraint)
        case NoOverlap():
            lower_no_overlap(lowering, constraint)
        case Cumulative():
            lower_cumulative(lowering, constraint)
        case Circuit():
            lower_circuit(lowering, constraint)
        case Opaque():
            raise Unfit(constraint.reason)


def _table(lowering: Lowering, table: Table) -> None:
    items, rows, sizes = table.items, table.rows, lowering.draft.sizes
    if len(items) == 2 and table.when is TRUE and items[0].op == items[1].op == Op.VARIABLE:
        x, y = items[0].data, items[1].data
        if x != y and sizes[x] and sizes[y]:  # By far the commonest table: spare it the rest.
            return lowering.tables.add_pair(x, y, rows)
    lowering.draft.control.check()
    if table.when != TRUE:
        items, rows = (table.when, *items), _switched(rows)
    views = [lowering.one_to_one(item) for item in items]
    if None not in views:
        lowering.tables.add([view for view in views if view], rows)
    elif table.rows.cells.size <= lowering.draft.budget.always_tabulated:
        lowering.post(ex.implies(table.when, decompositions.table_condition(table)))
    else:
        raise Unfit("one of its variables is too wide to list")


def _switched(rows: Rows) -> Rows:
    """Put a column first, such that the table restricts nothing where that is 0."""
    cells = np.insert(rows.cells, 0, 1, axis=1)
    off = np.array([[0] + [ANY] * rows.cells.shape[1]])
    return Rows(np.concatenate([cells, off]) if rows.allowed else cells, rows.allowed)


def _all_different(lowering: Lowering, constraint: AllDifferent) -> None:
    items = constraint.items
    if constraint.when == TRUE and len(set(items)) == len(items) > 2:
        views, seen = [], set[int]()
        for item in items:
            view = lowering.one_to_one(item)
            if view and lowering.draft.budget.encodable and ex.variables_of(view)[0] in seen:
                view = lowering.copy(view)
            if not view:
                break
            views.append(lowering.view(view))
            seen.add(views[-1][0])
        else:
            scope, keys = zip(*views, strict=True)
            return lowering.draft.add_groups(scope, keys, constraint.exempt)
    expand(lowering, constraint.when, decompositions.differences(constraint))


def _automaton(lowering: Lowering, automaton: Automaton) -> None:
    draft = lowering.draft
    items = [lowering.simple(item) for item in (automaton.when, *automaton.items)]
    if not all(map(lowering.is_view, items)):
        raise Unfit("one of its variables is too wide to list")
    scope, (active, *labels) = zip(*map(lowering.view, items), strict=True)
    if not labels:
        accepts_empty_word = ex.constant(automaton.start in automaton.finals)
        return lowering.post(ex.implies(automaton.when, accepts_empty_word))
    if not active.any():
        return None
    machine = automaton.start, automaton.finals, automaton.transitions
    graph = graphs.automaton_graph(labels, *machine, 32 * draft.budget.graph_edges)
    if not draft.affords("all_graph_edges", graph.edges):
        raise Unfit("the model's layered graphs are too large")
    if active.all():
        draft.add_graph(scope[1:], graph)
    else:
        draft.add_graph(scope, graphs.guarded(graph, list(map(len, labels)), [active == 0]))
