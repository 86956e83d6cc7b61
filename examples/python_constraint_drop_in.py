"""The drop-in for python-constraint: `Problem(Solver())` in place of `Problem()`."""

from itertools import combinations

from constraint import Problem

from cpshave.adapters.python_constraint import Solver

problem = Problem(solver := Solver())
problem.addVariables(range(8), range(8))
for i, j in combinations(range(8), 2):
    problem.addConstraint(lambda a, b, gap=j - i: abs(a - b) not in (0, gap), (i, j))

print(len(problem.getSolutions()), "solutions")
print(solver.decision)
