"""From a model to a flat network. This file is the schedule; each step has its own.

rows.py          linear and Boolean constraints become rows, in a normal form
restrictions.py  constraints on one variable go into its domain
bounds.py        the bounds pass
views.py         variables that are another, scaled and shifted, are replaced by it
variables.py     which variables are enumerated
constraints.py   each other constraint becomes tables, graphs, rows or a kind of its own
sums.py          so does each row
folding.py       more helpers are folded into the constraints that read them
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpshave.lowering.bounds import tighten_bounds
from cpshave.lowering.budget import FILTERING, Budget
from cpshave.lowering.conditions import Lowering
from cpshave.lowering.constraints import lower_constraints, lower_goal
from cpshave.lowering.draft import Draft
from cpshave.lowering.folding import Folding, folded
from cpshave.lowering.restrictions import narrow
from cpshave.lowering.rows import bounds_of_all, normalised, split_rows
from cpshave.lowering.sums import lower_sums
from cpshave.lowering.variables import add_variables
from cpshave.lowering.views import Substitution, find_views, no_views, rows_on_bases
from cpshave.model.constraints import Formula, Opaque, Single, Table, formula
from cpshave.model.domain import Domain
from cpshave.model.expression import FALSE, Expr
from cpshave.model.model import Model
from cpshave.model.sums import Sums, stacked
from cpshave.network.flat import FlatNetwork, Restriction
from cpshave.runtime.control import Control

_UNUSED = Domain.between(0, 0)


def build(
    model: Model,
    domains: Sequence[Domain],
    control: Control,
    budget: Budget = FILTERING,
    *,
    list_all: bool = False,
    folding: Folding = Folding.NOTHING,
    kept: Sequence[int] = (),
    goal: Expr | None = None,
) -> FlatNetwork:
    """Lower `model` on `domains`. With `list_all`, no value is dropped before it is enumerated.

    The variables in `kept` are folded only one to one. A `goal` is what a search will minimise.
    """
    with control.phase("build"):
        domains = list(domains)
        views = no_views(len(domains))
        is_traceable = folding == Folding.NOTHING
        sums, constraints = split_rows(model.constraints, domains, convert=not budget.encodable)
        sums = normalised(sums, *bounds_of_all(domains))
        restrictions: list[Restriction] = []
        if not list_all:
            sums, constraints, restrictions = narrow(sums, constraints, domains)
        if folding != Folding.EVERYTHING and _is_of_tables(sums, constraints):
            folding = Folding.NOTHING  # So that each level is just what its definition says.
        declared = list(domains)
        small = budget.always_enumerated
        if not is_traceable and not tighten_bounds(sums, constraints, domains, small, control):
            # There is no solution, so the least network that says so will do.
            domains = [Domain.between(d.low, d.low) for d in declared]
            constraints = [formula(0, FALSE), *(c for c in constraints if isinstance(c, Opaque))]
            sums, goal, declared = stacked([]), None, []
        if folding != Folding.NOTHING:
            sums = normalised(sums, *bounds_of_all(domains))
            views = find_views(sums, domains)
            sums = rows_on_bases(sums, views)
            substitution = Substitution(views)
            constraints = list(map(substitution.constraint, control.checked(constraints)))
            goal = goal and substitution.expression(goal)
        is_base = (views.base == np.arange(len(domains))).tolist()
        lowering = Lowering(draft := Draft(budget, control))
        used = [d if b else _UNUSED for d, b in zip(domains, is_base, strict=True)]
        add_variables(draft, constraints, used)
        lower_constraints(lowering, constraints)
        goal_offset = lower_goal(lowering, goal) if goal else 0
        for group in lower_sums(draft, stacked([sums, *lowering.sums])):
            lowering.post_alike(*group)
        network = replace(draft.finish(len(domains), restrictions), goal_offset=goal_offset)
        if folding == Folding.NOTHING and domains == declared:
            return network
        return folded(network, domains, views, folding, np.array(kept, np.int64), control)


def _is_of_tables(sums: Sums, constraints: list[Single]) -> bool:
    """Say whether every constraint is a table, or is on two variables at most."""
    longest = (sums.guards.counts(sums.rows) + sums.terms.counts(sums.rows)).max(initial=0)
    return bool(longest <= 2) and all(
        isinstance(c, Table | Opaque) or (isinstance(c, Formula) and len(c.scope) <= 2)
        for c in constraints
    )
