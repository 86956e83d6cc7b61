"""A presolve step in a job shop with a deadline, and the window that it leaves to each task."""

import random
from collections import defaultdict

from ortools.sat.python import cp_model

import cpshave

JOBS, MACHINES, DEADLINE = 8, 6, 51

rng, model = random.Random(4), cp_model.CpModel()
starts, tasks = {}, defaultdict(list)
for job in range(JOBS):
    ready = 0
    for machine in rng.sample(range(MACHINES), MACHINES):
        name, hours = f"job{job}_on{machine}", rng.randint(1, 9)
        starts[name] = model.new_int_var(0, DEADLINE - hours, name)
        model.add(starts[name] >= ready).with_name(f"{name} waits")
        ready = starts[name] + hours
        tasks[machine].append(model.new_fixed_size_interval_var(starts[name], hours, name))
for machine, own in tasks.items():
    model.add_no_overlap(own).with_name(f"machine {machine}")

print(result := cpshave.presolve(model))

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(result.model)))  # The same variables serve in the new model.
for name, start in list(starts.items())[:MACHINES]:
    window = result.domain(start)
    print(f"{name} starts at {solver.value(start)}, and never outside {window[0]}..{window[-1]}")
