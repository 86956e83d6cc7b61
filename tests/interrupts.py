"""Ctrl-C at seeded moments of solves that would take hours. None may hang.

    python -m tests.interrupts [--runs 500] [--seed 1]

Each run is a fresh process, forked once the hosts are imported, so the moments also fall in our own
imports. A run that hangs prints its threads' stacks.
"""

import argparse
import faulthandler
import operator
import os
import random
import signal
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import combinations

import constraint
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators, native
from cpshave.adapters import drop_ins

HANG, SLOW = 20, 1.0  # Seconds after the signal.


class Listener(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self):
        self.response_proto.solution[0]


def by_cpsat(model, callback=None, **parameters):
    solver = cp_model.CpSolver()
    for name, value in parameters.items():
        setattr(solver.parameters, name, value)
    assert solver.solve(model, callback and callback()) in (cp_model.UNKNOWN, cp_model.FEASIBLE)


def by_python_constraint(solve):
    problem = constraint.Problem()
    problem.addVariables(range(24), range(24))
    for i, j in combinations(range(24), 2):
        problem.addConstraint(lambda a, b, gap=j - i: a != b and abs(a - b) != gap, (i, j))
    solve(problem)


def cases():
    hard, many, ruler = native.langford(22), native.queens(24), native.ruler(14)
    tables = generators.frb(59).cp_model()
    return {
        "refute": partial(by_cpsat, hard),
        "refute, 1 worker": partial(by_cpsat, hard, num_workers=1),
        "refute, 8 workers": partial(by_cpsat, hard, num_workers=8),
        "list, raising": partial(
            by_cpsat, many, Listener, enumerate_all_solutions=True, catch_sigint_signal=False
        ),
        "optimise": partial(by_cpsat, ruler, Listener, num_workers=2),
        "list": partial(by_cpsat, many, Listener, enumerate_all_solutions=True),
        "tables": partial(by_cpsat, tables, num_workers=2),
        "getSolutions": partial(by_python_constraint, operator.methodcaller("getSolutions")),
        "getSolutionIter": partial(by_python_constraint, lambda p: all(p.getSolutionIter())),
        "solve": partial(lambda model: cpshave.solve(model), hard),
    }


def child(solve, ready):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    faulthandler.register(signal.SIGUSR1)
    with suppress(KeyboardInterrupt), drop_ins():
        os.close(ready)
        solve()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    pooled = (t for t in threading.enumerate() if t.name.startswith("cpshave_"))
    assert set(threading.enumerate()) == {threading.main_thread(), *pooled}


def interrupted(solve, delay):
    """Return how the run ended, and the seconds from the signal to then."""
    waiting, ready = os.pipe()
    if not (pid := os.fork()):
        try:
            child(solve, ready)
        except BaseException:
            sys.excepthook(*sys.exc_info())
            os._exit(1)
        os._exit(0)
    os.close(ready)
    os.read(waiting, 1)
    os.close(waiting)
    time.sleep(delay)
    os.kill(pid, signal.SIGINT)
    sent = time.monotonic()
    while (seconds := time.monotonic() - sent) < HANG:
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            return "failed" if status else "slow" if seconds > SLOW else "stopped", seconds
        time.sleep(0.002)
    os.kill(pid, signal.SIGUSR1)
    time.sleep(1)
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
    return "hung", seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    solves, draw, endings = list(cases().items()), random.Random(arguments.seed), Counter()
    for run in range(arguments.runs):
        name, solve = solves[run % len(solves)]
        delay = draw.uniform(*draw.choice([(0.01, 0.12), (0.01, 0.12), (0.12, 1.0)]))
        ending, seconds = interrupted(solve, delay)
        endings[ending] += 1
        if ending != "stopped":
            print(f"{name}, at {delay:.3f} s: {ending} after {seconds:.2f} s", flush=True)
    print(", ".join(f"{count} {ending}" for ending, count in sorted(endings.items())))
    return int(endings["hung"] + endings["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
