"""From the caller's model to the one that CP-SAT is given, by the pipeline that was decided."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cpshave.adapters.cpsat import host
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.turn import Turn, declining
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule.engine import Declined

if TYPE_CHECKING:
    from cpshave.api.hosts import Source
    from cpshave.model.domain import Domain
    from cpshave.network.flat import FlatNetwork


@dataclass
class Prepared:
    model: Any  # None if filtering has refuted it.
    source: "Source | None" = None  # The caller's model, and our statement of it on tight domains.
    parameters: dict[str, Any] = field(default_factory=dict)
    # If we added variables: from a solution of `model` to the values of the caller's.
    decode: Callable[[Sequence[int]], list[int]] | None = None


def read(given: Any, control: Control) -> "Source":
    from cpshave.adapters.cpsat.adapter import CpSatAdapter
    from cpshave.api.hosts import Source

    return Source(adapter := CpSatAdapter(), given, adapter.to_model(given, control))


def prepared(given: Any, turn: Turn) -> Prepared:
    """If our work cannot be done, the decision becomes "pass"."""
    try:
        with declining():
            return _filtered(given, turn)
    except (Stopped, Declined) as refusal:
        turn.decision.amend("pass", str(refusal) or policy.STOPPED)
        return Prepared(given)


def _filtered(given: Any, turn: Turn) -> Prepared:
    with turn.step():
        source = read(given, turn.control)
    if (domains := (reduction := turn.filter(source.model)).domains) is None:
        return Prepared(None)
    tightened = source.tightened(domains)
    if turn.decision.pipeline == "clauses":
        if reduction.jobs and (
            written := _as_clauses(turn, source, tightened, domains, reduction.jobs[-1].network)
        ):
            return written
        turn.decision.pipeline = "domains"
    return Prepared(tightened, source._replace(model=source.model.tightened(domains)))


def _as_clauses(
    turn: Turn, source: "Source", tightened: Any, domains: "list[Domain]", network: "FlatNetwork"
) -> Prepared | None:
    from cpshave.adapters.cpsat.clauses import with_clauses
    from cpshave.schedule.cliques import tight_cliques

    traits, model = turn.traits, source.model
    unwatched = not (traits.observed or traits.lists)
    # A response that cannot be edited can be replaced, if it holds no more than one solution.
    if not (host.can_edit() or (unwatched and not traits.optimises)):
        turn.decision.reason += ", but this ortools would show the variables that clauses add"
        return None
    with suppress(Stopped), turn.step():
        implied = tight_cliques(domains, network, origin=len(model.origins))
        if written := with_clauses(
            tightened, model, domains, turn.control, implied, tie_all=not unwatched
        ):
            presolve = {"cp_model_presolve": policy.keeps_host_presolve(traits)}
            return Prepared(written.host, source, presolve, written.decode)
    return None
