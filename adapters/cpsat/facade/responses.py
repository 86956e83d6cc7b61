"""Responses: the host's work in one, and making one that states an answer of ours.

Editing one rests on what ortools does not promise: that it hands out its response rather than a
copy. `can_edit` finds out.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.host import copy_into, host_solve
from cpshave.adapters.cpsat.traits import has
from cpshave.runtime import tuning


def counted_work(response: Any, is_final: bool) -> float:
    """Return the work of a lone worker. A later solution of the same solve never shows less.

    With a solution, `deterministic_time` is that of the presolve alone. At the end it is not.
    """
    propagations = response.num_binary_propagations + response.num_integer_propagations
    searched = (
        response.num_branches * tuning.WORK_PER_BRANCH
        + response.num_conflicts * tuning.WORK_PER_CONFLICT
        + propagations * tuning.WORK_PER_PROPAGATION
    )
    presolved = 0 if is_final and searched else response.deterministic_time
    return float(searched + presolved * tuning.WORK_PER_SECOND)


@cache
def can_edit() -> bool:
    """Say whether added variables can be hidden from a callback, and from the final response."""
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


def settled(original: Any, solution: Sequence[int] | None, is_last: bool) -> Any:
    """Return a model with no constraint, of which CP-SAT says what we know of `original`.

    That is no solution, or this one and its objective. Unless it `is_last`, there is one more, so
    that a listing which stops at the first is FEASIBLE.
    """
    model = cp_model.CpModel()
    proto = model.proto
    if solution is None:
        model.add_bool_or([])
        return model
    for x, value in enumerate(solution):
        proto.variables.add().domain.extend((value, value + (x == 0 and not is_last)))
    if not is_last:
        proto.solution_hint.vars.extend(range(len(solution)))
        proto.solution_hint.values.extend(solution)
    if has(original.proto, "objective"):
        copy_into(proto.objective, original.proto.objective)
    return model
