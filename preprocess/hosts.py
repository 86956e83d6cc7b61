"""The protocol that a host's adapter follows, and finding the adapter for a model."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from cpshave.control import Control
from cpshave.errors import InputError, UnsupportedError, WrongAnswerError
from cpshave.model.checking import violation
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.public import Network, model_of


@dataclass
class Answer:
    """The outcome of a search. `count` is set only if it was asked for and is exact."""

    status: Literal["sat", "optimal", "unsat", "unknown"]
    solution: dict[Hashable, Any] | None = None
    objective: float | None = None
    count: int | None = None
    seconds: dict[str, float] = field(default_factory=dict)


class Adapter(Protocol):
    """A host. Register the class under the entry-point group `cpshave.adapters`."""

    def accepts(self, source: object) -> bool:
        """Say whether `source`, a live model or a `Path`, is this host's. Import no solver."""

    def load(self, path: Path) -> Any:
        """Read a model from a file."""

    def save(self, model: Any, path: Path) -> None:
        """Write a model to a file, whole or not at all."""

    def to_network(self, model: Any) -> Network:
        """State the model, with exactly its variables. Do not change it."""

    def tighten(self, model: Any, domains: Sequence[Domain] | None) -> Any:
        """Return a copy of the model with these domains, or an infeasible one for None.

        There is a domain for each variable, in the network's order. For a variable whose values
        are not integers, it holds their positions.
        """

    def solve(
        self,
        model: Any,
        *,
        count: bool = False,
        time_limit: float | None = None,
        threads: int | None = None,
        seed: int = 0,
    ) -> Answer:
        """Solve with the host's own solver and no help from cpshave."""


class Source(NamedTuple):
    """A model, both as its host has it and as cpshave does."""

    adapter: Adapter
    host: Any
    model: Model

    def violation(self, numbers: Sequence[int]) -> str | None:
        """Name something in the host's model that a full assignment breaks, or return None."""
        broken = violation(self.model, numbers)
        if broken is None and not self.model.whole:  # Only the host can judge the rest.
            fixed = self.adapter.tighten(self.host, [Domain.between(n, n) for n in numbers])
            if self.adapter.solve(fixed, threads=1).status not in ("sat", "optimal"):
                return "a constraint that only the host understands"
        return broken

    def confirm(self, numbers: Sequence[int]) -> None:
        if broken := self.violation(numbers):
            raise WrongAnswerError(f"a solver's solution breaks {broken}; please report this")


@cache
def _adapter(name: str) -> Adapter:
    return _registered()[name].load()()


@cache
def _registered() -> dict[str, Any]:
    """Ours come first, so that a third party's broken import cannot get in their way."""
    points = entry_points(group="cpshave.adapters")
    return {p.name: p for p in sorted(points, key=lambda p: not p.value.startswith("cpshave."))}


def adapter_for(source: object) -> Adapter:
    """Return the adapter of a live model or a `Path`."""
    if isinstance(source, Path) and not os.path.exists(source):
        raise InputError(f"{source}: no such file")
    for adapter in map(_adapter, _registered()):
        if adapter.accepts(source):
            return adapter
    if isinstance(source, Path):
        raise UnsupportedError(f"{source}: not a known kind of file (.xml, .pb, .pb.txt)")
    raise UnsupportedError(f"no adapter takes a model of type {type(source).__name__}")


def open_host(source: Any) -> tuple[Adapter, Any]:
    """Return the adapter of a live model or a file's path, and the live model."""
    if isinstance(source, str | os.PathLike):
        adapter = adapter_for(Path(source))
        return adapter, adapter.load(Path(source))
    return adapter_for(source), source


def read(source: Any, control: Control) -> Source:
    with control.phase("read"):
        adapter, host = open_host(source)
        return Source(adapter, host, model_of(adapter.to_network(host)))
