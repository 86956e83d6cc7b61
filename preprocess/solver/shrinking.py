"""From a set that suffices for something to a subset from which nothing can be dropped.

Idea:      drop ever longer runs from the front. When one cannot go, bisect it for the unit that is
           needed. More never hurts, so a unit that is needed once stays needed.
Invariant: `kept` suffices, so stopping early is sound.
Cost:      one trial for each needed unit, and about 2 log(g) for a gap of g others before it.
"""

from collections.abc import Callable, Hashable, Iterable
from itertools import chain
from typing import Generic, TypeVar

Unit = TypeVar("Unit")


class Shrinking(Generic[Unit]):
    """`units` come in the order in which we would like to lose them."""

    def __init__(self, units: Iterable[Unit]) -> None:
        self.needed: list[Unit] = []
        self._undecided: list[Unit] = []
        self._open = list(units)

    @property
    def kept(self) -> list[Unit]:
        return self.needed + self._undecided + self._open

    @property
    def is_minimal(self) -> bool:
        return not self._undecided and not self._open

    def run(
        self,
        suffices: Callable[[list[Unit]], bool | None],
        rearranged: Callable[[list[Unit], list[Unit]], list[Unit]] | None = None,
    ) -> None:
        """A unit whose trial is undecided stays, until another run.

        `rearranged` is given the needed units and the open ones, and orders those anew.
        """
        self._open, self._undecided = self._undecided + self._open, []
        length = len(self._open)
        while self._open:
            verdict = self._without(length, suffices)
            if verdict:
                length *= 2
                continue
            length = min(length, len(self._open))
            while length > 1:  # The first `length` cannot all go.
                half = length // 2
                if outcome := self._without(half, suffices):
                    length -= half
                else:
                    length, verdict = half, outcome
            (self._undecided if verdict is None else self.needed).append(self._open.pop(0))
            if rearranged and verdict is False and len(self.needed).bit_count() == 1:
                self._open = rearranged(self.needed, self._open)
                length = max(len(self._open) // 2, 1)

    def _without(self, length: int, suffices: Callable[[list[Unit]], bool | None]) -> bool | None:
        verdict = suffices(self.needed + self._undecided + self._open[length:])
        if verdict:
            del self._open[:length]
        return verdict


def grouped(units: Iterable[Unit], key: Callable[[Unit], Hashable]) -> list[list[Unit]]:
    """Return the units that share a key, in order of first appearance."""
    groups: dict[Hashable, list[Unit]] = {}
    for unit in units:
        groups.setdefault(key(unit), []).append(unit)
    return list(groups.values())


def flat(groups: Iterable[list[Unit]]) -> list[Unit]:
    return list(chain.from_iterable(groups))
