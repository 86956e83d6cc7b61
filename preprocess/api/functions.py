"""The functions of `cpshave`. Each is a session that is used once."""

import os
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

from cpshave.api.explain import NOTHING
from cpshave.api.hosts import Answer
from cpshave.api.session import Reporter, UsedOnce
from cpshave.consistency.options import MEMORY_LIMIT
from cpshave.runtime import tuning

if TYPE_CHECKING:
    from cpshave.api.check import Report
    from cpshave.api.result import Result
    from cpshave.api.solutions import Solutions
    from cpshave.explanation.story import Explanation


def presolve(
    model: Any,
    consistency: str = "sac",
    algorithm: str = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    *,
    memory_limit: int = MEMORY_LIMIT,
    progress: Reporter | None = None,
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
    return UsedOnce(model).presolve(
        consistency,
        algorithm,
        time_limit,
        threads,
        memory_limit=memory_limit,
        progress=progress,
        clauses=clauses,
        proof=proof,
    )


def solve(
    model: Any,
    backend: str = "auto",
    *,
    count: bool = False,
    best: bool = False,
    over: Iterable[Any] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    consistency: str | None = "sac",
    encoding: str = "mixed",
    k: int | None = None,
    i: int | None = None,
    j: int | None = None,
    progress: Reporter | None = None,
    _better: Callable[[Answer], object] | None = None,
) -> Answer:
    """Presolve `model`, then solve it with the named back end, or with the likeliest for "auto".

    With `count`, count all solutions, or with `best` the optimal ones; and with `over`, their
    different assignments of those variables. A solution that is returned has been checked.
    """
    return UsedOnce(model).solve(
        backend,
        count=count,
        best=best,
        over=over,
        time_limit=time_limit,
        threads=threads,
        consistency=consistency,
        encoding=encoding,
        k=k,
        i=i,
        j=j,
        progress=progress,
        _better=_better,
    )


def solutions(
    model: Any,
    over: Iterable[Any] | None = None,
    *,
    best: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Reporter | None = None,
) -> "Solutions":
    """Return an iterator of every solution of `model`, or every `best` one, as dicts by name.

    With `over`, a list of variables, it gives each different assignment of just those once. The
    search goes on only while the next solution is asked for, so the loop may be left at any time.
    """
    return UsedOnce(model).solutions(
        over, best=best, time_limit=time_limit, threads=threads, progress=progress
    )


def sample(
    model: Any,
    n: int = 1,
    *,
    seed: int | None = None,
    over: Iterable[Any] | None = None,
    distinct: bool = False,
    uniform: bool = True,
    time_limit: float | None = None,
    progress: Reporter | None = None,
) -> list[dict[Hashable, Any]]:
    """Return `n` solutions, or assignments of `over`, each drawn with the same chance as any other.

    If they must be `distinct` and there are fewer, return them all. Raise `LimitError` if they
    cannot be counted in time; without `uniform` they need not be, and are only varied.
    """
    return UsedOnce(model).sample(
        n,
        seed=seed,
        over=over,
        distinct=distinct,
        uniform=uniform,
        time_limit=time_limit,
        progress=progress,
    )


def frequencies(
    model: Any,
    over: Iterable[Any] | None = None,
    *,
    time_limit: float | None = None,
    progress: Reporter | None = None,
) -> dict[Hashable, dict[Any, int]]:
    """Return by name how many solutions, or assignments of `over`, have each value that any has.

    Raise `LimitError` if they cannot be counted in time.
    """
    return UsedOnce(model).frequencies(over, time_limit=time_limit, progress=progress)


def explain(
    model: Any,
    variable: Any = NOTHING,
    value: Any = NOTHING,
    *,
    time_limit: float | None = None,
    progress: Reporter | None = None,
) -> "Explanation":
    """Say why `model` is infeasible, or why none of its solutions has `variable = value`.

    If stopped, return the smallest set of constraints that has been proved to clash.
    """
    return UsedOnce(model).explain(variable, value, time_limit=time_limit, progress=progress)


def check(
    model: Any, *, time_limit: float | None = tuning.CHECK_LIMIT, progress: Reporter | None = None
) -> "Report":
    """Find what holds in every solution of `model`, whatever its objective.

    If stopped, return what has been proved so far.
    """
    return UsedOnce(model).check(time_limit=time_limit, progress=progress)
