"""Four weeks for 30 nurses. The roster solves, yet it has two mistakes, and `check` shows both."""

from itertools import pairwise

from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters import drop_ins

nurses, days, needs = range(30), range(28), {"day": 8, "late": 5, "night": 3}
most_shifts = dict.fromkeys(nurses, 20) | {4: 12, 17: 120}  # A typo for 12.
mentors = {7: 2, 21: 21}  # The late shift before a trainee's night has their mentor. 21 is a typo.
leave = [(3, 9), (3, 10), (11, 0), (25, 27)]

with drop_ins(explain=True):  # It notes the line that makes each variable and constraint.
    model = cp_model.CpModel()
    slots = [(n, d, s) for n in nurses for d in days for s in needs]
    on = {(n, d, s): model.new_bool_var(f"nurse{n}_{d}_{s}") for n, d, s in slots}
    for n in nurses:
        model.add(sum(on[n, d, s] for d in days for s in needs) <= most_shifts[n])
        for d in days:
            model.add_at_most_one(on[n, d, s] for s in needs)
        for d, after in pairwise(days):
            model.add_implication(on[n, d, "night"], ~on[n, after, "day"])
        for d in days[:-5]:
            model.add(sum(on[n, d + k, s] for k in range(6) for s in needs) <= 5)
    for d in days:
        for s in needs:
            model.add(sum(on[n, d, s] for n in nurses) >= needs[s])
        for trainee, mentor in mentors.items():
            model.add_implication(on[trainee, d, "night"], on[mentor, d, "late"])
    for n, d in leave:
        for s in needs:
            model.add(on[n, d, s] == 0)

print(cpshave.check(model))
