"""Internal: the adapter of networks built by hand. CP-SAT stands in as their solver."""

from collections.abc import Sequence

from cpshave.api.hosts import BaseAdapter
from cpshave.api.network import Network, model_of, network_of
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime.control import Control


class NetworkAdapter(BaseAdapter):
    uses_model_solver = True

    def accepts(self, source: object) -> bool:
        return isinstance(source, Network)

    def to_model(self, host: Network, control: Control) -> Model:
        return model_of(host).copy()  # The caller may go on adding to it.

    def tighten(self, host: Network, domains: Sequence[Domain] | None) -> Network:
        return network_of(model_of(host).tightened(domains))
