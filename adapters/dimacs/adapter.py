"""The adapter of DIMACS files. CP-SAT stands in as their solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cpshave.adapters.dimacs.file import File
from cpshave.api.hosts import BaseAdapter
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.model import Model
from cpshave.model.sums import NEVER, Entries, Sums
from cpshave.runtime.control import Control
from cpshave.runtime.files import has_extension, whole_file

if TYPE_CHECKING:
    from cpshave.explanation.subject import Subject


@dataclass(frozen=True, repr=False)
class Instance:
    """A file, and what presolve has found out about it."""

    file: File
    domains: Sequence[Domain] | None = None  # None for the file's own.
    infeasible: bool = False


class DimacsAdapter(BaseAdapter):
    uses_model_solver = True
    extensions = (".cnf", ".dimacs")

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return has_extension(source, *self.extensions)
        return isinstance(source, Instance)

    def load(self, path: Path) -> Instance:
        return Instance(File(path))

    def save(self, host: Instance, path: Path) -> None:
        """Add a unit clause for each variable that is fixed, unless the file has it."""
        file = host.file
        stated = set(file.literals[np.bincount(file.rows)[file.rows] == 1].tolist())
        fixed = (x if d.low else -x for x, d in enumerate(host.domains or (), 1) if d.size == 1)
        added = [b"%d 0" % literal for literal in fixed if literal not in stated]
        with whole_file(path) as stream:
            stream.writelines(file.with_clauses(added + [b"0"] * host.infeasible))

    def to_model(self, host: Instance, control: Control) -> Model:
        file, model = host.file, Model()
        model.add_variables(file.names, host.domains or [BOOLEAN] * len(file.names))
        if count := len(file.lines):
            model.origins.extend(["clause"] * count, {})
            guards = Entries(file.rows, np.abs(file.literals) - 1, -(file.literals >> 63))
            no_terms = Entries(*np.empty((3, 0), np.int64))
            never = np.full((count, len(NEVER)), NEVER, np.int64)
            model.constraints.append(Sums(np.arange(count), guards, no_terms, never))
        return model.tightened(None) if host.infeasible else model

    def tighten(self, host: Instance, domains: Sequence[Domain] | None) -> Instance:
        if domains is None:
            return replace(host, infeasible=True)
        return replace(host, domains=list(domains))

    def subject(self, host: Instance, model: Model) -> "Subject":
        from cpshave.adapters.dimacs.subject import FileSubject

        return FileSubject(host.file, model)
