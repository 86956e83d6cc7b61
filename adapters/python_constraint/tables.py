"""Turning a constraint into a table, by calling it on every combination of values."""

import ast
import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import islice, product, starmap
from typing import Any, NamedTuple

import numpy as np

from cpshave.adapters.python_constraint.bytecode import tree_of
from cpshave.adapters.python_constraint.costs import MOST_CALLS, MOST_CALLS_IN_ALL, calls, identity
from cpshave.adapters.python_constraint.floats import verdicts_of
from cpshave.adapters.python_constraint.meanings import Meaning
from cpshave.adapters.python_constraint.statement import Values, domains_of
from cpshave.adapters.python_constraint.variables import Variables
from cpshave.model.constraints import Rows
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools
from cpshave.runtime.control import Control

_TOO_LARGE = f"tabulating it takes over {MOST_CALLS:,} calls"


class Tabulation(NamedTuple):
    """`rows` allows at least what the constraint does. `doubt` says why it may allow more."""

    rows: Rows | None
    doubt: str | None = None


class Tabulator:
    """A tuple on which a function raises one of `undefined` is forbidden.

    After any other error it is allowed, so that whoever checks a solution meets the error.
    Slow functions are given up after `calling` seconds. With None, calls are only counted.
    """

    def __init__(
        self,
        variables: Variables,
        control: Control,
        undefined: tuple[type[Exception], ...],
        calling: float | None,
    ) -> None:
        self._variables = variables
        self._control = control
        self._undefined = undefined
        self._calling = calling
        self.calls = 0
        self._slow_batches = 0  # In a row.
        self._slow_seconds = 0.0
        self._known: dict[Hashable, tuple[Meaning, Tabulation]] = {}

    def columns_of(self, meaning: Meaning) -> list[Hashable]:
        """Return the variables of its table. A very large one has none that is fixed."""
        values = self._variables.values
        is_small = calls(meaning, values) <= MOST_CALLS
        return [x for x in dict.fromkeys(meaning.scope) if is_small or len(values[x]) > 1]

    def table_of(self, meaning: Meaning) -> Tabulation:
        values = self._variables.values
        key = identity(meaning, values)
        if key not in self._known:
            size = needed = calls(meaning, values)
            suits_numpy = tuning.CALLED_CELLS < size <= tuning.CELLS_PER_CALL * MOST_CALLS
            tree = syntax_of(meaning) if suits_numpy else None
            if tree and verdicts_of(tree, {x: values[x][:1] for x in meaning.scope}):
                needed = math.ceil(size / tuning.CELLS_PER_CALL)  # With 0 it would not be made.
            if needed > MOST_CALLS:
                return Tabulation(None, _TOO_LARGE)
            if self.calls + needed > MOST_CALLS_IN_ALL:
                return Tabulation(None, f"the budget of {MOST_CALLS_IN_ALL:,} calls is spent")
            self.calls += needed
            table = Tabulation(None) if self._calling is None else self._tabulate(meaning, tree)
            self._known[key] = meaning, table
        return self._known[key][1]

    def _at_once(self, tree: ast.expr, names: list[Hashable]) -> tuple[Bools, Bools] | None:
        """Evaluate arithmetic in NumPy, on so many values of one variable at a time."""
        columns = {name: self._variables.values[name] for name in names}
        axis, (name, longest) = max(enumerate(columns.items()), key=lambda item: len(item[1][1]))
        step = tuning.CELLS_AT_ONCE * len(longest) // math.prod(map(len, columns.values())) + 1
        parts = []
        for start in range(0, len(longest), step):
            self._control.check()
            if not (part := verdicts_of(tree, columns | {name: longest[start : start + step]})):
                return None
            parts.append(part)
        truths, doubts = (np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True))
        return truths, doubts

    def _tabulate(self, meaning: Meaning, tree: ast.expr | None) -> Tabulation:
        names, values = list(dict.fromkeys(meaning.scope)), self._variables.values
        columns = [values[name] for name in names]
        rows: Iterator[Any] = product(*columns)
        shape = list(map(len, columns))
        total = size = math.prod(shape)
        if known := tree and self._at_once(tree, names):
            doubted = zip(columns, np.nonzero(known[1]), strict=True)
            rows = zip(*(map(own.__getitem__, at.tolist()) for own, at in doubted), strict=True)
            size = int(np.count_nonzero(known[1]))
        if size > MOST_CALLS:
            return Tabulation(None, _TOO_LARGE)
        if len(names) < len(meaning.scope):
            places = list(map(names.index, meaning.scope))
            rows = ([row[place] for place in places] for row in rows)
        function = meaning.holds or _fenced(meaning, values)
        verdicts: list[bool] = []
        doubt = None
        for failures, error in enumerate(self._call(function, rows, size, verdicts), 1):
            if isinstance(error, _Trespass):
                return Tabulation(None, "it looks outside its scope")
            if meaning.form == "class" or failures == total:
                return Tabulation(None, f"it raises {type(error).__name__} when called")
            verdicts.append(not isinstance(error, self._undefined))
            if verdicts[-1]:
                doubt = f"it raises {type(error).__name__} on some values"
        if len(verdicts) < size:
            return Tabulation(None, "it is too slow to tabulate")
        if known:
            known[0][known[1]] = verdicts
        names = self.columns_of(meaning)
        truths = np.reshape(known[0] if known else verdicts, [len(values[x]) for x in names])
        count = np.count_nonzero(truths)
        if count > MOST_CALLS and len(names) > 2:
            return Tabulation(None, f"its table has over {MOST_CALLS:,} rows")
        allowed = bool(2 * count <= total) or len(names) > 2
        cells = np.argwhere(truths == allowed)
        for column, name in enumerate(names):
            cells[:, column] = self._variables.numbers(name)[cells[:, column]]
        return Tabulation(Rows(cells, allowed), doubt)

    def _call(
        self, function: Callable[..., Any], rows: Iterator[Any], size: int, verdicts: list[bool]
    ) -> Iterator[Exception]:
        """Fill `verdicts`, with an eye on the clock. For each error yielded, append a verdict."""
        batch = 1
        while len(verdicts) < size and not self._is_out_of_time():
            self._control.check()
            started = time.perf_counter()
            goal = min(len(verdicts) + batch, size)
            while len(verdicts) < goal:
                wanted = goal - len(verdicts)
                try:
                    verdicts.extend(map(bool, starmap(function, islice(rows, wanted))))
                except Exception as error:
                    yield error
                else:
                    if len(verdicts) < goal:  # `extend` took this error for the end.
                        yield StopIteration()
            seconds = time.perf_counter() - started
            is_slow = seconds > tuning.SLOW_CALL * batch
            self._slow_batches = (self._slow_batches + 1) * is_slow
            self._slow_seconds = (self._slow_seconds + seconds) * is_slow
            is_brief = seconds < tuning.BATCH_TIME
            batch = min(2 * batch, tuning.LARGEST_BATCH) if is_brief else max(batch // 2, 1)

    def _is_out_of_time(self) -> bool:
        return self._slow_batches > tuning.MOST_HICCUPS and self._slow_seconds > (
            self._calling or 0
        )


def syntax_of(meaning: Meaning) -> ast.expr | None:
    """Return the syntax tree of a string, or of a function that only does arithmetic."""
    if meaning.form == "string":
        return meaning.data.tree
    return tree_of(meaning.holds, meaning.scope) if meaning.form == "function" else None


class _Trespass(Exception):
    pass


class _Fence(Mapping[Hashable, Any]):
    """The part of a mapping that is in a scope. It notes any question about the rest."""

    def __init__(self, inside: dict[Hashable, Any]) -> None:
        self.inside, self.crossed = inside, False

    def __getitem__(self, name: Hashable) -> Any:
        self.crossed |= name not in self.inside
        return self.inside[name]

    def __iter__(self) -> Iterator[Hashable]:
        self.crossed = True
        return iter(self.inside)

    def __len__(self) -> int:
        self.crossed = True
        return len(self.inside)


def _fenced(meaning: Meaning, values: Values) -> Callable[..., Any]:
    """Return a function that calls the caller's class, and raises if that leaves its scope."""
    constraint, scope = meaning.entry[0], meaning.scope
    own = domains_of({name: values[name] for name in scope})
    if len(own) == len(values):
        return lambda *row: constraint(scope, own, dict(zip(scope, row, strict=True)))
    domains, assignments = _Fence(own), _Fence({})

    def call(*row: Any) -> Any:
        assignments.inside = dict(zip(scope, row, strict=True))
        try:
            return constraint(scope, domains, assignments)
        finally:
            if domains.crossed or assignments.crossed:  # The class may have caught a KeyError.
                raise _Trespass

    return call
