"""Frequency assignment: CP-SAT alone, and with cpshave.

Each radio link uses two channels half the band apart. Links that are close on the map interfere
unless their channels differ by enough, and licences bar each mast from part of the band.
"""

import logging
import math
import random
import sys
import time
from itertools import combinations, product
from typing import Any

from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat import CpSolver

CHANNELS, DUPLEX = range(40), 20


def frequency_assignment(links: int) -> Any:
    rng, model = random.Random(1), cp_model.CpModel()
    masts = []
    for link in range(links):
        place, today = (rng.random(), rng.random()), rng.choice(CHANNELS)
        for end, in_use in (("a", today), ("b", (today + DUPLEX) % len(CHANNELS))):
            licensed = cp_model.Domain.from_values(
                [c for c in CHANNELS if c == in_use or rng.random() < 0.75]
            )
            masts.append(
                (model.new_int_var_from_domain(licensed, f"link{link}{end}"), place, in_use)
            )
        duplex = [pair for pair in product(CHANNELS, repeat=2) if abs(pair[0] - pair[1]) == DUPLEX]
        model.add_allowed_assignments([masts[-2][0], masts[-1][0]], duplex)
    for (x, here, a), (y, there, b) in combinations(masts, 2):
        if 0 < math.dist(here, there) < 1.5 / math.sqrt(links):
            gap = min(abs(a - b), rng.randint(2, 16))  # So that today's plan is a solution.
            clashes = [pair for pair in product(CHANNELS, repeat=2) if abs(pair[0] - pair[1]) < gap]
            model.add_forbidden_assignments([x, y], clashes)
    return model


def main(links: int) -> None:
    logging.basicConfig(level=logging.INFO, format="(%(message)s)")
    model = frequency_assignment(links)
    print(f"{links} radio links, {len(model.proto.constraints):,} tables")
    cpshave.solve(model)  # Import the engines, so that the times below are of solving.
    stats = cpshave.presolve(model).stats
    before, after, seconds = (
        stats["values_before"],
        stats["values_after"],
        stats["seconds"]["filter"],
    )
    print(f"SAC removed {before - after:,} of {before:,} channels in {1000 * seconds:.0f} ms")
    for name, solver in (("CP-SAT alone", cp_model.CpSolver()), ("with cpshave", CpSolver())):
        started = time.perf_counter()
        status = solver.solve(model)
        print(f"{name}: {solver.status_name(status)} in {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 80)
