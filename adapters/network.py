"""Internal: the adapter of networks built by hand. CP-SAT stands in as their solver."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cpshave.errors import UnsupportedError
from cpshave.hosts import Answer
from cpshave.model.domain import Domain
from cpshave.model.public import Network, model_of, network_of


class NetworkAdapter:
    solves_with_cpsat = True

    def accepts(self, source: object) -> bool:
        return isinstance(source, Network)

    def load(self, path: Path) -> Network:
        raise UnsupportedError("a Network has no file format")

    def save(self, model: Network, path: Path) -> None:
        raise UnsupportedError("a Network has no file format; `encode` writes it as CNF")

    def to_network(self, model: Network) -> Network:
        return network_of(model_of(model).copy())  # The caller may go on adding to it.

    def tighten(self, model: Network, domains: Sequence[Domain] | None) -> Network:
        return network_of(model_of(model).tightened(domains))

    def solve(self, model: Network, **settings: Any) -> Answer:
        from cpshave.adapters.cpsat.backend import solve_model

        return solve_model(model_of(model), **settings)
