"""Folding helper variables out of a network. Each step leaves arc consistency as strong as it was.

`leaves.py` drops the functions that nothing else reads, and `aliases.py` turns Booleans into
literals. `folder.py` holds the network meanwhile, and numbers what is left of it.

Whatever stands for one of the model's variables is tested in its place, which is no weaker: if
b = 0 fails, then so does each value of x that makes it 0. Only the values of a leaf on two
variables have no stand-in, so for filtering that leaf stays.
"""

from enum import Enum, auto

from cpshave.lowering.aliases import fold_aliases
from cpshave.lowering.folder import Folder
from cpshave.lowering.leaves import fold_leaves_of_one, fold_leaves_of_two
from cpshave.model.domain import Domain
from cpshave.network.flat import FlatNetwork, Views
from cpshave.runtime.arrays import Int64s
from cpshave.runtime.control import Control

_MOST_ROUNDS = 4


class Folding(Enum):
    NOTHING = auto()  # Each variable of the model is the network's, and each removal has a cause.
    HELPERS = auto()  # Views, aliases and leaves of one variable go.
    RESTING = auto()  # Also, leaves of two rest (`sliced/table.py`): only their tests trim them.
    EVERYTHING = auto()  # Those go too, so they get values but no domains.


def folded(
    network: FlatNetwork,
    domains: list[Domain],
    views: Views,
    folding: Folding,
    kept: Int64s,
    control: Control,
) -> FlatNetwork:
    """Return `network` without its helpers, except those in `kept`. Nothing reads a view by now."""
    folder = Folder(network, views, kept)
    if folding != Folding.NOTHING:
        for _ in range(_MOST_ROUNDS):
            if not fold_leaves_of_one(folder):
                break
        if folding != Folding.HELPERS:
            fold_leaves_of_two(folder, folding == Folding.EVERYTHING, control)
        control.check()
        fold_aliases(folder)
    return folder.finish(domains, views)
