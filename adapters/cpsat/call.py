"""One call of the drop-in's `solve`: make a plan, and follow it."""

from contextlib import ExitStack
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import parameters, preparation
from cpshave.adapters.cpsat.facade.solving import Solving
from cpshave.adapters.cpsat.host import shortfall
from cpshave.adapters.cpsat.preparation import Prepared
from cpshave.adapters.cpsat.racing import Race
from cpshave.adapters.cpsat.traits import has
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Plan
from cpshave.adapters.drop_in.settings import Settings
from cpshave.adapters.drop_in.turn import Turn
from cpshave.runtime.control import Control
from cpshave.runtime.threads import leaving_no_thread
from cpshave.schedule.scheduler import NO_THREAD


def run(solving: Solving, settings: Settings) -> Any:
    """Return the status. The solver is left with the response."""
    with solving.interruptible(), ExitStack() as stack:
        plan = _plan(solving, settings)
        if plan.races or plan.pipeline != "pass":
            stack.enter_context(leaving_no_thread())
            plan = plan if solving.watch(stack) else Plan("pass", NO_THREAD)
        solving.decision.amend(plan.pipeline, plan.reason)
        if plan.races and solving.callback is not None:
            solving.copy_model()
        prepared = _prepare(solving, plan, settings)
        if prepared.model is None:
            return solving.announce(None)
        if plan.races and solving.decision.pipeline == plan.pipeline:
            return Race(solving, prepared, settings).run()
        status = solving.by_host(prepared)
        if plan.pipeline != "pass" and solving.is_unfinished(status):
            solving.decision.reason += f"; {solving.ending}"
        return status


def _plan(solving: Solving, settings: Settings) -> Plan:
    given = solving.solver.parameters
    if lack := shortfall():
        return Plan("pass", lack)
    if settings.pipeline == "pass":
        return Plan("pass", policy.ASKED)
    if has(solving.model.proto, "symmetry"):
        return Plan("pass", "it states symmetries, which a changed model might not have")
    if obstacle := parameters.obstacle(given):
        return Plan("pass", obstacle)
    reason = f"{settings.pipeline} was asked for"  # Another pipeline may yet give the answer.
    asked = Plan(settings.pipeline, reason, races=settings.pipeline == policy.SEARCH)
    plan = asked if settings.forced else policy.plan_for(solving.traits)
    if plan.pipeline != "pass" and not parameters.are_valid(given):
        return Plan("pass", "CP-SAT finds the parameters invalid")
    if not isinstance(solving.callback, cp_model.CpSolverSolutionCallback | None):
        return Plan("pass", "CP-SAT refuses such a callback")
    return plan


def _prepare(solving: Solving, plan: Plan, settings: Settings) -> Prepared:
    if plan.pipeline == "pass":
        return Prepared(solving.model)
    turn = Turn(settings, solving.traits, solving.decision, Control(solving.left()))
    solving.on_cancel(turn.control.cancel)
    return preparation.prepared(solving.model, turn)
