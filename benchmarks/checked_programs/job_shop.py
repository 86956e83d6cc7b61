"""Six jobs, each through five machines."""

import random
from itertools import pairwise

from ortools.sat.python import cp_model

draw, machines = random.Random(1), range(5)
jobs = [[(m, draw.randint(1, 9)) for m in draw.sample(machines, 5)] for _ in range(6)]
horizon = sum(length for job in jobs for _, length in job)

model = cp_model.CpModel()
makespan = model.new_int_var(0, horizon, "makespan")
booked: dict[int, list[cp_model.IntervalVar]] = {machine: [] for machine in machines}
for j, job in enumerate(jobs):
    steps = []
    for k, (machine, length) in enumerate(job):
        start = model.new_int_var(0, horizon, f"start_{j}_{k}")
        end = model.new_int_var(0, horizon, f"end_{j}_{k}")
        booked[machine].append(model.new_interval_var(start, length, end, f"step_{j}_{k}"))
        steps.append((start, end))
    for (_, end), (start, _) in pairwise(steps):
        model.add(start >= end)
    model.add(makespan >= steps[-1][1])
for machine in machines:
    model.add_no_overlap(booked[machine])
model.minimize(makespan)

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(model)))
