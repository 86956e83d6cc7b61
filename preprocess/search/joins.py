"""Listing solutions in a given order, by extending many partial ones at once in NumPy.

This is plain backtracking with no propagation, at some nanoseconds a node. It suits a loose model
of non-linear arithmetic, such as a space of tuning parameters: propagating its terms, which have
thousands of values each, costs far more than it saves.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from cpshave.lowering.variables import is_linear
from cpshave.model.constraints import Formula, Table, formula, scope_of
from cpshave.model.evaluation import evaluated
from cpshave.model.expression import TRUE, Expr, Op
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, Numbers

Test = Callable[[list[Numbers]], Numbers]

_MOST_VARIABLES = 64  # Each is a level of recursion, and a column of every partial solution.
_MOST_TABLE_CELLS = 2**24


def can_join(model: Model) -> bool:
    """Say whether its domains are few and short, and its tables are as `suits_joins` asks."""

    def is_plain(table: Table) -> bool:
        scope, cells = [item.data for item in table.items], table.rows.cells
        return (
            table.when == TRUE
            and all(item.op == Op.VARIABLE for item in table.items)
            and 0 < len(set(scope)) == len(scope)
            and math.prod(model.domains[x].size for x in scope) <= _MOST_TABLE_CELLS
            and all(model.domains[x].holds(cells[:, at]).all() for at, x in enumerate(scope))
        )

    return (
        0 < len(model.domains) <= tuning.MOST_JOINED_VARIABLES
        and all(domain.size <= tuning.CELLS_AT_ONCE for domain in model.domains)
        and all(is_plain(c) for c in model.constraints if isinstance(c, Table))
    )


def suits_joins(model: Model) -> bool:
    """Its tables must be on different plain variables, with no wildcards, and fit a dense array."""
    wide = [c for c in model.constraints if len(tuple(scope_of(c))) > 2]
    return (
        len(model.domains) <= _MOST_VARIABLES
        and all(isinstance(c, Formula | Table) for c in model.constraints)
        and not all(isinstance(c, Formula) and is_linear(c.template) for c in wide)
    )


def testing_order(model: Model, order: Sequence[int]) -> list[int]:
    """Return `order`, but with each variable that lets a constraint be tested brought forward."""
    scopes = [set(scope_of(constraint)) for constraint in model.constraints]
    taken: list[int] = []
    while rest := [x for x in order if x not in taken]:
        testable = [missing for scope in scopes if len(missing := scope.difference(taken)) == 1]
        taken.append(next((x for x in rest if {x} in testable), rest[0]))
    return taken


class Join:
    """Variables are taken in `order`, and their values as in the model's `preferences`."""

    def __init__(self, model: Model, order: Sequence[int]) -> None:
        self.work: float = 0
        self.done = 0.0  # The share of the tree that is behind us.
        self._values = [model.preferences[x] for x in order]
        self._levels = np.argsort(order).tolist()
        self._tests: list[list[tuple[list[int], Test, int]]] = [[] for _ in order]
        for constraint in model.constraints:
            if isinstance(constraint, Formula):
                whole = constraint.condition
                for part in whole.args if whole.op == Op.AND else [whole]:
                    _, template, scope = formula(0, part)
                    test = partial(evaluated, template, [model.domains[x] for x in scope])
                    self._add(scope, test, _size(template))
            elif isinstance(constraint, Table):
                scope = tuple(scope_of(constraint))
                self._add(scope, _lookup(constraint, [model.domains[x].array for x in scope]), 4)

    def _add(self, scope: Sequence[int], test: Test, operations: int) -> None:
        levels = [self._levels[x] for x in scope]
        self._tests[max(levels, default=0)].append((levels, test, operations))

    def _count(self, operations: int, numbers: int) -> None:
        self.work += operations * (numbers * tuning.WORK_PER_OPERATION + tuning.NUMPY_OVERHEAD)

    def solutions(self, columns: Sequence[Int64s] = (), share: float = 1.0) -> Iterator[Int64s2D]:
        """Yield those that extend the partial solutions in `columns`. A batch may be empty."""
        level = len(columns)
        count = len(columns[0]) if columns else 1
        if not count or level == len(self._values):
            self.done += share
            rows = [columns[at] for at in self._levels] if count else [[]] * len(self._levels)
            yield np.array(rows, np.int64).T
            return
        values = self._values[level]
        step = tuning.CELLS_AT_ONCE // len(values) + 1
        for start in range(0, count, step):
            axes = [*(column[start : start + step, None] for column in columns), values[None, :]]
            good = np.ones((min(step, count - start), len(values)), np.bool_)
            for levels, test, operations in self._tests[level]:
                good &= test([axes[at] for at in levels]) != 0
                self._count(operations, good.size)
            cells = np.flatnonzero(good)  # Several times quicker than `nonzero` on two axes.
            parents = cells // len(values)
            chosen = cells - parents * len(values)
            self._count(level + 4, len(parents))  # A copy of each column, and finding the rows.
            longer = [*(axis[:, 0][parents] for axis in axes[:-1]), values[chosen]]
            yield from self.solutions(longer, share * len(good) / count)


def _lookup(table: Table, domains: list[Int64s]) -> Test:
    allowed: Bools = np.full(list(map(len, domains)), not table.rows.allowed)
    allowed[tuple(map(np.searchsorted, domains, table.rows.cells.T))] = table.rows.allowed
    return lambda axes: allowed[tuple(map(np.searchsorted, domains, axes))]


def _size(expr: Expr) -> int:
    is_division = expr.op in (Op.QUOTIENT, Op.REMAINDER)
    return (8 if is_division else bool(expr.args)) + sum(map(_size, expr.args))
