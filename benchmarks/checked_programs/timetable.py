"""A week of lessons for four classes. Each lesson gets one of 25 periods."""

from itertools import pairwise

from ortools.sat.python import cp_model

classes = ["7a", "7b", "8a", "8b"]
hours = {"maths": 4, "english": 4, "science": 3, "history": 2, "art": 2, "sport": 2}
teacher = {(c, s): f"{s} {c[0]}" if hours[s] > 2 else s for c in classes for s in hours}
day_off = {"art": 0, "history": 4}

model = cp_model.CpModel()
lessons = [(c, s, k) for c in classes for s in hours for k in range(hours[s])]
period = {(c, s, k): model.new_int_var(0, 24, f"period_{c}_{s}_{k}") for c, s, k in lessons}
day = {(c, s, k): model.new_int_var(0, 4, f"day_{c}_{s}_{k}") for c, s, k in lessons}
for lesson in lessons:
    model.add_division_equality(day[lesson], period[lesson], 5)
    if (name := teacher[lesson[:2]]) in day_off:
        model.add(day[lesson] != day_off[name])
for c in classes:
    model.add_all_different(period[lesson] for lesson in lessons if lesson[0] == c)
    for s in hours:
        for earlier, later in pairwise(range(hours[s])):
            model.add(day[c, s, earlier] < day[c, s, later])
for name in sorted(set(teacher.values())):
    model.add_all_different(period[lesson] for lesson in lessons if teacher[lesson[:2]] == name)

solver = cp_model.CpSolver()
print(solver.status_name(solver.solve(model)))
