"""A model's clauses, with the way from its values to literals and back."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import IO

import numpy as np

from cpshave.encoding.clauses import Clauses, budget_for, clauses_of
from cpshave.encoding.layout import DIMACS, formatted
from cpshave.encoding.scheme import Scheme
from cpshave.lowering.build import build
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int64s, joined, starts_of
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError


class Encoded:
    """The values of `domains`, in order, are the SAT variables from 1."""

    def __init__(self, model: Model, domains: Sequence[Domain], clauses: Clauses) -> None:
        self.model = model
        self.domains = domains
        self._first = starts_of([domain.size for domain in domains])
        self._false = 0
        if list(domains) != model.domains:  # Removed values share one literal that is false.
            self._false = clauses.variables + 1
            literals = np.append(clauses.literals, np.array([-self._false, 0], np.int32))
            clauses = Clauses(literals, self._false, clauses.clauses + 1)
        self.clauses = clauses

    def literal(self, x: int, number: int) -> int:
        if number not in self.domains[x]:
            return self._false
        return int(self._first[x] + self.domains[x].array.searchsorted(number)) + 1

    def literals(self, x: int, numbers: Domain) -> Int64s:
        """Return those of the values of `x` that are among `numbers`."""
        return self._first[x] + 1 + np.flatnonzero(numbers.holds(self.domains[x].array))

    def true_literals(self, assignment: Int64s) -> Int64s:
        """Return the literal of the one true value of each variable."""
        true = np.unique(assignment[(assignment > 0) & (assignment <= self._first[-1])])
        counts = np.diff(true.searchsorted(self._first, "right"))
        if len(wrong := np.flatnonzero(counts != 1)):
            name, count = self.model.names[wrong[0]], counts[wrong[0]]
            raise InputError(f"the assignment gives {name} {count} values, so it is no model")
        return true

    def numbers(self, assignment: Int64s) -> list[int]:
        return list(self._all_numbers[self.true_literals(assignment) - 1].tolist())

    def write_dimacs(self, stream: IO[bytes]) -> None:
        stream.writelines(self._comments())
        stream.write(f"p cnf {self.clauses.variables} {self.clauses.clauses}\n".encode())
        stream.writelines(formatted(self.clauses.literals, DIMACS, Control()))

    def _comments(self) -> Iterator[bytes]:
        model = self.model
        for x, domain in enumerate(self.domains):
            name, labelled = _word(model.names[x]), x in model.labels
            values = (_word(model.labels[x][k]) for k in domain) if labelled else domain
            numbered = enumerate(values, self._first[x] + 1)
            yield "".join([f"c value {n} {name} {value}\n" for n, value in numbered]).encode()

    @cached_property
    def _all_numbers(self) -> Int64s:
        return joined((domain.array for domain in self.domains), np.int64)


def encode_model(
    model: Model, domains: Sequence[Domain] | None, scheme: Scheme, control: Control
) -> Encoded:
    """Encode `model` on `domains`, which are None if it is known to be infeasible."""
    if domains is None:
        contradiction = Clauses(np.array([1, 0, -1, 0], np.int32), variables=1, clauses=2)
        return Encoded(model, [Domain()] * len(model.names), contradiction)
    budget = budget_for(scheme)
    narrow = any(domain.size > budget.enumerated for domain in domains)
    network = build(model, domains, control, budget, list_all=not narrow)
    clauses = clauses_of(network, model, scheme, control)
    return Encoded(model, network.domains[: len(domains)], clauses)


def _word(thing: object) -> str:
    """Return text as one word of a comment line: as it is, or else as a JSON string."""
    text = str(thing)
    if text and text.isprintable() and " " not in text and not text.startswith('"'):
        return text
    return json.dumps(text).replace(" ", "\\u0020").replace("\x7f", "\\u007f")
