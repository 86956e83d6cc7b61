"""What every level and algorithm is given. Each module has `enforce(job: Job) -> None`."""

from dataclasses import dataclass, field
from typing import NamedTuple

from cpshave.arrays import Array
from cpshave.control import Control
from cpshave.kernels.store import Store
from cpshave.network.flat import FlatNetwork
from cpshave.options import Options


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
    shavings: list[Shaving] = field(default_factory=list)
    # int64[own variables] each: assignments met on the way, not yet checked against the model.
    candidates: list[Array] = field(default_factory=list)
