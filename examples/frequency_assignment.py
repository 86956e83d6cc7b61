"""`make demo`: SAC on a radio network, CP-SAT on what is left, a k-AC CNF, timings, a session."""

import math
import random
import sys
from itertools import combinations, product
from typing import Any

from ortools.sat.python import cp_model
from pysat.solvers import Cadical195

import cpshave

CHANNELS, DUPLEX = range(40), 20


def frequency_assignment(links: int) -> Any:
    """Each link uses two channels half the band apart, of those that its masts are licensed for.

    Masts that are close on the map interfere, unless their channels differ by enough.
    """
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


def some_channels(plan: dict[Any, int]) -> str:
    return ", ".join(f"{mast} = {plan[mast]}" for mast in list(plan)[:4]) + ", ..."


def click(model: Any) -> None:
    with cpshave.Session(model) as session:
        left = session.domains()
        for _ in range(3):
            mast = max(left, key=lambda name: len(left[name]))
            session.choose(mast, channel := left[mast][0])
            before, left = left, session.domains()
            lost = sum(map(len, before.values())) - sum(map(len, left.values()))
            print(f"{mast} = {channel}, of {len(before[mast])} channels, rules out {lost} in all")
        print(f"Plans that are left: {session.solve(count=True).count:,}")


def main(links: int) -> None:
    model = frequency_assignment(links)
    print(f"{links} radio links, and {len(model.proto.constraints):,} constraints")

    print("\n1. Singleton arc consistency (SAC) removes each channel that fails when it is tried")
    print(result := cpshave.presolve(model, "sac"))

    print("\n2. CP-SAT solves the tightened model")
    status = (solver := cp_model.CpSolver()).solve(result.model)
    names = [variable.name for variable in model.proto.variables]
    plan = dict(zip(names, solver.response_proto.solution, strict=True))
    print(f"{solver.status_name(status)}: {some_channels(plan)}")

    print("\n3. CaDiCaL solves the k-AC encoding")
    cnf = cpshave.encode(model, "k-ac", k=1)
    with Cadical195(bootstrap_with=cnf.clauses) as cadical:
        cadical.solve()
        print(f"{cnf.num_clauses:,} clauses: {some_channels(cnf.decode(cadical.get_model()))}")

    print("\n4. Both, with all of cpshave's time, against CP-SAT alone (the host)")
    print(cpshave.compare({"radio": model}, ["sac"], ["none", "k-ac"]))

    print("\n5. A session: choose, and see what is still possible")
    click(model)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
