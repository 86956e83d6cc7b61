"""The adapter of XCSP files. CP-SAT stands in as their solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree

from cpshave.adapters.xcsp import document, version2, version3, writing
from cpshave.adapters.xcsp.names import Names
from cpshave.errors import InputError
from cpshave.files import has_extension, whole_file
from cpshave.hosts import Answer
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.public import Network, network_of


@dataclass(frozen=True, repr=False)
class Instance:
    """A loaded file. `model` has the current domains; `root` and `names` have the file's."""

    root: Element
    names: Names
    model: Model
    infeasible: bool = False


class XcspAdapter:
    solves_with_cpsat = True

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return has_extension(source, ".xml")
        return isinstance(source, Instance)

    def load(self, path: Path) -> Instance:
        root = document.parse(path)
        try:
            names = (version2 if writing.is_version2(root) else version3).read(root)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        return Instance(root, names, names.model)

    def save(self, model: Instance, path: Path) -> None:
        root = writing.rewritten(model.root, model.names, model.model, model.infeasible)
        with whole_file(path) as stream:
            ElementTree(root).write(stream, encoding="utf-8")
            stream.write(b"\n")

    def to_network(self, model: Instance) -> Network:
        return network_of(model.model)

    def tighten(self, model: Instance, domains: Sequence[Domain] | None) -> Instance:
        infeasible = model.infeasible or domains is None
        return replace(model, model=model.model.tightened(domains), infeasible=infeasible)

    def solve(self, model: Instance, **settings: Any) -> Answer:
        from cpshave.adapters.cpsat.backend import solve_model

        return solve_model(model.model, **settings)
