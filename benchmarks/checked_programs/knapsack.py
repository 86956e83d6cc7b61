"""Forty parcels and one van. Each value of the two totals needs a solution of its own."""

import random

from ortools.sat.python import cp_model

draw = random.Random(1)
weights, prices = ([draw.randint(5, 40) for _ in range(40)] for _ in range(2))

model = cp_model.CpModel()
take = [model.new_bool_var(f"parcel{p}") for p in range(40)]
load, worth = model.new_int_var(0, 300, "load"), model.new_int_var(0, 1000, "worth")
model.add(load == cp_model.LinearExpr.weighted_sum(take, weights))
model.add(worth == cp_model.LinearExpr.weighted_sum(take, prices))
model.add(sum(take) >= 8)
model.maximize(worth)

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(model)))
