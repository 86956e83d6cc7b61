"""Which clauses the others imply: one question for each, to a SAT solver that stays alive.

They are asked about from the last to the first. Each open constraint has a *rung*, which switches
it on and implies the rung before. So one assumption switches on all that have not had their turn.
"""

from collections.abc import Collection, Iterator

import numpy as np

from cpshave.model.sums import Sums
from cpshave.runtime.arrays import starts_of
from cpshave.runtime.control import Control
from cpshave.schedule.backends import DEFAULT_SAT_SOLVER, SatSolver, backend


def verdicts_on(
    clauses: Sums, origins: Collection[int], control: Control
) -> Iterator[tuple[int, bool]]:
    """Yield each of `origins`, and whether the rows imply it, less those that were implied."""
    guards, ordered = clauses.guards, sorted(origins)
    literals = (guards.variable + 1) * (1 - 2 * guards.number)
    start = starts_of(guards.counts(clauses.rows))
    is_open = np.isin(clauses.origins, ordered)
    stream = np.insert(literals, start[1:], 0)[np.repeat(~is_open, np.diff(start) + 1)]
    solver: SatSolver = backend(DEFAULT_SAT_SOLVER)(stream.astype(np.int32), control)
    own: dict[int, list[list[int]]] = {origin: [] for origin in ordered}
    for row in control.checked(np.flatnonzero(is_open).tolist()):
        own[int(clauses.origins[row])].append(literals[start[row] : start[row + 1]].tolist())
    rungs = list(enumerate(ordered, int(guards.variable.max(initial=0)) + 3))
    for rung, origin in control.checked(rungs):
        for clause in ([rung - 1], *own[origin]):
            solver.add_clause([-rung, *clause])
    for rung, origin in reversed(rungs):
        solver.add_clause([-rung])
        breaches = ([rung - 1, *(-literal for literal in clause)] for clause in own[origin])
        answers = (solver.run(breach, control) for breach in breaches)
        is_implied = all(answer and answer.model is None for answer in answers)
        for clause in () if is_implied else own[origin]:
            solver.add_clause(clause)
        yield origin, is_implied
