"""`cpshave.encode`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cpshave.control import Control, Progress, Stopped
from cpshave.encoding.scheme import Scheme, checked_scheme
from cpshave.errors import Error
from cpshave.hosts import read
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.options import checked_options

if TYPE_CHECKING:
    from cpshave.encoding.cnf import Cnf


def encode(
    model: Any,
    encoding: str = "mixed",
    consistency: str | None = "sac",
    *,
    k: int | None = None,
    i: int | None = None,
    j: int | None = None,
    thresholds: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> "Cnf":
    """Return `model` as CNF, after enforcing `consistency` ("none" or None for no filtering).

    `k` belongs to "k-ac", `i` and `j` to "ij", and `thresholds` (for k = 1, 2, ...) to "mixed".
    An objective is left out. A constraint that clauses cannot hold is an error that names it.
    """
    scheme = checked_scheme(encoding, k, i, j, thresholds)
    options, control = checked_options(consistency, threads=threads), Control(None, progress)
    stated = read(model, control).model.with_assumptions()
    from cpshave.filtering import filter_model

    try:
        return cnf_of(stated, filter_model(stated, options, control).domains, scheme, control)
    except Stopped:
        raise Error("the progress callback stopped the encoding") from None


def cnf_of(
    model: Model, domains: Sequence[Domain] | None, scheme: Scheme, control: Control
) -> "Cnf":
    """Encode `model` on `domains`, which are None if it is known to be infeasible."""
    with control.phase("startup"):
        from cpshave.encoding.clauses import Clauses, budget_for, clauses_of
        from cpshave.encoding.cnf import Cnf
        from cpshave.network.build import build

    if domains is None:
        contradiction = Clauses(np.array([1, 0, -1, 0], np.int32), variables=1, clauses=2)
        return Cnf(model, [Domain()] * len(model.names), contradiction)
    budget = budget_for(scheme)
    narrow = any(domain.size > budget.listed for domain in domains)
    network = build(model, domains, control, budget, list_all=not narrow)
    return Cnf(model, network.domains[: len(domains)], clauses_of(network, model, scheme, control))
