"""Running CP-SAT on a model, for an `Answer`."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import wait
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.host import host_solve, host_stop_search
from cpshave.adapters.cpsat.importer import variable_names
from cpshave.adapters.cpsat.messages import FutureModel, message_of, model_from
from cpshave.api.hosts import Answer
from cpshave.model.domain import Domain
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError, UnsupportedError
from cpshave.runtime.threads import in_background
from cpshave.schedule.patience import loading_work

_TICK = 0.005


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, own: int, report: Callable[[list[int]], object]) -> None:
        super().__init__()
        self._own = own
        self._report = report
        self.error: Exception | None = None

    def on_solution_callback(self) -> None:
        try:
            self._report(list(self.response_proto.solution)[: self._own])
        except Exception as error:  # On a worker's thread it would end the process.
            self.error = self.error or error
            self.stop_search()


def run(
    model: Any,
    *,
    count: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    own: int | None = None,
    presolve: bool = True,
    over: Sequence[int] | None = None,
    control: Control | None = None,
    report: Callable[[list[int]], object] | None = None,
    drop_in: Any = None,
) -> Answer:
    """Only the first `own` variables are reported. Counting ignores an objective.

    For `control` and `report`, see `backends.ModelSolver`. A `drop_in` solves in CP-SAT's place.
    """
    if isinstance(model, FutureModel):
        raise UnsupportedError("the model has fields that only a newer ortools can solve")
    names, solver = variable_names(model.proto.variables)[:own], drop_in or cp_model.CpSolver()
    parameters, seen = solver.parameters, set[tuple[int, ...]]()
    if count:  # CP-SAT can list a solution more than once, so count the distinct ones.
        counted = range(len(names)) if over is None else over
        report = lambda numbers: seen.add(tuple(numbers[x] for x in counted))  # noqa: E731
    parameters.catch_sigint_signal, parameters.cp_model_presolve = False, presolve
    parameters.random_seed, parameters.num_workers = seed + 1, 1 if count else threads or 0
    parameters.enumerate_all_solutions = count
    parameters.absolute_gap_limit = 0  # By default, whatever is within 1e-4 is called optimal.
    # On a model that we export, the dual reductions of ortools 9.15 can lose every solution.
    parameters.keep_all_feasible_solutions_in_presolve = count or own is not None
    if time_limit is not None:
        parameters.max_time_in_seconds = time_limit
    if count and model.has_objective():
        model = model_from(_without_objective(model))
    listener = None if report is None else _Listener(len(names), report)
    status = interruptible(solver, model, listener, control or Control())
    if listener and listener.error:
        raise listener.error
    if status == cp_model.MODEL_INVALID:
        raise InputError(f"CP-SAT finds the model invalid: {model.validate()[:300]}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        refuted = status == cp_model.INFEASIBLE
        return Answer("unsat" if refuted else "unknown", count=0 if refuted and count else None)
    answer = Answer("sat", dict(zip(names, solver.response_proto.solution, strict=False)))
    if model.has_objective():
        value = solver.objective_value
        answer.objective = int(value) if value.is_integer() else value
        answer.status = "optimal" if status == cp_model.OPTIMAL else "sat"
    if count and status == cp_model.OPTIMAL:
        answer.count = len(seen)
    return answer


def run_within(model: Any, domains: Mapping[int, Domain], control: Control) -> Answer:
    """They are stated as constraints: a divisor whose domain became 0 would be invalid."""
    message = _without_objective(model)
    message.ClearField("assumptions")
    for x, domain in domains.items():
        message.constraints.add(linear={"vars": [x], "coeffs": [1], "domain": domain.ends})
    return run(model_from(message), threads=1, control=control)


def _without_objective(model: Any) -> Any:
    message = message_of(model)
    if message.objective.domain:  # It binds the sum, with or without the wish to minimise it.
        linear = message.constraints.add().linear
        for field in ("vars", "coeffs", "domain"):
            getattr(linear, field).extend(getattr(message.objective, field))
    message.ClearField("objective")
    message.ClearField("floating_point_objective")
    return message


def interruptible(solver: Any, model: Any, callback: Any, control: Control) -> Any:
    """Solve on another thread, so that Ctrl-C reaches this one as KeyboardInterrupt.

    It keeps to the work that `control` has left, and counts its own there.
    """
    is_plain = type(solver) is cp_model.CpSolver
    per_second = tuning.HOST_UNDERCOUNT * tuning.WORK_PER_SECOND
    if control.work_left < math.inf:
        solver.parameters.max_deterministic_time = control.work_left / per_second
    search = in_background(host_solve if is_plain else type(solver).solve, solver, model, callback)
    try:
        while wait([search], _TICK).not_done and not control.should_stop():
            pass
    finally:
        while not search.done():  # A request is dropped if the solve has not begun.
            (host_stop_search if is_plain else type(solver).stop_search)(solver)
            wait([search], _TICK)
    status = search.result()
    control.work += tuning.HOST_OVERHEAD + loading_work(
        len(model.proto.constraints) + len(model.proto.variables), 0
    )
    control.work += solver.response_proto.deterministic_time * per_second
    return status
