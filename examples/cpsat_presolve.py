"""A presolve step in a CP-SAT model, and the reason for one removal."""

from itertools import combinations

from ortools.sat.python import cp_model

import cpshave

model = cp_model.CpModel()
last_slot = {"keynote": 11, "tutorial": 10, "panel": 10}
start = {talk: model.new_int_var(9, last, talk) for talk, last in last_slot.items()}
for one, other in combinations(start, 2):
    model.add(start[one] != start[other]).with_name(f"{one}/{other}")

result = cpshave.presolve(model)
print("the keynote can start at", result.domain(start["keynote"]))
print(result.explain(start["keynote"], 9))

solver = cp_model.CpSolver()
solver.solve(result.model)
print({talk: solver.value(hour) for talk, hour in start.items()})
