"""Conditions under which a small model takes the paths of a long search."""

from hypothesis import strategies as st

from cpshave.consistency.options import checked_options
from cpshave.runtime import tuning
from cpshave.schedule import patience
from cpshave.search import pool
from cpshave.search.state import ALLOWANCE
from cpshave.solver import solver
from tests.support.budgets import BUDGETS, any_proto


@st.composite
def conditions(draw):
    """Draw how the search runs. Few lanes and short rounds force stealing, sharing and restarts."""
    return {
        "threads": draw(st.sampled_from([1, 2, 3])),
        "lanes": draw(st.sampled_from([512, 1, 2, 5])),
        "first_budget": draw(st.sampled_from([64, -(10**6)])),
        "allowance": draw(st.sampled_from([None, 0, 2])),
        "budget": draw(st.sampled_from(list(BUDGETS))),
    }


def arranged(patch, threads, lanes, first_budget, allowance, budget):
    run_round, rounds = pool.SearchPool.run_round, iter(range(60))

    def briefly(self, *given):
        """At first a round is one step, whose propagation may be cut short so that lanes wait."""
        if next(rounds, None) is None:
            return run_round(self, *given)
        for member in self._members if allowance is not None else ():
            member.cells[ALLOWANCE] = allowance
        self._stride = 1
        return run_round(self, *given)

    patch.setattr(pool.SearchPool, "run_round", briefly)
    patch.setattr(patience, "is_hard_to_bound", lambda *_: False)  # Or the helper would do it all.
    patch.setattr(solver, "available_cores", lambda: threads)
    patch.setattr(tuning, "ONE_THREAD_WORK", 0)
    patch.setattr(pool, "lanes_within", lambda *_: lanes)
    patch.setattr(tuning, "DIVE_STEPS", first_budget)
    patch.setattr(solver, "SEARCH", BUDGETS[budget]._replace(exact=True))
    return checked_options(threads=threads)


def without_assumptions(proto):
    proto.ClearField("assumptions")
    return proto


models = any_proto.map(without_assumptions)
