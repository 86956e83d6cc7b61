"""The experiments of "Local Consistencies in SAT" (2003), with CaDiCaL 1.9.5 and no presolve."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pysat.solvers import Cadical195

import cpshave
from benchmarks import common, generators
from benchmarks.instance import Instance
from cpshave.api.warm import warm

Ways = dict[str, dict[str, Any]]  # The arguments of `encode`, by name.
Sizes = tuple[int, int, int, int, int]  # Variables, values, constraints, nogoods, arity.
Cell = list[float]  # Seconds, conflicts, and how often the time ran out; of a schedule, its cycles.

BINARY: Ways = {
    "direct": {"encoding": "direct"},
    "support": {"encoding": "support"},
    "ij (1,2)": {"encoding": "ij"},
    "mixed": {},
}
TERNARY: Ways = {
    "1-AC": {"encoding": "k-ac", "k": 1},
    "2-AC": {"encoding": "k-ac", "k": 2},
    "direct": {"encoding": "direct"},
    "mixed": {},
    "mixed, T1 = 16": {"thresholds": [16]},
    "mixed, T1 = 32": {"thresholds": [32]},
}
BINARY_CLASSES = {"(a)": (180, 15, 450, 147, 2), "(b)": (90, 10, 400, 38, 2)}
TERNARY_CLASSES = {
    "(c)": (10, 10, 100, 208, 3),
    "(d)": (30, 6, 75, 109, 3),
    "(e)": (50, 10, 70, 790, 3),
}
# The paper's text gives no nogoods for these. They are near the transition, as (a) and (b) are.
PIC_CLASSES = {"sparse": (150, 15, 350, 152, 2), "dense": (70, 10, 310, 38, 2)}


class Plan(NamedTuple):
    repeats: int
    limit: float
    quick: bool
    plot: Path | None


def solve(instance: Instance, how: dict[str, Any], limit: float) -> tuple[bool | None, float, int]:
    """Return the verdict, the seconds to encode and search, and the conflicts."""
    network = instance.network()
    seconds, cnf = common.timed(lambda: cpshave.encode(network, consistency=None, **how))
    with Cadical195(bootstrap_with=cnf.clauses) as solver:
        verdict, started = None, time.perf_counter()
        while verdict is None and time.perf_counter() - started < limit:
            solver.conf_budget(2000)
            verdict = solver.solve_limited()
        return verdict, seconds + time.perf_counter() - started, solver.accum_stats()["conflicts"]


def cells(instances: Iterable[Instance], ways: Ways, limit: float) -> list[Cell]:
    runs = [[solve(instance, how, limit) for how in ways.values()] for instance in instances]
    if any({True, False} <= {verdict for verdict, _, _ in own} for own in runs):
        raise cpshave.WrongAnswerError("two encodings of one instance disagree")
    return [
        [*common.medians(run[1:] for run in own), sum(run[0] is None for run in own)]
        for own in zip(*runs, strict=True)
    ]


def shown(cell: Cell) -> str:
    """A run that was cut off gives only lower bounds, of its conflicts too."""
    over = "over " if cell[2] else ""
    return f"{over}{cell[0]:.2f} s, {over}{cell[1]:,.0f}"


def shortest_schedule(seed: int, how: dict[str, Any], limit: float) -> Cell:
    """Add a cycle until there is a schedule, as the paper does."""
    verdict: bool | None = False
    seconds, conflicts, cycles = 0.0, 0, 20
    while verdict is False:
        answer, spent, met = solve(generators.instruction_schedule(cycles, seed=seed), how, limit)
        seconds, conflicts, cycles, verdict = seconds + spent, conflicts + met, cycles + 1, answer
    return [seconds, conflicts, float(verdict is None), cycles - 1]


def plot(nogoods: list[int], sweep: list[list[Cell]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for column, (axes, label) in enumerate(
        zip(figure.subplots(1, 2), ("seconds", "conflicts"), strict=True)
    ):
        for number, name in enumerate(list(TERNARY)[:4]):
            axes.plot(
                nogoods, [max(row[number][column], column) for row in sweep], marker="o", label=name
            )
        axes.set(yscale="log", xlabel="nogoods of 1,000", ylabel=label)
    axes.legend()
    figure.savefig(path, dpi=80)


def table(title: str, classes: dict[str, Sizes], ways: Ways, plan: Plan) -> list[list[Cell]]:
    """Print and return a row for each class."""
    common.heading(f"{title}: median time and conflicts", "class", *ways)
    rows = []
    for name, sizes in list(classes.items())[-1 if plan.quick else 0 :]:
        instances = (generators.model_b(*sizes, seed=seed) for seed in range(plan.repeats))
        rows.append(cells(instances, ways, plan.limit))
        common.row(name, *map(shown, rows[-1]))
    return rows


def figure_1(plan: Plan) -> None:
    nogoods = [600, 640, 660, 680, 700, 720, 760, 800]
    classes = {f"{count} nogoods": (30, 10, 60, count, 3) for count in nogoods}
    four = dict(list(TERNARY.items())[:4])
    sweep = table("30 variables, 10 values, 60 ternary constraints", classes, four, plan)
    if plan.plot:
        plot(nogoods[-len(sweep) :], sweep, plan.plot)


def figure_2(plan: Plan) -> None:
    table("Path inverse consistency", PIC_CLASSES, BINARY, plan)


def figure_3(plan: Plan) -> None:
    three = {name: how for name, how in BINARY.items() if "ij" not in name}
    blocks = range(1 if plan.quick else 20)
    common.heading("Instruction scheduling", "blocks", *three, "cycles")
    runs = ([shortest_schedule(s, how, plan.limit) for s in blocks] for how in three.values())
    totals = [[sum(column) for column in zip(*own, strict=True)] for own in runs]
    common.row(f"{len(blocks)}, in all", *map(shown, totals), max(own[3] for own in totals))


def figure_4(plan: Plan) -> None:
    table("Binary classes", BINARY_CLASSES, BINARY, plan)
    table("Ternary classes", TERNARY_CLASSES, TERNARY, plan)


def main() -> None:
    figures = {1: figure_1, 2: figure_2, 3: figure_3, 4: figure_4}
    parser = common.options(__doc__)
    parser.add_argument("--figure", type=int, choices=figures, help="rerun only this one")
    parser.add_argument("--limit", type=float, default=30.0, help="seconds for one solve")
    parser.add_argument("--plot", type=Path, help="write figure 1 to this image")
    arguments = parser.parse_args()
    limit = 0.01 if arguments.quick else arguments.limit
    warm()
    for number, rerun in figures.items():
        if arguments.figure in (None, number):
            rerun(Plan(arguments.repeats, limit, arguments.quick, arguments.plot))


if __name__ == "__main__":
    main()
