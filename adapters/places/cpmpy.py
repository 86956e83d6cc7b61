"""The lines of a CPMpy program. CPMpy is no dependency: this runs only if the program imports it.

A `cpmpy.Model` reaches CP-SAT all at once, on the line that solves it. So we note which line added
each of its constraints. For an explanation they are posted to another solver, one at a time.
"""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from itertools import count
from typing import Any

from cpmpy import Model
from cpmpy.expressions import variables
from cpmpy.expressions.utils import flatlist
from cpmpy.solvers import ortools

from cpshave.adapters.places.records import (
    Call,
    Record,
    copying,
    record_of,
    start_record,
    users_call,
)
from cpshave.explanation.subject import Statement

Method = Callable[..., Any]
Added = tuple[Any, Call | None]

_declarations: dict[str, Call | None] = {}  # CPMpy too knows a variable by its name.
_helper_numbers = ContextVar[Iterator[int] | None]("helper_numbers", default=None)  # If restating.


def overrides() -> Iterator[tuple[type, str, Any]]:
    for name in vars(Model).keys() & {"add", "__add__"}:
        yield Model, name, _noting_constraint(getattr(Model, name))
    yield Model, "copy", copying(Model.copy)
    if variable := getattr(variables, "_NumVarImpl", None):
        yield variable, "__init__", _noting_variable(variable.__init__)
    for kind in variables._IntVarImpl, variables._BoolVarImpl:
        yield kind, "__init__", _naming_helper(kind.__init__)
    yield ortools.CPM_ortools, "__init__", _noting_solver(ortools.CPM_ortools.__init__)
    for name in vars(ortools.CPM_ortools).keys() & {"add", "__add__"}:
        yield ortools.CPM_ortools, name, _noting_more(getattr(ortools.CPM_ortools, name))


@dataclass
class _Posted:
    """What a solver was given, and how many constraints that has made."""

    added: list[Added]
    constraints: int

    def __call__(self, host: Any) -> Any:
        """Return `host` itself if it has been given more in some other way."""
        is_whole = len(host.proto.constraints) == self.constraints
        return _restated(self.added) if is_whole and not len(host.proto.assumptions) else host


def _noting_constraint(method: Method) -> Method:
    @wraps(method)
    def noted(model: Any, *arguments: Any, **keywords: Any) -> Any:
        before, made = len(model.constraints), method(model, *arguments, **keywords)
        added = dict.fromkeys(range(before, len(model.constraints)), users_call())
        (record_of(model) or start_record(model)).constraints.update(added)
        return made

    return noted


def _noting_variable(method: Method) -> Method:
    @wraps(method)
    def noted(variable: Any, *arguments: Any, **keywords: Any) -> None:
        method(variable, *arguments, **keywords)
        if _helper_numbers.get() is None:
            _declarations[variable.name] = users_call()

    return noted


def _naming_helper(method: Method) -> Method:
    """Name the helpers of a restatement ourselves. CPMpy's counters belong to the program."""

    @wraps(method)
    def named(variable: Any, lb: Any = 0, ub: Any = 1, name: str | None = None) -> None:
        if name is None and (numbers := _helper_numbers.get()):
            name = f"helper#{next(numbers)}"
        method(variable, lb, ub, name)

    return named


def _noting_solver(method: Method) -> Method:
    @wraps(method)
    def noted(solver: Any, cpm_model: Any = None, *arguments: Any, **keywords: Any) -> None:
        method(solver, cpm_model, *arguments, **keywords)
        host, calls = solver.ort_model, (record_of(cpm_model) or Record()).constraints
        stated = () if cpm_model is None else cpm_model.constraints
        added = [(statement, calls.get(at)) for at, statement in enumerate(stated)]
        record = record_of(host) or start_record(host)
        record.restated = _Posted(added, len(host.proto.constraints))

    return noted


def _noting_more(method: Method) -> Method:
    @wraps(method)
    def noted(solver: Any, cpm_expr: Any) -> Any:
        proto, record = solver.ort_model.proto, record_of(solver.ort_model)
        posted = record and record.restated
        if not isinstance(posted, _Posted) or posted.constraints != len(proto.constraints):
            return method(solver, cpm_expr)
        before, made = len(posted.added), method(solver, cpm_expr)  # It may call itself.
        posted.added[before:] = [(flatlist([cpm_expr]), users_call())]
        posted.constraints = len(proto.constraints)
        return made

    return noted


def _restated(added: list[Added]) -> Any:
    solver = ortools.CPM_ortools()
    calls = (record := start_record(model := solver.ort_model)).constraints
    token = _helper_numbers.set(count())
    try:
        for statement, call in ((c, call) for nested, call in added for c in flatlist([nested])):
            before = len(model.proto.constraints)
            if hasattr(solver, "_csemap"):  # A shared helper would tie an innocent line in.
                solver._csemap = type(solver._csemap)()
            solver += statement
            made = range(before, len(model.proto.constraints))
            calls |= dict.fromkeys(made, call)
            record.statements |= dict.fromkeys(made, Statement(before, str(statement)))
    finally:
        _helper_numbers.reset(token)
    own = {variable.name: _declarations.get(variable.name) for variable in solver.user_vars}
    record.variables = {x: own.get(v.name) for x, v in enumerate(model.proto.variables)}
    return model
