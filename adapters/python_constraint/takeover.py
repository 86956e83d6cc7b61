"""The drop-in's own work, once python-constraint has proved slow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import constraint as host

from cpshave import policy
from cpshave.adapters.python_constraint.importing import Importer, numbered
from cpshave.adapters.python_constraint.meanings import Meaning, Values
from cpshave.control import Control
from cpshave.encoding.scheme import Scheme
from cpshave.errors import InputError, WrongAnswerError
from cpshave.kernels.shelf import NotCompiled, compiling
from cpshave.model.checking import violation
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.flat import FlatNetwork
from cpshave.options import checked_options
from cpshave.policy import Decision
from cpshave.warming import warm_in_background

Solutions = Iterator[dict[Any, Any]]
_MOST_REMEMBERED = 100_000


def take_over(
    values: Values,
    meanings: list[Meaning],
    by_host: Callable[[Any], Solutions],
    decision: Decision,
    consistency: str,
    forced: bool,
) -> Solutions | None:
    """Return all the solutions, or None if the host had better go on. Amend `decision` to match."""
    from cpshave.filtering import filter_model
    from cpshave.solving.listing import can_backtrack

    control = Control()
    try:
        with compiling(allowed=forced):
            importer = Importer(values, meanings, control)
            model = importer.model
            with control.at_most(float("inf") if forced else policy.filter_seconds(control.worked)):
                reduction = filter_model(model, checked_options(consistency), control)
            domains, network = (
                reduction.domains,
                reduction.jobs[-1].network if reduction.jobs else None,
            )
            before = decision.values_before = sum(domain.size for domain in model.domains)
            after = decision.values_after = sum(domain.size for domain in domains or ())
            reason = decision.reason if forced else "the host was slow"
            if domains is None:
                decision.pipeline, decision.reason = "domains", reason
                return iter(())
            if decision.pipeline != "domains" and network and can_backtrack(network):
                solutions = map(
                    model.assignment,
                    _solutions(model, domains, network, control, by_clauses=forced),
                )
                first = list(islice(solutions, 1))  # Here, while the host can still go on instead.
                decision.pipeline, decision.reason = "sat", reason
                return chain(first, solutions)
    except NotCompiled:
        warm_in_background()
        decision.reason = (
            "the kernels are not compiled yet; that has been started in the background"
        )
        return None
    except InputError as error:
        decision.pipeline, decision.reason = "pass", str(error)
        return None
    # In a new order, the host might come to a tuple on which a function raises.
    if importer.raised or (not forced and 10 * after > 9 * before):
        decision.pipeline, decision.reason = "pass", "filtering gave no reason to restart the host"
        return None
    decision.pipeline, decision.reason = "domains", reason
    kept = (
        [v for k, v in numbered(own).items() if k in left]
        for own, left in zip(values.values(), domains, strict=True)
    )
    return by_host(dict(zip(values, map(host.Domain, kept), strict=True)))


def _solutions(
    model: Model,
    domains: Sequence[Domain],
    network: FlatNetwork,
    control: Control,
    by_clauses: bool,
) -> Iterator[Sequence[int]]:
    """Backtrack while that finds solutions easily, and otherwise search the encoding."""
    from cpshave.encoding.clauses import obstacle
    from cpshave.solving.listing import Backtracking, Stalled, sat_solutions

    encodable, seen = not obstacle(network, model), set()
    with suppress(Stalled):
        if not (by_clauses and encodable):
            search = Backtracking(network, control, patient=not encodable)
            for numbers in search:
                if len(seen) < _MOST_REMEMBERED:
                    seen.add(tuple(numbers))
                else:
                    search.patient = True
                yield numbers
            return
    for numbers in sat_solutions(model, domains, "cadical", Scheme(), control):
        if broken := violation(model, numbers):
            raise WrongAnswerError(f"the solver's solution breaks {broken}; please report this")
        if tuple(numbers) not in seen:
            yield numbers
