"""CP-SAT's own solver, out of reach of the hooks, and what we need this ortools to have."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.drop_in.watchdog import may_catch_sigint
from cpshave.runtime.errors import UnsupportedError

_LACKS = "cpshave cannot use this ortools: its {} has no {}"


def _original(name: str) -> Any:
    if not hasattr(cp_model.CpSolver, name):
        raise UnsupportedError(_LACKS.format("CpSolver", name))
    return getattr(cp_model.CpSolver, name)


host_solve = _original("solve")
host_stop_search = _original("stop_search")
host_wall_time = _original("wall_time").__get__


@cache
def shortfall() -> str | None:
    """Name something that we use and that this ortools lacks.

    Where a message is not protobuf's own, it is a wrapper whose methods are not documented.
    """
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    needs = [(model, "clone validate"), (solver, "log_callback best_bound_callback")]
    if not hasattr(model.proto, "SerializeToString"):
        needs += [
            (model, "export_to_file"),
            (model.proto, "parse_text_format merge_text_format has_symmetry has_solution_hint"),
            (model.proto, "has_objective has_floating_point_objective copy_from"),
            (model.proto.constraints.add(), "has_table clear_table"),
            (solver.parameters, "copy_from"),
        ]
    for owner, names in needs:
        for name in names.split():
            if not hasattr(owner, name):
                return _LACKS.format(type(owner).__name__, name)
    return None


@cache
def can_edit() -> bool:
    """Say whether ortools hands out its response rather than a copy, which it does not promise."""
    model, solver, seen = cp_model.CpModel(), cp_model.CpSolver(), []

    class Probe(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            set_solution(self.response_proto, [])
            seen.append(len(self.response_proto.solution))

    model.new_bool_var("")
    solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 1, False
    try:
        host_solve(solver, model, Probe())
        set_solution(solver.response_proto, [])
    except (AttributeError, TypeError):
        return False
    return seen == [0] and len(solver.response_proto.solution) == 0


def set_solution(response: Any, values: Sequence[int]) -> None:
    response.solution.clear()
    response.solution.extend(values)


def copy_into(message: Any, source: Any) -> None:
    (getattr(message, "copy_from", None) or message.CopyFrom)(source)


@contextmanager
def on_sigint(react: Callable[[], object] | None) -> Iterator[None]:
    """Ctrl-C calls `react` in the block, if there is one. Afterwards it is Python's again.

    That matters after CP-SAT has had its own handler, since it leaves Ctrl-C fatal.
    """
    if not may_catch_sigint():
        yield
        return
    handler = signal.getsignal(signal.SIGINT)
    try:
        if react:
            signal.signal(signal.SIGINT, lambda *_: react())
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
