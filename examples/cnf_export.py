"""Write a model as DIMACS, solve the file with any SAT solver, and read the answer back."""

import operator
import tempfile
from pathlib import Path

from pysat.formula import CNF
from pysat.solvers import Glucose4

import cpshave

network = cpshave.Network()
for country in ("Belgium", "France", "Germany", "Luxembourg"):
    network.add_variable(country, ["red", "green", "blue", "yellow"])
network.add_all_different(["Belgium", "France", "Germany"])
for neighbour in ("Belgium", "France", "Germany"):
    network.add_predicate(["Luxembourg", neighbour], operator.ne)

cnf = cpshave.encode(network, "mixed")
with tempfile.TemporaryDirectory() as folder:
    cnf.write(path := Path(folder, "map.cnf"))
    with Glucose4(bootstrap_with=CNF(from_file=path)) as solver:
        solver.solve(assumptions=[cnf.literal("Luxembourg", "blue")])
        print(cnf.decode(solver.get_model()))
