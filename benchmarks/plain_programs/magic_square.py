"""The magic squares of order 3, in python-constraint. It knows nothing of cpshave."""

from constraint import AllDifferentConstraint, ExactSumConstraint, Problem

problem = Problem()
problem.addVariables(range(9), range(1, 10))
problem.addConstraint(AllDifferentConstraint())
rows, columns = [range(3 * i, 3 * i + 3) for i in range(3)], [range(i, 9, 3) for i in range(3)]
for line in [*rows, *columns, (0, 4, 8), (2, 4, 6)]:
    problem.addConstraint(ExactSumConstraint(15), list(line))
print(len(problem.getSolutions()))
