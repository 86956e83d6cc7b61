"""CP-SAT's own solver, out of reach of the hooks, and what we need this ortools to have."""

import signal
from collections.abc import Callable, Iterator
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
