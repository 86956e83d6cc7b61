"""Planning the runs of a comparison, and making them here or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby, product

from cpshave.api.hosts import adapter_for
from cpshave.compare.comparison import Comparison
from cpshave.compare.isolation import Runner
from cpshave.compare.journal import Journal
from cpshave.compare.measurement import measure, prepare
from cpshave.compare.parcel import Parcel, Unsendable, packed
from cpshave.compare.runs import DROP_IN, HOST, Run, Task
from cpshave.compare.subjects import subjects_of
from cpshave.consistency.options import checked_options
from cpshave.encoding.scheme import ENCODINGS
from cpshave.native.library import library
from cpshave.runtime.arguments import checked_time_limit, choice
from cpshave.runtime.errors import InputError, UnsupportedError, missing_extra


def campaign(
    models: object,
    consistencies: Sequence[str],
    encodings: Sequence[str],
    repeats: int,
    time_limit: float,
    threads: int | None,
    journal_path: str | os.PathLike[str] | None,
    scheduler: str | None,
    progress: Callable[[int, int], object] | None,
) -> Comparison:
    if not isinstance(repeats, int) or repeats < 1:
        raise InputError(f"repeats must be a whole number from 1, not {repeats!r}")
    if checked_time_limit(time_limit) is None or time_limit > 10**6:
        raise InputError("time_limit must be a number of seconds, up to a million")
    levels = [checked_options(name, threads=threads).consistency for name in _listed(consistencies)]
    encodings = [
        choice("encoding", name, "none", DROP_IN, *ENCODINGS) for name in _listed(encodings)
    ]
    methods = list(dict.fromkeys([(HOST, "none"), *product(levels, encodings)]))
    subjects = subjects_of(models)
    journal = Journal(journal_path)
    keys = {name: journal.key_for(name, model) for name, model in subjects.items()}
    # Methods take turns, also at going first, so that a drifting machine favours none.
    tasks = [
        journal.as_recorded(Task(name, key, level, encoding, seed, time_limit, threads))
        for name, key in keys.items()
        for seed in range(repeats)
        for level, encoding in _rotated(methods, seed)
        if encoding != DROP_IN or adapter_for(subjects[name]).by_drop_in
    ]
    waiting = [task for task in tasks if task not in journal.runs]
    runs = _on_cluster(waiting, subjects, scheduler) if scheduler else _here(waiting, subjects)
    for done, run in enumerate(runs, len(tasks) - len(waiting) + 1):
        journal.add(run)
        if progress:
            progress(done, len(tasks))
    return Comparison([journal.runs[task] for task in tasks])


def _here(tasks: list[Task], subjects: dict[str, object]) -> Iterator[Run]:
    library()  # If it is missing, say so once, and not by a crash of each run.
    with closing(Runner()) as runner:
        for name, own in groupby(tasks, key=lambda task: task.model):
            model = subjects[name]
            waiting = deque(own)
            try:
                parcel = packed(model, with_files=False)
                while waiting:
                    yield runner.run(waiting[0], parcel)
                    waiting.popleft()
            except Unsendable as error:
                prepare()
                for run in (measure(task, model) for task in waiting):
                    yield replace(run, note=run.note or f"run in the caller's process: {error}")


def _on_cluster(tasks: list[Task], subjects: dict[str, object], address: str) -> Iterator[Run]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise missing_extra("--scheduler", "cluster") from error
    parcels = {}
    for name in {task.model for task in tasks}:
        try:
            parcels[name] = packed(subjects[name], with_files=True)
        except Unsendable as error:
            raise UnsupportedError(f"{name} cannot go to a cluster: {error}") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        futures = {
            client.submit(partial(_on_worker, task, parcels[task.model]), pure=False): task
            for task in tasks
        }
        for future in as_completed(futures):
            if future.status == "finished":
                yield future.result()
            else:
                note = f"on the cluster: {future.exception()}"
                yield Run(futures[future], "crashed", note=note)


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _rotated(methods: list[tuple[str, str]], turns: int) -> list[tuple[str, str]]:
    first = turns % len(methods)
    return methods[first:] + methods[:first]


def _on_worker(task: Task, parcel: Parcel) -> Run:
    with closing(Runner()) as runner:
        return runner.run(task, parcel)
