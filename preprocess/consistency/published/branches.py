"""The greedy branches that SAC-3 and BiSAC-DF share, and the solutions that they meet."""

from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.kernel import inline, kernel
from cpshave.network.postsolve import numbers_of
from cpshave.network.store import SINGLETON, Store
from cpshave.plain.engine import Engine, has, size_of, undo
from cpshave.plain.propagation import assume, assume_column, begin, own_values, refute
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D

_MOST_SOLUTIONS, _MOST_CELLS = 1000, 2**22


class Branches(NamedTuple):
    pending: Bools  # [own values]: not yet shown to hold in this pass.
    scratch: Bools  # [own values]
    solutions: Int64s2D  # [room, own variables]: offsets.
    found: Int64s  # [1]


def run_greedy(job: Job, rule: int) -> None:
    """`rule` chooses the test: SINGLETON or COLUMN."""
    variables = job.network.variables
    room = min(_MOST_SOLUTIONS, _MOST_CELLS // (variables.own + 1) + 1)
    pending, scratch = np.zeros((2, variables.first[variables.own]), np.bool_)
    branches = Branches(
        pending, scratch, np.empty((room, variables.own), np.int64), np.zeros(1, np.int64)
    )
    try:
        job.run(_greedy, job.engine(), job.store, rule, branches)
    finally:
        job.candidates += list(numbers_of(job.network, branches.solutions[: branches.found[0]]))


@kernel
def _greedy(engine: Engine, store: Store, rule: int, branches: Branches) -> None:
    changed = begin(engine, store)
    while changed:
        changed = False
        for value in range(own_values(engine)):
            branches.pending[value] = has(engine, value)
        value, depth = _next_pending(engine, branches, 0), 0
        while value >= 0 and not engine.stop[0]:
            if rule == SINGLETON:
                holds = assume(engine, value)
            else:
                holds = assume_column(engine, value, True, branches.scratch)
            if holds:
                branches.pending[value] = False
                depth += 1
                if _next_pending(engine, branches, value) < 0:
                    _note_if_solution(engine, branches)
                    undo(engine, 0)
                    depth = 0
            else:
                undo(engine, 0)
                if depth == 0:  # Deeper down a failure proves nothing; the value starts a branch.
                    changed = True
                    if not refute(engine, store, value, rule):
                        return
                depth = 0
            value = _next_pending(engine, branches, value)


@inline
def _next_pending(engine: Engine, branches: Branches, start: int) -> int:
    """Return the first pending value from `start` on, cyclically, that the branch has; or -1."""
    count = own_values(engine)
    for step in range(count):
        value = start + step - (count if start + step >= count else 0)
        if branches.pending[value] and has(engine, value):
            return value
    return -1


@inline
def _note_if_solution(engine: Engine, branches: Branches) -> None:
    variables, row = engine.variables, branches.found[0]
    if row == len(branches.solutions):
        return
    for x in range(variables.own):
        if size_of(engine, x) != 1:
            return
        for value in range(variables.first[x], variables.first[x + 1]):
            if has(engine, value):
                branches.solutions[row, x] = value - variables.first[x]
    branches.found[0] += 1
