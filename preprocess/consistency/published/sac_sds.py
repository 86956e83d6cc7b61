"""SAC-SDS: keep the domains of every subproblem, but share one set of AC-2001 pointers.

Idea:  a pointer that is valid in the network is a valid start in each subproblem, which may read
       it but not move it. Removals are propagated in the network first, to move them on.
Cost:  O(e n d^4) time on binary tables, as a subproblem searches again from the network's pointer
       at each revision; O(n^2 d^2) space.
Paper: Bessiere and Debruyne, "Optimal and Suboptimal Singleton Arc Consistency Algorithms", 2005.
"""

from cpshave.consistency.job import Job
from cpshave.consistency.published.subproblems import (
    Subproblems,
    alert_holders,
    run_with_subproblems,
    update,
)
from cpshave.native.kernel import kernel
from cpshave.native.ring import pop, push, waiting
from cpshave.network.store import REMOVED, SINGLETON, Store
from cpshave.plain.engine import Engine
from cpshave.plain.propagation import begin, is_open, own_values, refute


def enforce(job: Job) -> None:
    run_with_subproblems(job, _sac_sds, own_pointers=False)


@kernel
def _sac_sds(engine: Engine, store: Store, subproblems: Subproblems) -> None:
    if not begin(engine, store):
        return
    for value in range(own_values(engine)):
        push(subproblems.pending, value)
    while waiting(subproblems.pending) and not engine.stop[0]:
        value, before = pop(subproblems.pending), store.state[REMOVED]
        if is_open(engine, value) and not update(engine, store, subproblems, value):
            if not refute(engine, store, value, SINGLETON):
                return
            for at in range(before, store.state[REMOVED]):
                alert_holders(engine, store, subproblems, store.order[at])
