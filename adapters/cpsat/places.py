"""Taking note of what is added to a `CpModel`, and checking or explaining it after a solve."""

from collections.abc import Callable, Iterator
from functools import wraps
from types import FunctionType
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.solver import CpSolver
from cpshave.adapters.places.records import copying, records, start_record, users_call
from cpshave.adapters.places.telling import is_check_due, is_wanted, tell, tell_findings

Method = Callable[..., Any]

# By name, in lower case and with no underscores: old releases have each method under two names.
_VARIABLES = ("newintvar", "newintvarfromdomain", "newboolvar", "newconstant")
_SEVERAL = ("series", "addmapdomain", "addassumption", "addassumptions")
_NO_CONSTRAINT = ("addhint", "adddecisionstrategy")
_COPIES = ("clone", "copy", "deepcopy")


def overrides() -> Iterator[tuple[type, str, Any]]:
    for name, method in list(vars(cp_model.CpModel).items()):
        plain = name.lower().replace("_", "")
        if not isinstance(method, FunctionType) or plain in _NO_CONSTRAINT:
            continue
        if plain == "addimplication" and "add_bool_and" in method.__code__.co_names:
            continue  # That takes the note, and twice would cost more than the call itself.
        if plain in _COPIES:
            yield cp_model.CpModel, name, copying(method)
        elif name.lower().startswith(("add", "new")):
            several = plain.endswith(_SEVERAL)
            noting = _noting_several(method) if several else _noting(method, plain in _VARIABLES)
            yield cp_model.CpModel, name, noting
    for solver in (cp_model.CpSolver, CpSolver):
        yield solver, "solve", _watching(solver.solve)


def _noting(method: Method, declares: bool) -> Method:
    """This runs for each thing in the model, so it does the least that it can."""

    @wraps(method)
    def noted(*arguments: Any, **keywords: Any) -> Any:
        made = method(*arguments, **keywords) if keywords else method(*arguments)
        record = records.get(id(arguments[0])) or start_record(arguments[0])
        (record.variables if declares else record.constraints)[made.index] = users_call()
        return made

    return noted


def _noting_several(method: Method) -> Method:
    @wraps(method)
    def noted(model: Any, /, *arguments: Any, **keywords: Any) -> Any:
        proto = model.proto
        before = len(proto.variables), len(proto.constraints), len(proto.assumptions)
        made = method(model, *arguments, **keywords)
        record, call = records.get(id(model)) or start_record(model), users_call()
        record.variables |= dict.fromkeys(range(before[0], len(proto.variables)), call)
        record.constraints |= dict.fromkeys(range(before[1], len(proto.constraints)), call)
        for at in range(before[2], len(proto.assumptions)):
            record.assumptions[proto.assumptions[at]] = call
        return made

    return noted


def _watching(solve: Method) -> Method:
    @wraps(solve)
    def watched(solver: Any, model: Any, *arguments: Any, **keywords: Any) -> Any:
        status = solve(solver, model, *arguments, **keywords)
        is_due = status != cp_model.MODEL_INVALID and is_check_due(model)
        if status == cp_model.INFEASIBLE and (is_due or is_wanted()):
            tell(model, solver.wall_time, "the solver's parameters rule its solutions out")
        elif is_due:
            tell_findings(model)
        return status

    return watched
