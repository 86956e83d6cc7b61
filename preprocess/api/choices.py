"""A session's choices, and their history."""

import threading
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions
from cpshave.runtime import limits
from cpshave.runtime.errors import InputError

Change = Mapping[int, Domain | None]  # For some variables, the new choice, or none.


class Choices:
    """`present` is replaced and never changed, so a question can keep it with no lock."""

    def __init__(self) -> None:
        self.present: Assumptions = {}
        self._undoing: deque[Change] = deque(maxlen=limits.UNDO_STEPS)
        self._lock = threading.RLock()

    def change(self, change: Change) -> None:
        with self._lock:
            self._undoing.append({x: self.present.get(x) for x in change})
            self._apply(change)

    def narrow(self, x: int, declared: Domain, allowed: Domain) -> None:
        with self._lock:
            self.change({x: self.present.get(x, declared) & allowed})

    def clear(self) -> None:
        with self._lock:
            self.change(dict.fromkeys(self.present))

    def undo(self) -> bool:
        with self._lock:
            if not self._undoing:
                return False
            self._apply(self._undoing.pop())
            return True

    def _apply(self, change: Change) -> None:
        present = dict(self.present)
        for x, domain in change.items():
            present.pop(x, None)  # So they stay in the order in which they were last made.
            if domain is not None:
                present[x] = domain
        self.present = present


def domain_of(model: Model, x: int, values: Iterable[Any]) -> Domain:
    """Return the numbers of some declared values of `x`. A long range is not gone through."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{model.names[x]} is restricted to a list of values, not {values!r}")
    if isinstance(values, range) and values.step == 1 and x not in model.labels:
        values = Domain.between(values.start, values.stop - 1)
    if isinstance(values, Domain) and x not in model.labels:
        if undeclared := values & ~model.domains[x]:
            model.number_of(x, undeclared.low)  # It raises the usual error.
        return values
    return Domain.of(chain.from_iterable(model.numbers_for(x, value) for value in values))
