"""SAC-Opt: keep the subproblem of every value, with its own AC-2001 pointers, and never restart.

Idea:  arc consistency is incremental, so all the removals that one subproblem ever receives cost
       it no more than one propagation. As in the paper, the network itself is not propagated
       meanwhile: a value goes only when its own subproblem fails.
Cost:  O(e n d^3) time, which is optimal, and O(e n d^2) space, on binary tables only. Other
       constraints keep no pointers, so each update of a subproblem revises them from scratch.
Paper: "Theoretical Analysis of Singleton Arc Consistency", 2004, Algorithm 1. Unlike line 11, a
       subproblem that does not hold the removed value is not made pending. Each is made when first
       tested, not in a phase of its own.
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
from cpshave.network.store import REMOVED, SINGLETON, Store, discard
from cpshave.plain.engine import Engine, remove
from cpshave.plain.propagation import begin, commit, own_values


def enforce(job: Job) -> None:
    run_with_subproblems(job, _sac_opt, own_pointers=True)


@kernel
def _sac_opt(engine: Engine, store: Store, subproblems: Subproblems) -> None:
    if not begin(engine, store):
        return
    for value in range(own_values(engine)):
        if store.present[value]:
            push(subproblems.pending, value)
    while waiting(subproblems.pending) and not engine.stop[0]:
        value = pop(subproblems.pending)
        if not update(engine, store, subproblems, value):
            discard(store, value, SINGLETON)
            alert_holders(engine, store, subproblems, value)
    for at in range(store.state[REMOVED]):
        remove(engine, store.order[at])
    commit(engine, store)
