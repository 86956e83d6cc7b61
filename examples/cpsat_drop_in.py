"""The drop-in for CP-SAT: only the import of `CpSolver` differs from a plain program."""

from itertools import combinations, product

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import CpSolver

SIZE = 12
model = cp_model.CpModel()
queens = [model.new_int_var(0, SIZE - 1, f"queen{row}") for row in range(SIZE)]
for i, j in combinations(range(SIZE), 2):
    attacks = [(a, b) for a, b in product(range(SIZE), repeat=2) if abs(a - b) in (0, j - i)]
    model.add_forbidden_assignments([queens[i], queens[j]], attacks)

solver = CpSolver()
print(solver.status_name(solver.solve(model)), [solver.value(queen) for queen in queens])
print(solver.decision)
