"""The runs made so far, one JSON object a line, so that an interrupted campaign can resume.

A run is known by its task, which holds the key of the model. Release 0.1.0 had weaker keys, which
leave out what it skipped. A model that takes up such runs goes on under the key `old:new`, and from
then on they are its alone.
"""

import json
import os
from dataclasses import replace
from pathlib import Path

from cpshave.compare.keys import is_of_version_1, key_of, version_1_key
from cpshave.compare.runs import Run, Task
from cpshave.compare.subjects import Subject
from cpshave.runtime.errors import InputError

_HEADER = {"format": "cpshave journal", "version": 1}


class Journal:
    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else Path(path)
        self.runs: dict[Task, Run] = {}
        if self._path is not None and self._path.is_file() and self._path.stat().st_size:
            self._read(self._path)
        else:
            self._append(json.dumps(_HEADER))

    def _read(self, path: Path) -> None:
        header, *lines = path.read_bytes().splitlines()
        if header != json.dumps(_HEADER).encode():
            raise InputError(
                f"{path}: not a journal of this version of cpshave; it is left as it is"
            )
        for line in lines:
            try:
                run = Run.from_dict(json.loads(line))
            except (ValueError, TypeError, KeyError):
                continue  # Cut short by a crash or a full disk: that run is made again.
            self.runs[run.task] = run

    def key_for(self, subject: Subject) -> str:
        if self._path is None:
            return ""
        key = key_of(subject.model)
        known = {task.key for task in self.runs if task.model == subject.name}
        if heir := next((each for each in known if each.endswith(f":{key}")), None):
            return heir
        unclaimed = set(filter(is_of_version_1, known)) - {k.rpartition(":")[0] for k in known}
        if unclaimed and key not in known and (old := version_1_key(subject.model)) in unclaimed:
            return f"{old}:{key}"
        return key

    def as_recorded(self, task: Task) -> Task:
        """Return the task, under its old key if it was run under that."""
        old = replace(task, key=task.key.partition(":")[0])
        return old if old in self.runs else task

    def add(self, run: Run) -> None:
        self.runs[run.task] = run
        self._append("\n" + json.dumps(run.as_dict()))

    def _append(self, text: str) -> None:
        if self._path is not None:
            try:
                with self._path.open("a", encoding="ascii", newline="\n") as stream:
                    stream.write(text)
            except OSError as error:
                raise InputError(f"cannot write {self._path}: {error.strerror}") from error
