"""The drop-in's own work: from the caller's model to the one that CP-SAT is given."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ortools.sat.python import cp_model

from cpshave import policy
from cpshave.adapters.cpsat.adapter import CpSatAdapter
from cpshave.control import Control, Stopped
from cpshave.encoding.scheme import Scheme
from cpshave.errors import InputError, WrongAnswerError
from cpshave.hosts import Source
from cpshave.kernels.shelf import NotCompiled, compiling
from cpshave.model.public import model_of
from cpshave.options import checked_options
from cpshave.policy import Decision, Traits
from cpshave.warming import warm_in_background


@dataclass
class Prepared:
    """If there is a `restore`, it turns a solution of `model` into a model to solve in its place."""

    model: Any
    parameters: dict[str, Any] = field(default_factory=dict)
    restore: Callable[[list[int]], Any] | None = None


def prepare(
    host: Any,
    traits: Traits,
    decision: Decision,
    control: Control,
    *,
    consistency: str,
    threads: int | None,
    forced: bool,
) -> Prepared:
    """Carry out `decision`, and amend it to what was done. The host alone is the last resort."""
    try:
        with compiling(allowed=forced):
            with control.phase("read"):
                source = Source(CpSatAdapter(), host, model_of(CpSatAdapter().to_network(host)))
            return _prepare(source, traits, decision, control, consistency, threads, forced)
    except NotCompiled:
        warm_in_background()
        decision.reason = (
            "the kernels are not compiled yet; that has been started in the background"
        )
    except Stopped:
        decision.reason = "it was stopped"
    except InputError as error:  # An invalid model is for the host to report, in its own way.
        decision.reason = str(error)
    decision.pipeline = "pass"
    return Prepared(host)


def _prepare(
    source: Source,
    traits: Traits,
    decision: Decision,
    control: Control,
    consistency: str,
    threads: int | None,
    forced: bool,
) -> Prepared:
    with control.phase("startup"):
        from cpshave.adapters.cpsat.clauses import replace_tables
        from cpshave.encoding.clauses import obstacle
        from cpshave.filtering import filter_model
        from cpshave.solving.listing import sat_solutions

    model, share = source.model, (control.remaining or float("inf")) / 3
    with control.at_most(share if forced else min(share, policy.filter_seconds(control.worked))):
        reduction = filter_model(model, checked_options(consistency, threads=threads), control)
    control.check()
    domains = reduction.domains
    decision.values_before = sum(domain.size for domain in model.domains)
    decision.values_after = sum(domain.size for domain in domains or ())
    if domains is None:
        return _settled(source, None)
    if decision.pipeline == "sat":
        if (
            not traits.wants_one_solution
            or traits.steered
            or not reduction.jobs
            or obstacle(reduction.jobs[-1].network, model)
        ):
            decision.reason += ", but it is not a satisfaction model that clauses can hold"
        else:
            budget = float("inf") if forced else min(share, policy.sat_seconds(control.worked))
            with suppress(Stopped, InputError), control.at_most(budget):
                return _settled(
                    source, next(sat_solutions(model, domains, "cadical", Scheme(), control), None)
                )
            decision.reason += ", but CaDiCaL did not finish within its budget"
        decision.pipeline = "clauses"
    control.check()
    tightened = source.adapter.tighten(source.host, domains)
    if decision.pipeline == "clauses":
        lazily = traits.wants_one_solution and not traits.observed and not traits.steered
        if decode := replace_tables(tightened, model, domains, control, tie_all=not lazily):
            restore = (
                (lambda solution: _settled(source, decode(solution)).model) if lazily else None
            )
            dominant = traits.table_cells > 100 * traits.other_constraints
            return Prepared(tightened, {"cp_model_presolve": False} if dominant else {}, restore)
        decision.pipeline = "domains"
    return Prepared(tightened)


def _settled(source: Source, numbers: Sequence[int] | None) -> Prepared:
    """Return a model with no constraint left but this one solution, or with none."""
    if numbers is not None and (broken := source.violation(numbers)):
        raise WrongAnswerError(f"the solver's solution breaks {broken}; please report this")
    settled = cp_model.CpModel()
    for number in [d.low for d in source.model.domains] if numbers is None else numbers:
        settled.proto.variables.add().domain.extend((number, number))
    if numbers is None:
        settled.add_bool_or([])
    return Prepared(settled)
