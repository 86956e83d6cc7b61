"""The runs made so far, one JSON object a line, so that an interrupted campaign can resume.

A run is known by its task, which holds the key of the model. The first release had other keys for
live models. A model that takes up such runs goes on under the key `old:new`, and from then on they
are its alone. The old key of a host's model cannot be computed any more, so it is found by name.
"""

import json
import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path

from cpshave.compare.keys import is_old, keys_of
from cpshave.compare.runs import Run, Task
from cpshave.runtime.errors import InputError

_HEADER = {"format": "cpshave journal", "version": 1}
_UNCHECKED = (
    "{}: the runs of {!r} are from an earlier cpshave, and are matched by name alone; "
    "if that model has changed since, give it another name"
)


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

    def key_for(self, name: str, model: object) -> str:
        if self._path is None:
            return ""
        key, old = keys_of(model)
        known = [task.key for task in self.runs if task.model == name]
        if heir := next((each for each in known if each.endswith(f":{key}")), None):
            return heir
        if old is None and known and all(map(is_old, known)):
            old = known[-1]
            warnings.warn(_UNCHECKED.format(self._path, name), stacklevel=1)
        is_claimed = any(each.startswith(f"{old}:") for each in known)
        return f"{old}:{key}" if old in known and key not in known and not is_claimed else key

    def as_recorded(self, task: Task) -> Task:
        """Return the task, under its old key if it was run under that."""
        old = replace(task, key=task.key.partition(":")[0])
        return old if old in self.runs else task

    def add(self, run: Run) -> None:
        self.runs[run.task] = run
        self._append("\n" + json.dumps(asdict(run)))

    def _append(self, text: str) -> None:
        if self._path is not None:
            try:
                with self._path.open("a", encoding="ascii", newline="\n") as stream:
                    stream.write(text)
            except OSError as error:
                raise InputError(f"cannot write {self._path}: {error.strerror}") from error
