"""Making sudokus that have one solution, by hundreds of small questions to one model."""

import random

from ortools.sat.python import cp_model

import cpshave

model = cp_model.CpModel()
cells = [model.new_int_var(1, 9, f"r{at // 9}c{at % 9}") for at in range(81)]
for i in range(9):
    model.add_all_different(cells[9 * i : 9 * i + 9])
    model.add_all_different(cells[i::9])
    model.add_all_different(cells[i // 3 * 27 + i % 3 * 3 + j // 3 * 9 + j % 3] for j in range(9))

session, rng = cpshave.Session(model), random.Random(1)
for _ in range(3):
    session.reset()
    for cell in cells:  # Exact domains have no dead ends, so this fills the grid.
        session.choose(cell, rng.choice(session.domains([cell])[cell.name]))
    for cell in rng.sample(cells, 81):  # A clue can go unless some solution then differs from it.
        (digit,) = session.choices[cell.name]
        session.retract(cell)
        if len(session.domains([cell])[cell.name]) > 1:
            session.choose(cell, digit)

    clues = session.choices
    for row in range(9):
        print(*(clues.get(cell.name, ".")[0] for cell in cells[9 * row : 9 * row + 9]))
    left = session.presolve("ac")
    is_easy = all(len(left.domain(cell)) == 1 for cell in cells)
    count = session.solve(count=True).count
    print(f"{len(clues)} clues, {count} solution, {'easy' if is_easy else 'hard'}\n")
