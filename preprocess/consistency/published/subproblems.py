"""A kept subproblem P | x = a for each value, as SAC-Opt and SAC-SDS have.

The list Q of removals that a subproblem has yet to propagate is a tail of the store's one log.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.kernel import inline
from cpshave.native.ring import Ring, new_ring, push
from cpshave.network.store import REMOVED, TESTS, Store
from cpshave.plain.engine import FAILED, SLOT, Engine, assign, forget, remove, slot_bytes
from cpshave.plain.propagation import own_values, propagate
from cpshave.runtime.arrays import Int64s


class Subproblems(NamedTuple):
    """The subproblem of value v is in slot v + 1."""

    seen: Int64s  # [own values]: how much of the log it has propagated; -1 before it exists.
    pending: Ring


def run_with_subproblems(
    job: Job, algorithm: Callable[[Engine, Store, Subproblems], None], own_pointers: bool
) -> None:
    variables = job.network.variables
    count = int(variables.first[variables.own])
    needed = (count + 1) * slot_bytes(job.network, own_pointers)
    job.require_memory(needed, job.options.algorithm, "sac-3 or the sliced algorithm")
    engine = job.engine(count + 1, own_pointers)
    job.run(algorithm, engine, job.store, Subproblems(np.full(count, -1), new_ring(count)))


@inline
def update(engine: Engine, store: Store, subproblems: Subproblems, value: int) -> bool:
    """Create the subproblem of `value`, or give it the latest removals. Say whether it holds."""
    slot = value + 1
    engine.cells[SLOT] = slot
    if subproblems.seen[value] < 0:
        _copy_network(engine, slot)
        assign(engine, value)
    for at in range(max(subproblems.seen[value], 0), store.state[REMOVED]):
        remove(engine, store.order[at])
    subproblems.seen[value] = store.state[REMOVED]
    engine.counters[TESTS] += 1
    holds = propagate(engine)
    forget(engine)
    engine.cells[SLOT] = engine.cells[FAILED] = 0
    return holds


@inline
def _copy_network(engine: Engine, slot: int) -> None:
    for value in range(len(engine.variables.owner)):
        engine.present[slot, value] = engine.present[0, value]
    for x in range(len(engine.variables.wide)):
        engine.size[slot, x] = engine.size[0, x]
    for row in range(len(engine.wide_variable)):
        for end in range(2):
            engine.bounds[slot, row, end] = engine.bounds[0, row, end]
    if slot < len(engine.last):
        for row in range(engine.rows):
            engine.last[slot, row] = engine.last[0, row]


@inline
def alert_holders(engine: Engine, store: Store, subproblems: Subproblems, removed: int) -> None:
    """Make pending each subproblem that still has a value which the network has lost."""
    for value in range(own_values(engine)):
        exists = store.present[value] and subproblems.seen[value] >= 0
        if exists and engine.present[value + 1, removed]:
            push(subproblems.pending, value)
