"""From a model to tighter domains: build a network, enforce a level, and repeat if that helps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module

from cpshave.consistency.job import Job
from cpshave.consistency.options import Options
from cpshave.lowering.budget import FILTERING, Budget
from cpshave.lowering.build import build
from cpshave.lowering.folding import Folding
from cpshave.model.constraints import Opaque
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.flat import FlatNetwork
from cpshave.network.postsolve import model_domains
from cpshave.network.store import REMOVED, TESTS, new_store
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped

_ARC_CONSISTENCY = Options("ac", "sliced", threads=1, memory_limit=1)


@dataclass
class Reduction:
    """`jobs` are the runs in order. Each has its own network, built on what the last one left."""

    domains: list[Domain] | None  # Of the model's variables; None if it is infeasible.
    relaxed: dict[int, str]
    complete: bool = True
    jobs: list[Job] = field(default_factory=list)


def filter_model(
    model: Model,
    options: Options,
    control: Control,
    budget: Budget = FILTERING,
    traceable: bool = False,
) -> Reduction:
    """If `traceable`, nothing is folded, so that each removal can be put in the model's terms."""
    options = options.without_search
    folding = Folding.RESTING if options.consistency == "sac" else Folding.HELPERS
    folding = Folding.NOTHING if traceable else folding
    lowered = partial(build, model, control=control, budget=budget, folding=folding)
    opaque = {c.origin: c.reason for c in model.constraints if isinstance(c, Opaque)}
    reduction = Reduction(list(model.domains), opaque)
    if options.consistency == "none":
        return reduction
    try:
        reached = _filter(lowered, options, control, reduction)
    except Stopped:
        reached = False
    reduction.complete = reached or reduction.domains is None
    return reduction


def _filter(
    lowered: Callable[[Sequence[Domain]], FlatNetwork],
    options: Options,
    control: Control,
    reduction: Reduction,
) -> bool:
    """Return whether the level's fixpoint was reached.

    Smaller domains can let wide variables be enumerated and sums be exact. While building again
    pays, arc consistency is enough: it is cheap, and the level then starts from more.
    """
    opaque, early = len(reduction.relaxed), options.consistency != "ac"
    for builds_left in reversed(range(tuning.MOST_BUILDS)):
        network = lowered(reduction.domains or ())
        rough = network.rough or len(network.relaxed) > opaque
        if early and rough and builds_left:
            run_job(network, _ARC_CONSISTENCY, control, reduction)
            if reduction.domains is None:
                return True
            if _shrank(network, reduction.domains):
                continue
        early = False
        run_job(network, options, control, reduction)
        if reduction.domains is None or not rough or not _shrank(network, reduction.domains):
            return not reduction.jobs[-1].capped
    return False


def _shrank(network: FlatNetwork, after: Sequence[Domain]) -> bool:
    """Say whether some domain lost enough to be worth building again."""
    return any(
        4 * new.size <= 3 * old.size for old, new in zip(model_domains(network), after, strict=True)
    )


def run_job(network: FlatNetwork, options: Options, control: Control, reduction: Reduction) -> None:
    job = Job(network, new_store(network.variables), options, control)
    reduction.jobs.append(job)
    reduction.relaxed = network.relaxed
    try:
        enforce(job)
    finally:
        reduction.domains = job.domains()


def enforce(job: Job) -> None:
    options, control, store = job.options, job.control, job.store
    sliced = options.algorithm == "sliced"
    name = options.consistency if sliced else f"published.{options.algorithm.replace('-', '_')}"
    with control.phase("startup"):
        module = import_module(f"cpshave.consistency.{'frugal' if options.frugal else name}")
    values = int(job.network.variables.first[job.network.variables.own])
    control.gauge = lambda: (int(store.counters[TESTS]), int(store.state[REMOVED]), values)
    with control.phase("filter"):
        module.enforce(job)
    job.finished = True
