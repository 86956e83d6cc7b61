"""`cpshave.solve`."""

from collections.abc import Callable, Iterable
from typing import Any

from cpshave.api.hosts import Answer, indices_of, read
from cpshave.api.pipeline import Pipeline
from cpshave.consistency.options import checked_options
from cpshave.encoding.scheme import checked_scheme
from cpshave.runtime.arguments import checked_time_limit, choice
from cpshave.runtime.control import Control, Progress
from cpshave.runtime.errors import InputError
from cpshave.schedule.backends import BACKENDS


def solve(
    model: Any,
    backend: str = "auto",
    *,
    count: bool = False,
    over: Iterable[Any] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    consistency: str | None = "sac",
    encoding: str = "mixed",
    k: int | None = None,
    i: int | None = None,
    j: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    _better: Callable[[Answer], object] | None = None,
) -> Answer:
    """Presolve `model`, then solve it with the named back end, or with the likeliest for "auto".

    With `count`, count all solutions, whatever their objective; or with `over`, the different
    assignments of those variables. Any solution that is returned has
    been checked against `model`.
    """
    choice("backend", backend, *BACKENDS)
    scheme = checked_scheme(encoding, k, i, j)
    options = checked_options(consistency, threads=threads)
    if over is not None and not count:
        raise InputError("over belongs to count=True; to list assignments, use solutions()")
    control = Control(checked_time_limit(time_limit), progress)
    source = read(model, control)
    counted = indices_of(source.model, over)
    pipeline = Pipeline(source, options, scheme, control, count=count, over=counted, better=_better)
    return pipeline.run(backend)
