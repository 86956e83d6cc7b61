"""The adapter of XCSP files. CP-SAT stands in as their solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import ElementTree

from cpshave.adapters.xcsp import writer
from cpshave.adapters.xcsp.file import File
from cpshave.api.hosts import BaseAdapter
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError
from cpshave.runtime.files import has_extension, whole_file


@dataclass(frozen=True, repr=False)
class Instance:
    """A file, and what presolve has found out about it."""

    file: File
    domains: Sequence[Domain] | None = None  # None for the file's own.
    infeasible: bool = False

    def applied_to(self, model: Model) -> Model:
        if self.domains is not None:
            model = model.tightened(self.domains)
        return model.tightened(None) if self.infeasible else model


class XcspAdapter(BaseAdapter):
    uses_model_solver = True
    extensions = (".xml",)

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return has_extension(source, *self.extensions)
        return isinstance(source, Instance)

    def open(self, path: Path) -> Instance:
        return Instance(File(path))

    def load(self, path: Path) -> Instance:
        host = self.open(path)
        host.file.read(Control())
        return host

    def save(self, host: Instance, path: Path) -> None:
        root, names = host.file.whole_document()
        root = writer.rewritten(root, names, host.applied_to(names.model), host.infeasible)
        with whole_file(path) as stream:
            try:
                ElementTree(root).write(stream, encoding="utf-8")
            except RecursionError:
                raise LimitError(f"cannot write {path}: its blocks nest too deeply") from None
            stream.write(b"\n")

    def to_model(self, host: Instance, control: Control) -> Model:
        return host.applied_to(host.file.read(control).model)

    def tighten(self, host: Instance, domains: Sequence[Domain] | None) -> Instance:
        if domains is None:
            return replace(host, infeasible=True)
        return replace(host, domains=list(domains))
