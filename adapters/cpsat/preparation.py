"""From the caller's model to the one that CP-SAT is given, by the pipeline that was decided."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cpshave.adapters.drop_in import policy

if TYPE_CHECKING:
    from cpshave.adapters.drop_in.turn import Turn
    from cpshave.api.hosts import Source
    from cpshave.consistency.reduction import Reduction
    from cpshave.model.domain import Domain
    from cpshave.runtime.control import Control


@dataclass
class Prepared:
    model: Any  # None if filtering has refuted it.
    source: "Source | None" = None  # The caller's model, and our statement of it on tight domains.
    parameters: dict[str, Any] = field(default_factory=dict)
    # If we added variables: from a solution of `model` to the values of the caller's.
    decode: Callable[[Sequence[int]], list[int]] | None = None


def read(host: Any, control: "Control") -> "Source":
    from cpshave.adapters.cpsat.adapter import CpSatAdapter
    from cpshave.api.hosts import Source

    return Source(adapter := CpSatAdapter(), host, adapter.to_model(host, control))


def prepared(host: Any, turn: "Turn", can_hide_variables: Callable[[], bool]) -> Prepared:
    with turn.or_pass():
        with turn.step():
            source = read(host, turn.control)
        if (domains := (reduction := turn.filter(source.model)).domains) is None:
            return Prepared(None)
        tightened = source.tightened(domains)
        if turn.decision.pipeline == "clauses":
            if written := _as_clauses(
                turn, source, tightened, domains, reduction, can_hide_variables()
            ):
                return written
            turn.decision.pipeline = "domains"
        return Prepared(tightened, source._replace(model=source.model.tightened(domains)))
    return Prepared(host)


def _as_clauses(
    turn: "Turn",
    source: "Source",
    tightened: Any,
    domains: "list[Domain]",
    reduction: "Reduction",
    can_hide_variables: bool,
) -> Prepared | None:
    from cpshave.adapters.cpsat.clauses import with_clauses
    from cpshave.runtime.control import Stopped
    from cpshave.schedule.cliques import tight_cliques

    traits, model = turn.traits, source.model
    if not reduction.jobs:
        return None
    unwatched = not (traits.observed or traits.lists)
    # A response that cannot be edited can be replaced, if it holds no more than one solution.
    if not (can_hide_variables or (unwatched and not traits.optimises)):
        turn.step_down("domains", "this ortools would show the variables that clauses add")
        return None
    with suppress(Stopped), turn.step():
        implied = tight_cliques(domains, reduction.jobs[-1].network, origin=len(model.origins))
        if written := with_clauses(
            tightened, model, domains, turn.control, implied, tie_all=not unwatched
        ):
            presolve = {"cp_model_presolve": policy.keeps_host_presolve(traits)}
            return Prepared(written.host, source, presolve, written.decode)
    return None
