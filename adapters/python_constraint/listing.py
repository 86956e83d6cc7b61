"""Our search's solutions as the host's dictionaries, with no step of Python for a value.

A function that is too large to tabulate is called on each solution of the rest. That is what the
host does too, if the function reads nearly every variable, as a cryptarithm's does.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, repeat
from operator import setitem
from typing import Any

import numpy as np

from cpshave.adapters.python_constraint.costs import may_sift
from cpshave.adapters.python_constraint.importer import Importer
from cpshave.adapters.python_constraint.statement import Solution
from cpshave.model.constraints import Opaque
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, Int64s2D


class Listing:
    """The host takes the variables in `order`, and domains from the end unless `is_forward`."""

    def __init__(self, importer: Importer, order: Sequence[Hashable], is_forward: bool) -> None:
        model = importer.model
        numbers = map(importer.variables.numbers, model.names)
        self.model = replace(
            model,
            constraints=[c for c in model.constraints if not isinstance(c, Opaque)],
            preferences=[own if is_forward else own[::-1] for own in numbers],
        )
        self.order = [model.indices[name] for name in order]
        self.skipped = skipped = importer.skipped
        self._labels = {x: np.fromiter(own, object, len(own)) for x, own in model.labels.items()}
        is_read = len(model.constraints) == len(self.model.constraints) + len(skipped)
        is_safe = not (skipped and importer.raised)  # Another constraint may be its guard.
        can_sift = all(may_sift(meaning, importer.variables.values) for meaning in skipped)
        self.is_possible = is_read and is_safe and can_sift

    def solutions(
        self,
        held: list[Int64s2D],
        rest: Iterator[Int64s2D],
        is_sorted: bool,
        keys_for: Callable[[Solution], list[Hashable]],
    ) -> Iterator[Solution]:
        """Return those that are `held`, in the host's order, and then lazily the `rest`."""
        if not held:
            return iter(())
        if not is_sorted:
            found = np.concatenate(held)
            ranks = [self._ranks(x, found[:, x]) for x in reversed(self.order)]
            held[:] = [found[np.lexsort(ranks)]]
        keys = keys_for(self.model.assignment(held[0][0].tolist()))
        pieces = (
            found[start : start + tuning.SOLUTIONS_AT_ONCE]
            for found in chain(held, rest)
            for start in range(0, len(found), tuning.SOLUTIONS_AT_ONCE)
        )
        return chain.from_iterable(self._dictionaries(found, keys) for found in pieces)

    def _dictionaries(self, found: Int64s2D, keys: list[Hashable]) -> list[Solution]:
        """Copying the first and changing what differs takes a third of the time of `dict`."""
        first = self.model.assignment(found[0].tolist())
        solutions = list(map(dict.copy, repeat({key: first[key] for key in keys}, len(found))))
        names = list(compress(self.model.names, (found != found[0]).any(axis=0)))
        for name, column in zip(names, self._columns(found, names), strict=True):
            deque(map(setitem, solutions, repeat(name), column), maxlen=0)
        return solutions

    def sifted(self, found: Int64s2D) -> Int64s2D:
        for meaning in self.skipped:
            verdicts = map(meaning.holds, *self._columns(found, meaning.scope))
            found = found[np.fromiter(map(bool, verdicts), np.bool_, len(found))]
        return found

    def _ranks(self, x: int, numbers: Int64s) -> Int64s:
        """Return their places in the order in which the host tries the values of `x`."""
        liked = self.model.preferences[x]
        places = np.argsort(liked).astype(np.min_scalar_type(len(liked)))  # Narrow sorts faster.
        return places[np.searchsorted(liked[places], numbers)]

    def _columns(self, found: Int64s2D, names: Sequence[Hashable]) -> list[list[Any]]:
        labels, places = self._labels, map(self.model.indices.__getitem__, names)
        return [(labels[x][found[:, x]] if x in labels else found[:, x]).tolist() for x in places]
