"""Listing a projection by asking for one solution at a time.

A *box* assumes a domain for each projected variable. A solution in it is handed over, and the rest
falls into smaller ones that do not overlap: the i-th agrees with that solution on the projected
variables before i, and differs on i. So nothing comes twice, and nothing has to be remembered.

This costs a whole search for each box, and is for where the lanes cannot tell projections apart:
under a constraint that only the host understands, or over a wide variable whose few values lie far
apart, since bounds cannot refute the gaps.
"""

from collections.abc import Callable, Iterator, Sequence

from cpshave.model.domain import Domain
from cpshave.network.assumptions import Assumptions

Finder = Callable[[Assumptions], list[int] | None]  # A solution under them, if there is any.


def projections(box: Assumptions, over: Sequence[int], find: Finder) -> Iterator[list[int]]:
    """Yield one solution for each assignment of `over`."""
    waiting = [iter([box])]
    while waiting:
        if (part := next(waiting[-1], None)) is None:
            waiting.pop()
        elif (solution := find(part)) is not None:
            yield solution
            waiting.append(_rest(part, over, solution))


def _rest(box: Assumptions, over: Sequence[int], solution: list[int]) -> Iterator[Assumptions]:
    """Each domain is also halved, so that the boxes nest only as deep as its size has digits."""
    box = dict(box)
    for x in over:
        taken = Domain.between(solution[x], solution[x])
        lower = Domain.between(high=(box[x].low + box[x].high) // 2)
        for half in filter(None, (box[x] & ~taken & side for side in (lower, ~lower))):
            yield box | {x: half}
        box[x] = taken
