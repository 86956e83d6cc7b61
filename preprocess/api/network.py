"""The public way to state a model by hand, or from a third party's adapter."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import product, starmap
from numbers import Integral
from typing import Any

import numpy as np

from cpshave.model import expression as ex
from cpshave.model.constraints import ANY, AllDifferent, Rows, Table
from cpshave.model.domain import INFINITY, Domain
from cpshave.model.model import Model
from cpshave.runtime import limits
from cpshave.runtime.arrays import Int64s2D, Integers
from cpshave.runtime.errors import InputError, LimitError

_NO_SUCH_VALUE = limits.INTEGER + 1


class Network:
    """Variables over finite domains, and constraints on them.

    Variables go by their names. A constraint's `name` appears in reports and explanations, and
    defaults to `c0`, `c1`, and so on. A call that raises leaves the network as it was.
    """

    ANY: Any = ...
    """The wildcard in a table's row."""

    def __init__(self) -> None:
        self._model = Model()

    def add_variable(self, name: Hashable, values: Iterable[Any]) -> Any:
        """Add a variable and return its name. `values` are hashable; a `range` may be huge."""
        if isinstance(values, range) and values.step == 1:
            self._model.add_variable(name, Domain.between(values.start, values.stop - 1))
            return name
        distinct = list(dict.fromkeys(values))
        if all(isinstance(v, Integral) and not isinstance(v, bool) for v in distinct):
            self._model.add_variable(name, Domain.of(distinct))
        else:
            self._model.add_variable(name, Domain.between(0, len(distinct) - 1), distinct)
        return name

    def add_table(
        self,
        variables: Sequence[Hashable],
        rows: Iterable[Sequence[Any]] | Integers,
        *,
        allowed: bool = True,
        name: str | None = None,
    ) -> None:
        """Require that `variables` form one of `rows`, or none of them if not `allowed`."""
        scope = [self._model.index_of(x) for x in variables]
        self._add_rows("table", name, scope, Rows(self._cells(scope, rows), allowed))

    def add_predicate(
        self,
        variables: Sequence[Hashable],
        predicate: Callable[..., object],
        *,
        name: str | None = None,
    ) -> None:
        """Require that `predicate(*values)` is true. It is called now, on every combination."""
        model = self._model
        scope = [model.index_of(x) for x in variables]
        sizes = [model.domains[x].size for x in scope]
        if (calls := math.prod(sizes)) > limits.PREDICATE_CALLS:
            raise LimitError(
                f"the predicate on {list(variables)} needs {calls:,} calls; "
                f"the limit is {limits.PREDICATE_CALLS:,}"
            )
        choices = [[model.host_value(x, k) for k in model.domains[x]] for x in scope]
        verdicts = np.fromiter(map(bool, starmap(predicate, product(*choices))), np.bool_, calls)
        cells = np.argwhere(verdicts.reshape(sizes))
        for column, x in enumerate(scope):
            cells[:, column] = model.domains[x].array[cells[:, column]]
        self._add_rows("predicate", name, scope, Rows(cells))

    def add_linear(
        self,
        terms: Mapping[Any, int],
        low: int | None = None,
        high: int | None = None,
        *,
        name: str | None = None,
    ) -> None:
        """Require `low <= sum(coefficient * variable) <= high`; `terms` maps one to the other."""
        ends = -INFINITY if low is None else low, INFINITY if high is None else high
        for number in (*terms.values(), *ends):
            if not isinstance(number, Integral):
                raise InputError(f"a linear constraint takes integers, not {number!r}")
        total = ex.total(self._integers(terms), map(int, terms.values()))
        allowed, origin = Domain.between(*map(int, ends)), self._model.add_origin("linear", name)
        self._model.require(origin, ex.member(total, allowed))
        if len(total.args) == 1:
            self._model.undivided[origin] = total, allowed

    def add_all_different(self, variables: Iterable[Hashable], *, name: str | None = None) -> None:
        """Require that `variables` take different values."""
        model = self._model
        codes: dict[Any, int] = {}
        scope = [model.index_of(x) for x in variables]
        items = [ex.variable(x) for x in scope]
        if any(x in model.labels for x in scope):  # Positions mean different things in each.
            for column, x in enumerate(scope):
                options = [model.host_value(x, k) for k in model.domains[x]]
                coded = [ex.constant(codes.setdefault(value, len(codes))) for value in options]
                items[column] = ex.element(_position(model, x), coded)
        origin = model.add_origin("all_different", name)
        model.constraints.append(AllDifferent(origin, tuple(items)))

    def _integers(self, variables: Iterable[Hashable]) -> list[ex.Expr]:
        scope = [self._model.index_of(x) for x in variables]
        for x in scope:
            if x in self._model.labels:
                raise InputError(f"the values of {self._model.names[x]} are not integers")
        return [ex.variable(x) for x in scope]

    def _add_rows(self, kind: str, name: str | None, scope: list[int], rows: Rows) -> None:
        origin = self._model.add_origin(kind, name)
        self._model.constraints.append(Table(origin, tuple(map(ex.variable, scope)), rows))

    def _cells(self, scope: list[int], rows: Iterable[Sequence[Any]] | Integers) -> Int64s2D:
        rows = rows if isinstance(rows, np.ndarray) else list(rows)
        if len(rows) * len(scope) > limits.TABLE_CELLS:
            raise LimitError(f"the table is past the limit of {limits.TABLE_CELLS:,} cells")
        plain = not any(x in self._model.labels for x in scope)
        table = rows if isinstance(rows, np.ndarray) else np.empty(0)
        if plain and table.dtype.kind == "i" and table.shape[1:] == (len(scope),):
            return np.maximum(table, -_NO_SUCH_VALUE, dtype=np.int64)  # None may pass for ANY.
        for number, row in enumerate(rows):
            if not hasattr(row, "__len__") or len(row) != len(scope):
                raise InputError(f"row {number} of the table does not have {len(scope)} entries")
        cells = np.empty((len(rows), len(scope)), np.int64)
        for column, entries in enumerate(zip(*rows, strict=True)):
            codes = {entry: self._code(scope[column], entry) for entry in set(entries)}
            cells[:, column] = np.fromiter(map(codes.__getitem__, entries), np.int64, len(rows))
        return cells

    def _code(self, x: int, entry: Any) -> int:
        if entry is self.ANY:
            return ANY
        if x in self._model.labels:
            labels = self._model.labels[x]
            return labels.index(entry) if entry in labels else _NO_SUCH_VALUE
        if not isinstance(entry, Integral):
            raise InputError(f"{entry!r} is no value for {self._model.names[x]}: it is no integer")
        return int(entry) if abs(int(entry)) <= limits.INTEGER else _NO_SUCH_VALUE


def _position(model: Model, x: int) -> ex.Expr:
    """Return the rank of `x` in its domain, as an expression."""
    domain, value = model.domains[x], ex.variable(x)
    starts, ends = domain.ends[2::2], domain.ends[1:-1:2]
    past_gap = [ex.member(value, Domain.between(low=start)) for start in starts]
    widths = [end + 1 - start for start, end in zip(starts, ends, strict=True)]
    return ex.total([value, *past_gap], [1, *widths], -domain.low)


def network_of(model: Model) -> Network:
    """Internal: wrap a model that an adapter has stated directly."""
    network = Network()
    network._model = model
    return network


def model_of(network: Network) -> Model:
    """Internal: return what `network` states."""
    return network._model
