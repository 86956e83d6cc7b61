"""A product line of 120 options in 24 groups, with rules across groups and a price cap."""

import random

from ortools.sat.python import cp_model

draw = random.Random(2)
groups = [[f"group{g}_option{k}" for k in range(5)] for g in range(24)]
prices = {option: draw.randint(0, 40) for group in groups for option in group}
pairs = [[draw.choice(group) for group in draw.sample(groups, 2)] for _ in range(110)]

model = cp_model.CpModel()
has = {option: model.new_bool_var(option) for option in prices}
for group in groups:
    model.add_exactly_one(has[option] for option in group)
for option, needed in pairs[:30]:
    model.add_implication(has[option], has[needed])
for option, other in pairs[30:]:
    model.add_bool_or(~has[option], ~has[other])
model.add(sum(price * has[option] for option, price in prices.items()) <= 650)

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(model)))
