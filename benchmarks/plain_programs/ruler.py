"""The shortest Golomb ruler of 7 marks, in CP-SAT. It knows nothing of cpshave."""

from itertools import combinations, pairwise

from ortools.sat.python import cp_model

model = cp_model.CpModel()
marks = [model.new_int_var(0, 49 * (i > 0), f"mark{i}") for i in range(7)]
for lower, higher in pairwise(marks):
    model.add(lower < higher)
gaps = []
for lower, higher in combinations(marks, 2):
    gaps.append(model.new_int_var(1, 49, ""))
    model.add(gaps[-1] == higher - lower)
model.add_all_different(gaps)
model.minimize(marks[-1])
solver = cp_model.CpSolver()
solver.solve(model)
print(solver.value(marks[-1]))
