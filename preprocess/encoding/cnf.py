"""What `encode` returns: the public face of an `Encoded`, in the caller's names and values."""

import os
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from cpshave.encoding.encoded import Encoded
from cpshave.runtime.errors import InputError
from cpshave.runtime.files import whole_file


class Cnf:
    """Clauses whose models correspond one to one with the solutions of a constraint model."""

    def __init__(self, encoded: Encoded) -> None:
        self._encoded, self._model, self._clauses = encoded, encoded.model, encoded.clauses

    @property
    def num_variables(self) -> int:
        return self._clauses.variables

    @property
    def num_clauses(self) -> int:
        return self._clauses.clauses

    @property
    def num_literals(self) -> int:
        return len(self._clauses.literals) - self._clauses.clauses

    @property
    def clauses(self) -> list[list[int]]:
        """The clauses as lists of signed variable numbers, as SAT solvers take them."""
        flat = self._clauses.literals.tolist()
        ends = np.flatnonzero(self._clauses.literals == 0).tolist()
        return [flat[start + 1 : end] for start, end in zip([-1, *ends], ends, strict=False)]

    def literal(self, variable: object, value: object) -> int:
        """Return the literal that is true just when `variable` takes `value`."""
        x = self._model.index_of(variable)
        return self._encoded.literal(x, self._model.number_of(x, value))

    def decode(self, assignment: Iterable[int] | str) -> dict[Hashable, Any]:
        """Return each variable's value, by name, given signed literals or a solver's output."""
        words: Iterable[object] = assignment
        if isinstance(assignment, str):
            words = " ".join(re.findall(r"^v (.*)", assignment, re.MULTILINE)).split()
            if not words:
                raise InputError("the solver's output has no line `v ...`, so no solution")
        try:
            literals = np.fromiter(words, np.int64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"decode needs a SAT model's signed literals: {error}") from None
        return self._model.assignment(self._encoded.numbers(literals))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write DIMACS, with a comment `c value LITERAL NAME VALUE` for each value."""
        with whole_file(path) as stream:
            self._encoded.write_dimacs(stream)

    def __repr__(self) -> str:
        return f"<Cnf: {self.num_variables:,} variables, {self.num_clauses:,} clauses>"
