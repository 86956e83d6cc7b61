"""The steps by which filtering refutes a model or removes a value, and the constraints in them."""

from collections.abc import Iterator
from dataclasses import replace

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction, filter_model
from cpshave.explanation.narration import narrate
from cpshave.explanation.story import Step
from cpshave.explanation.subject import Target
from cpshave.explanation.tracer import Link, Tracer
from cpshave.model.constraints import scope_of
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.solver.shrinking import Shrinking

_MOST_TO_MINIMISE = 200  # For a removal. An infeasible set is always made minimal.


def steps_of(model: Model, options: Options, target: Target, control: Control) -> tuple[Step, ...]:
    """Return no steps if the level does not find it."""
    run = _finding(model, options, target, control)
    chain = _chain(model, run, target, control) if run else []
    return tuple(narrate(model, chain, options.consistency))


def used(model: Model, options: Options, target: Target, control: Control) -> list[int] | None:
    """Return the origins in the chain, or None if there is none that names all its reasons."""
    run = _finding(model, options, target, control)
    with control.within(tuning.READABLE_LINKS * tuning.LINK_WORK):
        return _origins_in(_chain(model, run, target, control)) if run else None


def reproduction(
    model: Model, options: Options, reduction: Reduction, target: Target, control: Control
) -> tuple[list[int], tuple[Step, ...]] | None:
    """Return few origins on which the level repeats a finding of `reduction`, and their chain.

    Folding and search can find more than a run that can be traced. The result is then None.
    """

    def repeats(origins: list[int]) -> bool:
        return _finding(model.restricted(origins), options, target, control) is not None

    if not _shows(reduction, target) or not (run := _finding(model, options, target, control)):
        return None
    origins = _origins_in(_chain(model, run, target, control))
    if origins is None or not repeats(origins):
        origins = list(range(len(model.origins)))
    if target is None or len(origins) <= _MOST_TO_MINIMISE:
        (shrinking := Shrinking(origins)).run(repeats)
        origins = shrinking.kept
    return origins, steps_of(model.restricted(origins), options, target, control)


def _finding(model: Model, options: Options, target: Target, control: Control) -> Reduction | None:
    """Return a run that can be traced, if it makes the finding."""
    options = replace(options, algorithm="sliced", threads=1, frugal=False)
    run = filter_model(model, options, control, traceable=True)
    control.check()
    return run if _shows(run, target) else None


def _shows(reduction: Reduction, target: Target) -> bool:
    domains = reduction.domains
    return domains is None or (target is not None and target[1] not in domains[target[0]])


def _origins_in(chain: list[Link]) -> list[int] | None:
    links = list(_flattened(chain))
    if any(link.kind == "conclude" and not link.because for link in links):
        return None
    return sorted({origin for link in links for origin in link.origins})


def _flattened(chain: list[Link]) -> Iterator[Link]:
    for link in chain:
        yield link
        for reason in link.because:
            yield from _flattened(reason)


def _chain(model: Model, reduction: Reduction, target: Target, control: Control) -> list[Link]:
    """Trace the job that made the finding, then what each earlier one did to the variables read."""
    chain: list[Link] = []
    read: set[int] | None = None
    for job in reversed(reduction.jobs):
        network = job.network
        if read is not None or target is None or target[1] in network.domains[target[0]]:
            tracer = Tracer(job, control)
            if read is not None:
                chain[:0] = tracer.why_narrowed(read)
            else:
                chain[:0] = tracer.why_removed(*target) if target else tracer.why_wiped_out()
            read = {x for x in tracer.variables if x < len(model.names)} | (read or set())
            named = {origin for link in _flattened(chain) for origin in link.origins}
            read.update(x for c in model.restricted(named).constraints for x in scope_of(c))
            restrictions = [r for r in network.restrictions if r.variable in read]
        else:
            x, number = target
            restrictions = [
                r for r in network.restrictions if r.variable == x and number not in r.domain
            ][:1]
            if restrictions:
                return [Link("narrow", x, ~restrictions[0].domain, (restrictions[0].origin,))]
        chain[:0] = [Link("narrow", r.variable, ~r.domain, (r.origin,)) for r in restrictions]
    return chain
