"""`cpshave.encode`."""

from collections.abc import Callable, Sequence
from typing import Any

from cpshave.api.hosts import read
from cpshave.consistency.options import checked_options
from cpshave.encoding.cnf import Cnf
from cpshave.encoding.encoded import encode_model
from cpshave.encoding.scheme import checked_scheme
from cpshave.runtime.control import Control, Progress, Stopped
from cpshave.runtime.errors import Error
from cpshave.schedule.exact import filter_exactly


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
) -> Cnf:
    """Return `model` as CNF, after enforcing `consistency` ("none" or None for no filtering).

    `k` belongs to "k-ac", `i` and `j` to "ij", and `thresholds` (for k = 1, 2, ...) to "mixed".
    An objective is left out. A constraint that clauses cannot hold is an error that names it.
    """
    scheme = checked_scheme(encoding, k, i, j, thresholds)
    options = checked_options(consistency, threads=threads)
    control = Control(None, progress)
    stated = read(model, control).model.with_assumptions()
    try:
        domains = filter_exactly(stated, options, control).domains
        return Cnf(encode_model(stated, domains, scheme, control))
    except Stopped:
        raise Error("the progress callback stopped the encoding") from None
