"""A user's program that does each main job, and fails unless every answer is right.

Its argument is `sac-beats-ac-1.xml`. It imports nothing from the checkout.
"""

import sys

import constraint
from ortools.sat.python import cp_model
from pysat.solvers import Solver as SatSolver

import cpshave
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.python_constraint import Solver


def queens_for_cp_sat(size):
    model = cp_model.CpModel()
    rows = [model.new_int_var(0, size - 1, f"q{column}") for column in range(size)]
    for slope in (-1, 0, 1):
        model.add_all_different(row + slope * column for column, row in enumerate(rows))
    return model, rows


def queens_for_python_constraint(size, solver):
    problem = constraint.Problem(solver)
    problem.addVariables(range(size), range(size))
    for a in range(size):
        for b in range(a):
            problem.addConstraint(lambda x, y, gap=a - b: abs(x - y) not in (0, gap), (a, b))
    return problem


def run_library(path):
    assert cpshave.presolve(path).stats["values_after"] == 21
    with SatSolver(bootstrap_with=cpshave.encode(queens_for_cp_sat(4)[0]).clauses) as four:
        assert four.solve()
    three = cpshave.encode(queens_for_cp_sat(3)[0], consistency="none")
    with SatSolver(bootstrap_with=three.clauses) as solver:
        assert not solver.solve()
    assert cpshave.solve(queens_for_cp_sat(8)[0], count=True).count == 92


def run_drop_ins():
    """Return the pipeline that each has used."""
    model, rows = queens_for_cp_sat(4)
    first = CpSolver(pipeline="sat")
    assert first.solve(model) == cp_model.OPTIMAL
    assert [first.value(row) for row in rows] in ([1, 3, 0, 2], [2, 0, 3, 1])
    second = Solver(pipeline="sat")
    assert len(queens_for_python_constraint(6, second).getSolutions()) == 4
    return [first.decision.pipeline, second.decision.pipeline]


if __name__ == "__main__":
    run_library(sys.argv[1])
    assert run_drop_ins() == ["sat", "sat"]
    print("all jobs are done by", cpshave.__file__)
