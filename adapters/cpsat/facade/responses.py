"""Responses: the host's work in one, and making one that states an answer of ours."""

from collections.abc import Sequence
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.host import copy_into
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
