"""Does presolve pay for this model? Time it beside CP-SAT alone."""

from itertools import combinations, product
from typing import Any

from ortools.sat.python import cp_model

import cpshave


def meetings(lengths: list[int], day: int) -> Any:
    """One room, and meetings that must not overlap."""
    model = cp_model.CpModel()
    starts = [model.new_int_var(0, day - length, f"meeting{i}") for i, length in enumerate(lengths)]
    for (x, p), (y, q) in combinations(zip(starts, lengths, strict=True), 2):
        apart = [(a, b) for a, b in product(range(day), repeat=2) if a + p <= b or b + q <= a]
        model.add_allowed_assignments([x, y], apart)
    return model


models = {
    "a loose day": meetings([3, 5, 8, 9], 40),
    "a full day": meetings([9, 11, 12, 14, 15], 60),
}
print(cpshave.compare(models, repeats=2, time_limit=20))
