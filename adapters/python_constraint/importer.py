"""Stating a python-constraint problem in cpshave's vocabulary."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import count, pairwise
from typing import Any

from cpshave.adapters.python_constraint.arithmetic import expression_of
from cpshave.adapters.python_constraint.costs import MOST_CALLS, calls
from cpshave.adapters.python_constraint.meanings import UNDEFINED, Meaning, columns_of, meaning_of
from cpshave.adapters.python_constraint.scaling import condition_of
from cpshave.adapters.python_constraint.statement import Entry, Values
from cpshave.adapters.python_constraint.tables import Tabulator, syntax_of
from cpshave.adapters.python_constraint.variables import Variables
from cpshave.model import expression as ex
from cpshave.model.constraints import AllDifferent, Opaque, Table
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.control import Control


class Importer:
    """With `is_checked`, each solution will be put to the caller's functions before it is used.

    Tuples on which those raise are then left in the model, and `raised` says if there were any.
    `calling` is as in `Tabulator`.
    """

    def __init__(
        self,
        values: Values,
        entries: Iterable[Entry],
        control: Control,
        is_checked: bool = False,
        calling: float | None = math.inf,
    ) -> None:
        self.model = model = Model()
        self.variables = Variables(values)
        self.raised = False
        self._tabulator = Tabulator(
            self.variables, control, () if is_checked else UNDEFINED, calling
        )
        self._is_checked = is_checked
        self.skipped: list[Meaning] = []  # Those that the model leaves to the host.
        self.variables.add_to(model)
        is_empty = not values or not all(values.values())  # The host gives these no solution.
        with model.reading():
            for entry in entries:
                control.check()
                meaning = meaning_of(entry, values)
                origin = model.add_origin(meaning.kind)
                if not is_empty:
                    self._add(origin, meaning)
        if is_empty:
            model.require(model.add_origin("domains", "domains"), ex.FALSE)

    @property
    def calls(self) -> int:
        return self._tabulator.calls

    def _add(self, origin: int, meaning: Meaning) -> None:
        model, variables, scope = self.model, self.variables, meaning.scope
        match meaning.form:
            case "different":
                model.constraints.append(AllDifferent(origin, self._codes(scope)))
            case "equal":
                for one, other in pairwise(self._codes(scope)):
                    model.require(origin, ex.compare(one, "eq", other))
            case "count":
                self._add_count(origin, meaning)
            case "opaque":
                self._skip(origin, meaning, meaning.data)
            case "string" | "function" if expr := self._arithmetic(meaning):
                model.require(origin, expr)
            case _:
                condition = condition_of(meaning, variables)
                is_exact = condition is not None and condition.is_exact
                is_tabulated = not is_exact and self._add_table(origin, meaning)
                if condition and not is_tabulated:
                    model.require(origin, condition.expr)

    def _arithmetic(self, meaning: Meaning) -> Expr | None:
        """A function filters better as a table, and is searched faster as arithmetic."""
        variables = self.variables
        is_string = meaning.form == "string"
        is_for_search = self._is_checked and len(meaning.scope) > 2  # Alike pairs share a table.
        most_calls = tuning.CALLED_CELLS if is_for_search else MOST_CALLS
        if not is_string and calls(meaning, variables.values) <= most_calls:
            return None
        if (tree := syntax_of(meaning)) is None:
            return None
        length = len(meaning.data.source if is_string else meaning.holds.__code__.co_code)
        may_raise = is_string or not self._is_checked  # Otherwise the caller is to meet the error.
        return expression_of(tree, length, variables, self.model.domains, may_raise)

    def _add_count(self, origin: int, meaning: Meaning) -> None:
        variables, wanted = self.variables, meaning.data
        hits = [variables.among(x, map(wanted.hit, variables.values[x])) for x in meaning.scope]
        if wanted.least == len(hits):
            for hit in hits:
                self.model.require(origin, hit)
        else:
            relation = "eq" if wanted.exact else "ge"
            self.model.require(
                origin, ex.compare(ex.total(hits), relation, ex.constant(wanted.least))
            )

    def _add_table(self, origin: int, meaning: Meaning) -> bool:
        rows, doubt = self._tabulator.table_of(meaning)
        if rows:
            columns = tuple(map(self.variables.variable, self._tabulator.columns_of(meaning)))
            self.model.constraints.append(Table(origin, columns, rows))
            self.raised |= doubt is not None
        if doubt and not (rows and self._is_checked):
            self._skip(origin, meaning, doubt)
        return rows is not None

    def _skip(self, origin: int, meaning: Meaning, reason: str) -> None:
        self.model.constraints.append(Opaque(origin, reason))
        self.skipped.append(meaning)

    def _codes(self, scope: Sequence[Hashable]) -> tuple[Expr, ...]:
        """Return an integer for each variable's value, equal just where the values are."""
        variables, values = self.variables, self.variables.values
        labelled = list(filter(variables.by_position, scope))
        if not labelled:
            return tuple(map(variables.variable, scope))
        plain = columns_of(set(scope).difference(labelled), values)
        known: Any = {value: value for own in plain for value in own}
        unused = count(max(known, default=-1) + 1)
        try:
            hash(tuple(map(tuple, columns_of(labelled, values))))
        except TypeError:
            known = _ByEquality(known.items())
        codes = {
            id(own): [known.setdefault(value, next(unused)) for value in own]
            for own in columns_of(labelled, values)
        }
        return tuple(
            variables.mapped(x, codes[id(values[x])])
            if variables.by_position(x)
            else variables.variable(x)
            for x in scope
        )


class _ByEquality(list[tuple[Any, int]]):
    """Does a dictionary's job for values that have no hash."""

    def setdefault(self, value: Any, code: int) -> int:
        for other, known in self:
            if other is value or other == value:
                return known
        self.append((value, code))
        return code
