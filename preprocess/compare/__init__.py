"""Timings of presolve against the host solver alone. `compare` is public; the rest is internal."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cpshave.compare.comparison import Comparison


def compare(
    models: object,
    consistencies: Sequence[str] = ("sac",),
    encodings: Sequence[str] = ("drop-in", "none", "mixed"),
    *,
    repeats: int = 3,
    time_limit: float = 60.0,
    threads: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> "Comparison":
    """Time the host solver alone beside each consistency and encoding, on each of `models`.

    `models` is a live model, a file, a folder, a list of them, or a dict of them by name. With the
    encoding "none" the host solves the tightened model, and with "drop-in" its drop-in, if it has
    one, solves the model as it is. With any other, a SAT solver gets the CNF.
    Runs already in `journal` are not made again. `scheduler` is the address of a Dask cluster.
    `progress` is told the runs done and their total. Raises `WrongAnswerError` if answers differ.
    """
    from cpshave.compare.campaign import campaign

    return campaign(
        models, consistencies, encodings, repeats, time_limit, threads, journal, scheduler, progress
    )
