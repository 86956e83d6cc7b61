"""CROSS + ROADS = DANGER, in CP-SAT. It knows nothing of cpshave."""

from ortools.sat.python import cp_model

model = cp_model.CpModel()
digit = {letter: model.new_int_var(int(letter in "CRD"), 9, letter) for letter in "CROSADNGE"}
model.add_all_different(digit.values())
cross, roads, danger = (
    sum(digit[letter] * 10**place for place, letter in enumerate(reversed(word)))
    for word in ("CROSS", "ROADS", "DANGER")
)
model.add(cross + roads == danger)
solver = cp_model.CpSolver()
solver.solve(model)
print(solver.value(danger))
