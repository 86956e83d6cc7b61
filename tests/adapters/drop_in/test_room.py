"""A core is kept from the host's workers, but never from the caller's own code."""

import pytest

from tests.support.processes import affinity, python

pytestmark = pytest.mark.skipif(len(affinity()) < 2, reason="it takes Linux and two cores")

# In a process of its own, which has no other thread. It prints whether any thread was moved, and
# whether all have their cores at the end.
SOLVES = """
import os, threading
from ortools.sat.python import cp_model
from pytest import MonkeyPatch
from tests.support.hosts import slow_cpsat
from cpshave.adapters.cpsat import CpSolver

cores, moved, move = os.sched_getaffinity(0), [], os.sched_setaffinity
os.sched_setaffinity = lambda thread, to: (thread and moved.append(thread), move(thread, to))
slow_cpsat(MonkeyPatch())

def solve(*callback, **watchers):
    model, solver = cp_model.CpModel(), CpSolver()
    queens = [model.new_int_var(0, 39, "") for _ in range(40)]
    for slope in (-1, 0, 1):
        model.add_all_different(queen + slope * row for row, queen in enumerate(queens))
    solver.parameters.num_workers = 2 * len(cores)
    for name, watcher in watchers.items():
        setattr(solver, name, watcher)
    moved.clear()
    assert solver.solve(model, *callback) == cp_model.OPTIMAL
    print(threading.get_native_id() in moved, os.sched_getaffinity(0) == cores)

class Callback(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self):
        pass

solve()
solve(Callback())
solve(best_bound_callback=lambda _: None)
threading.Thread(target=threading.Event().wait, daemon=True).start()
solve()
"""


def test_a_core_is_kept_only_while_no_code_of_the_callers_can_run():
    assert python("-c", SOLVES).stdout.splitlines() == ["True True"] + 3 * ["False True"]
