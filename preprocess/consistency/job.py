"""What every level and algorithm is given. Each module has `enforce(job: Job) -> None`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVarTuple

from cpshave.consistency.options import Options
from cpshave.model.domain import Domain
from cpshave.network.flat import FlatNetwork, is_small
from cpshave.network.postsolve import domains_of
from cpshave.network.store import CAPS, WIPED_OUT, Store
from cpshave.plain.engine import Engine, new_engine
from cpshave.runtime.arrays import Int64s
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError
from cpshave.sliced.pool import FilterPool

Arguments = TypeVarTuple("Arguments")


class Shaving(NamedTuple):
    """After `removed` removals, failed tests on slices left a wide variable within these bounds."""

    removed: int
    variable: int
    low: int
    high: int


@dataclass
class Job:
    """One run on one network. It shrinks `store`, and may end by raising `Stopped`.

    Only values of the model's own variables are tested.
    """

    network: FlatNetwork
    store: Store
    options: Options
    control: Control
    kept_pool: FilterPool | None = None  # On this network and store, if there is one to use again.
    finished: bool = False
    shavings: list[Shaving] = field(default_factory=list)
    # Assignments of the model's variables met on the way, not yet checked against the model.
    candidates: list[Int64s] = field(default_factory=list)

    def pool(self, network: FlatNetwork | None = None) -> FilterPool:
        if self.kept_pool and not network:
            self.kept_pool.restart()
            return self.kept_pool
        threads, memory = self.options.threads, self.options.memory_limit
        return FilterPool(network or self.network, self.store, self.control, threads, memory)

    def engine(self, slots: int = 1, own_pointers: bool = False) -> Engine:
        with self.control.phase("build"):
            counters, stop = self.store.counters, self.control.stop
            return new_engine(self.network, counters, stop, slots, own_pointers)

    def run(self, kernel: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        """Run a kernel that takes the values one by one."""
        self.control.run(kernel, *arguments, brief=is_small(self.network))

    @property
    def capped(self) -> bool:
        """Whether a cap on effort may have left the level short of its fixpoint."""
        return bool(self.store.counters[CAPS])

    def note_cap(self) -> None:
        self.store.counters[CAPS] += 1

    def require_memory(self, needed: int, what: str, instead: str) -> None:
        if needed > self.options.memory_limit:
            raise LimitError(
                f"{what} needs {needed / 2**20:,.1f} MB here, and memory_limit is "
                f"{self.options.memory_limit / 2**20:,.1f} MB; raise it, or choose {instead}"
            )

    def domains(self) -> list[Domain] | None:
        """Return what is left of the model's own variables, or None if one has nothing left."""
        if self.store.state[WIPED_OUT]:
            return None
        left = domains_of(self.network, self.store.present, self.store.bounds)
        return left if all(left) else None
