"""What threads need in order to share `Atomics`. Each change here also orders memory."""

from cpshave.native.kernel import inline, primitive
from cpshave.runtime.arrays import Atomics


@primitive
def fetch_add(cells: Atomics, index: int, amount: int) -> int:
    """Add to a cell, and return what it held before."""


@primitive
def swap(cells: Atomics, index: int, value: int) -> int:
    """Set a cell, and return what it held before."""


@primitive
def give_way() -> None:
    """Offer the core to another thread, which may be the one that this one waits for."""


@inline
def lock(cells: Atomics, index: int) -> None:
    while swap(cells, index, 1):
        while cells[index]:
            give_way()


@inline
def unlock(cells: Atomics, index: int) -> None:
    swap(cells, index, 0)
