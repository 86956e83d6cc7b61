"""A session's choices, and their history."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions
from cpshave.runtime import limits
from cpshave.runtime.errors import InputError


class _Step(NamedTuple):
    """To undo it, drop the choice on `variable`, and put those that it `replaced` at `position`."""

    variable: int | None
    replaced: Assumptions
    position: int


class Choices:
    """`present` is replaced and never changed, so a question can keep it with no lock.

    It is in the order in which the choices were last made.
    """

    def __init__(self) -> None:
        self.present: Assumptions = {}
        self._steps: deque[_Step] = deque(maxlen=limits.UNDO_STEPS)
        self._lock = threading.RLock()

    def put(self, x: int, domain: Domain | None) -> None:
        with self._lock:
            present = dict(self.present)
            position = list(present).index(x) if x in present else 0
            step = _Step(x, {x: present.pop(x)} if x in present else {}, position)
            if domain is not None:
                present[x] = domain
            self.present = present
            self._steps.append(step)

    def narrow(self, x: int, declared: Domain, allowed: Domain) -> None:
        with self._lock:
            self.put(x, self.present.get(x, declared) & allowed)

    def clear(self) -> None:
        with self._lock:
            step, self.present = _Step(None, self.present, 0), {}
            self._steps.append(step)

    def undo(self) -> bool:
        with self._lock:
            if not self._steps:
                return False
            variable, replaced, position = self._steps[-1]
            choices = [choice for choice in self.present.items() if choice[0] != variable]
            choices[position:position] = replaced.items()
            self.present = dict(choices)
            self._steps.pop()
            return True


def domain_of(model: Model, x: int, values: Iterable[Any]) -> Domain:
    """Return the numbers of some declared values of `x`. A long range is not gone through."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{model.names[x]} is restricted to a list of values, not {values!r}")
    if x in model.labels:
        return Domain.of(_labelled(model, x, values))
    if isinstance(values, range) and abs(values.step) == 1:
        values = Domain.between(*sorted((values[0], values[-1]))) if values else Domain()
    if not isinstance(values, Domain):
        return Domain.of(model.number_of(x, value) for value in values)
    if undeclared := values & ~model.domains[x]:
        model.number_of(x, undeclared.low)  # It raises the usual error.
    return values


def _labelled(model: Model, x: int, values: Iterable[Any]) -> Iterator[int]:
    """As `numbers_for` of each value, which would go through all the labels each time."""
    labels, numbers = model.labels[x], defaultdict(list)
    for number in model.domains[x]:
        with suppress(TypeError):  # A label need not be hashable.
            numbers[type(labels[number]), labels[number]].append(number)
    for value in values:
        found = None
        with suppress(TypeError):
            found = numbers.get((type(value), value))
        yield from found or model.numbers_for(x, value)
