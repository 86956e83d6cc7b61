"""Listing and counting the solutions of a model that is wholly in the network."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpshave.control import Control
from cpshave.encoding.encoder import cnf_of
from cpshave.encoding.scheme import Scheme
from cpshave.kernels.plain.engine import new_engine
from cpshave.kernels.plain.search import DEPTH, FAILURES, SOLUTIONS, new_search, next_solutions
from cpshave.kernels.store import new_store
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.flat import FlatNetwork
from cpshave.solving.backends import SatSolver, backend

# Backtracking gives way to clause learning once it has failed this often, for what it has found.
_FREE_FAILURES, _FAILURES_PER_SOLUTION = 20_000, 500
_LARGEST_BATCH = 4096


class Stalled(Exception):
    """Backtracking finds too few solutions for its effort."""


def sat_solutions(
    model: Model, domains: Sequence[Domain], name: str, scheme: Scheme, control: Control
) -> Iterator[list[int]]:
    """Yield each solution once, blocking it afterwards."""
    cnf = cnf_of(model, domains, scheme, control)
    with control.phase("startup"):
        solver_type = backend(name)
    solver: SatSolver = solver_type(cnf._clauses.literals, control)
    while (assignment := solver.solve()) is not None:
        yield cnf._numbers(assignment)
        solver.add_clause((-1 - cnf._true_values(assignment)).tolist())


def can_backtrack(network: FlatNetwork) -> bool:
    return not network.relaxed and not len(network.variables.bounds)


class Backtracking:
    """With `patient` false, any method may raise `Stalled`."""

    def __init__(self, network: FlatNetwork, control: Control, patient: bool) -> None:
        self._own, self._control, self.patient = network.variables.own, control, patient
        self._engine = new_engine(network, new_store(network.variables).counters)
        self._search = new_search(self._engine)

    def __iter__(self) -> Iterator[list[int]]:
        size = 1
        while self._search.cells[DEPTH] >= 0:
            yield from self._advance(size, room=size)
            size = min(2 * size, _LARGEST_BATCH)

    def count(self) -> int:
        """Finish the search, and return the number of solutions, those already listed included."""
        while self._search.cells[DEPTH] >= 0:
            self._advance(2**62, room=0)
        return int(self._search.cells[SOLUTIONS])

    def _advance(self, most: int, room: int) -> list[list[int]]:
        cells, found = self._search.cells, np.empty((room, self._own), np.int64)
        allowed = (
            2**62 if self.patient else _FREE_FAILURES + _FAILURES_PER_SOLUTION * cells[SOLUTIONS]
        )
        if cells[FAILURES] > allowed:
            raise Stalled
        count = self._control.run(
            next_solutions, self._engine, self._search, found, most, int(allowed)
        )
        return list(found[:count].tolist())
