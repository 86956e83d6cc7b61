"""`cpshave.presolve`."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cpshave.api.hosts import read
from cpshave.consistency.options import MEMORY_LIMIT, checked_options
from cpshave.runtime.arguments import checked_time_limit
from cpshave.runtime.control import Control, Progress
from cpshave.runtime.errors import UnsupportedError

if TYPE_CHECKING:
    from cpshave.api.result import Result


def presolve(
    model: Any,
    consistency: str = "sac",
    algorithm: str = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    *,
    memory_limit: int = MEMORY_LIMIT,
    progress: Callable[[Progress], object] | None = None,
    clauses: bool = False,
    proof: str | os.PathLike[str] | None = None,
) -> "Result":
    """Remove values that no solution of `model` uses. `model` itself is not changed.

    `model` is a host's model, a `Network` or a file's path. `time_limit` is in seconds and
    `memory_limit` in bytes. `progress` is called about 20 times a second, and stops the run by
    returning True. `proof` is a stem: `STEM.cnf` and `STEM.drat` are written.
    On long ranges the default stops when little is gained; `algorithm="sliced"` does not.
    With `clauses`, tables come back as the clauses of the mixed encoding, if the host takes them.
    """
    options = checked_options(consistency, algorithm, threads, memory_limit)
    control = Control(checked_time_limit(time_limit), progress)
    source = read(model, control)
    if clauses and source.adapter.with_clauses is None:
        raise UnsupportedError("this kind of model cannot take its tables back as clauses")
    with control.phase("startup"):  # Only now, so that bad input is refused at once.
        from cpshave.api.result import Result
        from cpshave.consistency.reduction import filter_model
    if options.consistency == "exact" and proof is None:
        with control.phase("startup"):
            from cpshave.schedule.exact import filter_exactly

        reduction = filter_exactly(source.model, options, control, source.oracle(control))
    elif proof is None:
        options = replace(options, frugal=(options.consistency, algorithm) == ("sac", "auto"))
        reduction = filter_model(source.model, options, control)
    else:
        from cpshave.explanation.proof import filter_with_proof

        reduction = filter_with_proof(source.model, options, control, os.fspath(proof))
    return Result(source, options, reduction, control, clauses)
