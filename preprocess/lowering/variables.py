"""Which of the model's variables are enumerated, and which are kept as bounds."""

from functools import lru_cache
from itertools import groupby

import numpy as np

from cpshave.lowering.draft import Draft
from cpshave.model.constraints import Automaton, Formula, Single, Table, scope_of
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.sums import GAP_LOW
from cpshave.network.batch import uniform
from cpshave.network.flat import HOLE, LINEAR


def add_variables(draft: Draft, constraints: list[Single], domains: list[Domain]) -> None:
    budget, sizes = draft.budget, [domain.size for domain in domains]
    enumerated = [size <= budget.always_enumerated for size in sizes]
    if not all(enumerated):
        for constraint in (c for c in constraints if _needs_values(c, sizes)):
            for x in scope_of(constraint):
                enumerated[x] = sizes[x] <= budget.enumerated_in_tables
        for x in sorted(range(len(sizes)), key=sizes.__getitem__):
            if not enumerated[x] and sizes[x] <= budget.enumerated:
                enumerated[x] = draft.affords("all_enumerated", sizes[x])
    for (domain, is_enumerated), run in groupby(zip(domains, enumerated, strict=True)):
        draft.add_variables(domain, is_enumerated, len(list(run)))
    draft.check_size()
    if budget.exact:  # Bounds know no holes, so each becomes the gap of a constraint.
        for x, domain in enumerate(domains):
            if not enumerated[x] and len(domain.ends) > 2:
                gaps = np.array(domain.ends[1:-1]).reshape(-1, 2) + np.array([1, -1])
                holes = uniform(LINEAR, np.full(len(gaps), HOLE), np.full((len(gaps), 1), x))
                holes.weight[:] = 1
                holes.limits[:, :GAP_LOW] = domain.low, domain.high
                holes.limits[:, GAP_LOW:] = gaps
                draft.add_batch(holes)


def _needs_values(constraint: Single, sizes: list[int]) -> bool:
    """Say whether bounds alone would filter `constraint` poorly."""
    if isinstance(constraint, Formula):
        is_binary = sum(sizes[x] > 1 for x in constraint.scope) <= 2
        return is_binary and not is_linear(constraint.template)
    return isinstance(constraint, Table | Automaton)


@lru_cache(maxsize=1024)
def is_linear(expr: Expr) -> bool:
    return expr.op <= Op.OR and all(map(is_linear, expr.args))
