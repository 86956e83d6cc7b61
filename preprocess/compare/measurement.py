"""Timing one method on one model. All of our time counts, but for loading kernels."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cpshave.api.hosts import Answer, adapter_for, read
from cpshave.api.pipeline import Pipeline
from cpshave.api.question import Question
from cpshave.api.warm import warm
from cpshave.compare.runs import DROP_IN, HOST, Run, Task, reported
from cpshave.consistency.options import checked_options
from cpshave.encoding.scheme import checked_scheme
from cpshave.model.domain import total_size
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError, WrongAnswerError
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, DEFAULT_SAT_SOLVER, backend


def prepare() -> None:
    """Load what the runs need, so that none is timed while it loads."""
    backend(DEFAULT_MODEL_SOLVER)
    warm()


def measure(task: Task, model: object) -> Run:
    """`model` is a live model or a path. Parsing a file is the same for all, and not counted."""
    try:
        adapter = adapter_for(model)
        host = adapter.load(model) if isinstance(model, Path) else model
        solve: Callable[..., Answer] = adapter.solve
        if task.encoding == DROP_IN and adapter.by_drop_in:
            solve = partial(adapter.by_drop_in, consistency=task.consistency)
        elif task.consistency != HOST:
            return _with_presolve(task, host)
        started = time.perf_counter()
        answer = solve(host, time_limit=task.time_limit, threads=task.threads, seed=task.seed)
        seconds = {"solve": time.perf_counter() - started}
        return Run(task, _status(answer), seconds, answer.objective)
    except InputError as error:
        return Run(task, "unsupported", note=str(error))
    except WrongAnswerError as error:
        return Run(task, "wrong", note=str(error))
    except Exception as error:
        return Run(task, "crashed", note=f"{type(error).__name__}: {error}")


def _with_presolve(task: Task, host: object) -> Run:
    control, by_host = Control(task.time_limit), task.encoding == "none"
    source = read(host, control)
    options = checked_options(task.consistency, threads=task.threads)
    scheme = checked_scheme("mixed" if by_host else task.encoding)
    pipeline = Pipeline(Question(source, options, control), scheme, seed=task.seed)
    answer = pipeline.run("host" if by_host else DEFAULT_SAT_SOLVER)
    before, after = (total_size(side) for side in (source.model.domains, pipeline.domains))
    return Run(task, _status(answer), reported(answer.seconds), answer.objective, before, after)


def _status(answer: Answer) -> str:
    unproved = answer.status == "sat" and answer.objective is not None
    return "timeout" if answer.status == "unknown" or unproved else answer.status
