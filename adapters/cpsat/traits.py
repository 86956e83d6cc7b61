"""What the policy needs to know of a CP-SAT model, from a sample of its constraints."""

import math
import os
from typing import Any

from cpshave.adapters.cpsat import host, parameters
from cpshave.adapters.drop_in.policy import Traits
from cpshave.runtime import tuning
from cpshave.schedule.patience import is_hard_to_bound

_SAMPLE = 1009
_OBJECTIVES = "objective", "floating_point_objective"


def traits_of(solver: Any, model: Any, callback: Any) -> Traits:
    proto, cells, others = model.proto, 0, 0
    constraints = proto.constraints
    count = len(constraints)
    sample = list(range(min(count, _SAMPLE)))
    if count > _SAMPLE:  # A stride by the golden ratio falls in step with no pattern in the model.
        sample = [int(i * 0.6180339887 % 1 * count) for i in sample]
    for constraint in map(constraints.__getitem__, sample):
        if has(constraint, "table"):
            cells += len(constraint.table.values)
        else:
            others += 1
    scale = count / max(len(sample), 1)
    watchers = callback, solver.log_callback, solver.best_bound_callback
    given, workers = solver.parameters, parameters.workers(solver.parameters)
    lists, assumes = given.enumerate_all_solutions, len(proto.assumptions) > 0
    goals = [getattr(proto, field) for field in _OBJECTIVES if has(proto, field)]
    optimises, terms = bool(goals), sum(len(goal.vars) for goal in goals)
    schedules = optimises and any(has(constraints[at], "interval") for at in sample)
    # CP-SAT solves under assumptions on one worker, and we have it list on one.
    workers = 1 if lists and not (optimises and workers) else workers
    sequential = assumes or (workers or os.cpu_count()) == 1
    return Traits(
        int((len(sample) - others) * scale),
        int(cells * scale),
        int(others * scale),
        optimises=optimises,
        lists=lists and not optimises,
        assumes=assumes,
        hinted=has(proto, "solution_hint"),
        stops_early=given.stop_after_first_solution and (optimises or lists),
        is_unservable=lists and not optimises and callback is not None and not host.can_edit(),
        observed=any(w is not None for w in watchers) or given.log_search_progress,
        repeatable=sequential or given.interleave_search,
        sequential=sequential,
        seconds=given.max_time_in_seconds,
        seed=parameters.seed(given),
        threads=parameters.workers(given),
        is_trivial=_is_trivial(proto) and not (lists and (parameters.workers(given) or 1) > 1),
        hard_to_bound=is_hard_to_bound(terms, schedules),
    )


def _is_trivial(proto: Any) -> bool:
    """Say whether it has so few assignments, and constraints, that no solve of it can be slow."""
    most = tuning.TRIVIAL_ASSIGNMENTS
    if len(proto.variables) > most.bit_length() or len(proto.constraints) > most:
        return False
    ends = (list(variable.domain) or [0] for variable in proto.variables)
    return math.prod(each[-1] - each[0] + 1 for each in ends) < most


def has(message: Any, field: str) -> bool:
    """Ask first: in ortools 9.15, reading a missing field would create it."""
    if hasattr(message, "HasField"):
        return bool(message.HasField(field))
    return bool(getattr(message, f"has_{field}")())
