"""A child that is busy, and holds the GIL, ends when its parent is killed."""

import sys

import pytest

from tests.support.processes import needs_kissat, python, running

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="macOS cannot tie a child")

# The child shares the parent's standard output, so that stays open until both have ended.
PARENTS = {
    "compare": """
import constraint, cpshave
def endless(a):
    print("busy", flush=True)
    return sum(range(10**11))
problem = constraint.Problem()
problem.addVariable("a", [1])
problem.addConstraint(endless, "a")
cpshave.compare(problem)
""",
    "kissat": """
import subprocess, cpshave
from benchmarks.generators import pigeons
CHILD = '''
from pysat.solvers import Solver
from cpshave.adapters.sat import kissat
import sys
Solver.solve_limited = lambda _: (print("busy", file=sys.stderr, flush=True), sum(range(10**11)))
kissat._serve()
'''
class Overheard(subprocess.Popen):
    def __init__(self, command, **options):
        super().__init__([command[0], "-c", CHILD, command[-1]], **options | {"stderr": sys.stdout})
subprocess.Popen = Overheard
cpshave.solve(pigeons(4).network(), "kissat", consistency=None)
""",
}


@pytest.mark.parametrize("name", ["compare", pytest.param("kissat", marks=needs_kissat)])
def test_a_child_does_not_outlive_a_killed_parent(name):
    with running(PARENTS[name]) as parent:
        assert parent.stdout.readline() == "busy\n"
        parent.kill()
        parent.communicate(timeout=30)


def test_a_child_whose_parent_has_already_ended_goes_no_further():
    ended = int(python("-c", "import os; print(os.getpid())").stdout)
    program = f"from cpshave.runtime.children import die_with; die_with({ended}); print('alive')"
    done = python("-c", program, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "")
