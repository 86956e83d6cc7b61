"""An exam timetable written as DIMACS, solved by another SAT solver, and read back by name."""

import random
import tempfile
from itertools import combinations
from pathlib import Path

from pysat.formula import CNF
from pysat.solvers import Glucose4

import cpshave

SLOTS = [(day, hour) for day in ("Mon", "Tue", "Wed", "Thu", "Fri") for hour in (9, 12, 15)]

rng, network = random.Random(0), cpshave.Network()
exams = [network.add_variable(f"exam{i}", SLOTS) for i in range(150)]
courses = [rng.sample(exams, 4) for _ in range(90)]
for pair in sorted({pair for course in courses for pair in combinations(sorted(course), 2)}):
    network.add_predicate(pair, lambda one, other: one[0] != other[0])  # One a day, for anyone.

cnf = cpshave.encode(network, "mixed")
with tempfile.TemporaryDirectory() as folder:
    cnf.write(path := Path(folder, "exams.cnf"))
    with Glucose4(bootstrap_with=CNF(from_file=path)) as solver:
        solver.solve(assumptions=[cnf.literal(courses[0][0], ("Fri", 9))])
        timetable = cnf.decode(solver.get_model())
print(f"{cnf.num_clauses:,} clauses. The first course:", [timetable[exam] for exam in courses[0]])
