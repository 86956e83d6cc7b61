"""`cpshave.solve`."""

from collections.abc import Callable
from typing import Any

from cpshave.control import Control, Progress
from cpshave.encoding.scheme import checked_scheme
from cpshave.hosts import Answer, read
from cpshave.options import checked_options, checked_time_limit, choice
from cpshave.solving.backends import BACKENDS


def solve(
    model: Any,
    backend: str = "auto",
    *,
    count: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    consistency: str | None = "sac",
    encoding: str = "mixed",
    k: int | None = None,
    i: int | None = None,
    j: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Answer:
    """Presolve `model`, then solve it with "cadical", "kissat", "cpsat" or the likeliest of them.

    With `count`, count all solutions, whatever their objective. Any solution that is returned has
    been checked against `model`.
    """
    choice("backend", backend, *BACKENDS)
    scheme, options = (
        checked_scheme(encoding, k, i, j),
        checked_options(consistency, threads=threads),
    )
    control = Control(checked_time_limit(time_limit), progress)
    source = read(model, control)
    with control.phase("startup"):
        from cpshave.solving.pipeline import Pipeline
    return Pipeline(source, options, scheme, control, count=count).run(backend)
