"""Twenty crates onto seven vans. Some crates must not travel together."""

from itertools import pairwise

from ortools.sat.python import cp_model

weights = [48, 30, 19, 36, 36, 27, 42, 42, 36, 24, 30, 11, 8, 15, 22, 9, 33, 17, 26, 12]
apart = [(0, 3), (2, 5), (6, 7), (10, 14), (11, 12)]
crates, vans, capacity = range(len(weights)), range(7), 100

model = cp_model.CpModel()
on = {(c, v): model.new_bool_var(f"crate{c}_van{v}") for c in crates for v in vans}
used = [model.new_bool_var(f"used{v}") for v in vans]
for c in crates:
    model.add_exactly_one(on[c, v] for v in vans)
for v in vans:
    model.add(sum(weights[c] * on[c, v] for c in crates) <= capacity * used[v])
    for one, other in apart:
        model.add_at_most_one(on[one, v], on[other, v])
for earlier, later in pairwise(used):
    model.add(earlier >= later)
model.minimize(sum(used))

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(model)))
