"""Each drop-in against its host alone. A run is a fresh process, with one model and one solve.

The two programs of a pair differ in one import. The *solve* is that import and the call.
"""

import pickle
import statistics
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cpshave
from benchmarks import common, fresh, generators, native, problems
from benchmarks.instance import Instance
from cpshave.api.hosts import read
from cpshave.api.warm import warm
from cpshave.lowering.build import build
from cpshave.network.flat import allowed_pairs
from cpshave.runtime.control import Control

_MOST_CELLS = 3 * 10**7
_CPSAT = """
import json, pickle, sys, time
from ortools.sat.python import cp_model
side, limit, name, workers = sys.argv[1], float(sys.argv[2]), sys.argv[3], int(sys.argv[4])
if name.endswith(".pickle"):
    task, model = "satisfy", pickle.load(open(name, "rb")).cp_model()
else:
    from benchmarks import native
    task, make = (native.CASES | native.TINY)[name]
    model = make()
class Reader(cp_model.CpSolverSolutionCallback):
    count, total, first = 0, 0, model.get_int_var_from_proto_index(0)
    def on_solution_callback(self):
        self.count += 1
        self.total += self.value(self.first)
started = time.perf_counter()
if side == "host":
    solver = cp_model.CpSolver()
else:
    from cpshave.adapters.cpsat import CpSolver
    solver = CpSolver(consistency=side)
reader = Reader() if task == "enumerate" else None
solver.parameters.enumerate_all_solutions = task == "enumerate"
solver.parameters.num_workers, solver.parameters.max_time_in_seconds = workers, limit
status = solver.solve(model, reader)
answer = [solver.status_name(status), reader and [reader.count, reader.total]]
answer += [solver.objective_value] * (task == "optimise")
answer = answer if status in (cp_model.OPTIMAL, cp_model.INFEASIBLE) else None
pipeline = side != "host" and solver.decision.pipeline
print(json.dumps([time.perf_counter() - started, answer, pipeline]))
"""
_PROBLEM = """
import json, sys, time
import constraint
from benchmarks import problems
side, name = sys.argv[1], sys.argv[3]
(problems.CASES | problems.TINY)[name](problem := constraint.Problem())
started = time.perf_counter()
if side != "host":
    from cpshave.adapters.python_constraint import Solver
    problem.setSolver(solver := Solver(consistency=side))
count = len(problem.getSolutions())
pipeline = side != "host" and solver.decision.pipeline
print(json.dumps([time.perf_counter() - started, count, pipeline]))
"""


class Run(NamedTuple):
    whole: float  # Seconds.
    solve: float
    answer: Any  # None after a time-out.
    pipeline: str

    def shown(self, seconds: float) -> str:
        return f"{'> ' * (self.answer is None)}{seconds:.2f}"


class Table(NamedTuple):
    title: str
    program: str
    limit: float
    workers: int = 0
    least: float = 0.0  # A case counts if its host alone needs this long to solve it.
    sides: tuple[str, ...] = ("host", "sac")

    def runs(self, case: object, repeats: int) -> list[Run]:
        """Return the median run of each side. The sides take turns."""
        samples: dict[str, list[Run]] = {side: [] for side in self.sides}
        for _ in range(repeats):
            for side, own in samples.items():
                if not own or own[0].whole < self.limit / 3:  # A long run varies little.
                    own.append(self._run(side, case))
        answers = {str(run.answer) for own in samples.values() for run in own} - {"None"}
        if len(answers) > 1:
            raise cpshave.WrongAnswerError(f"{case}: the answers differ: {answers}")
        return [statistics.median_low(own) for own in samples.values()]

    def _run(self, side: str, case: object) -> Run:
        patience = self.limit if self.program is _PROBLEM else None  # It has no limit of its own.
        whole, printed = fresh.run(
            self.program, side, self.limit, case, self.workers, timeout=patience
        )
        return Run(whole, *(printed or (whole, None, "")))

    def fill(self, cases: Iterable[object], repeats: int) -> dict[str, float]:
        columns = "alone, s", "drop-in, s", "ratio", "of the solve", "winner"
        levels = (f"with {side}, s" for side in self.sides[2:])
        common.heading(self.title, "model", *columns, *levels, "answer")
        ratios, inner, slow, left_out = {}, [], 0, []
        for case in cases:
            name, (host, ours, *others) = Path(str(case)).name, self.runs(case, repeats)
            name = name.removesuffix(".pickle")
            if host.solve < self.least or (host.answer is None and ours.answer is None):
                why = f"under {self.least} s" if host.answer is not None else "neither finishes"
                left_out.append(f"{name} ({why}; {host.whole:.2f} s and {ours.whole:.2f} s)")
                continue
            by_host, bound = ours.pipeline != "sat", _bound(host, ours)
            ratios[name] = common.credited(host.whole / ours.whole, by_host)
            inner.append(common.credited(host.solve / ours.solve, by_host))
            slow += ours.whole > 1.3 * host.whole + 0.2
            common.row(
                name,
                *(run.shown(run.whole) for run in (host, ours)),
                *(f"{bound}{ratio:.2f}" for ratio in (ratios[name], inner[-1])),
                "host" if by_host else "ours",
                *(run.shown(run.whole) for run in others),
                ours.answer,
            )
        common.summary("Whole processes", list(ratios.values()))
        common.summary("The solves", inner)
        print(
            f"{slow} over 1.3 times the host's + 0.2 s. Left out: {', '.join(left_out) or 'none'}."
        )
        return ratios


def _bound(host: Run, ours: Run) -> str:
    return "> " if host.answer is None else "< " if ours.answer is None else ""


def as_tables(path: Path) -> Instance:
    model, control = read(path, Control()).model, Control()
    pairs = (network := build(model, model.domains, control)).pairs
    lists = {domain: list(domain) for domain in network.domains}
    masks = [allowed_pairs(pairs, relation) for relation in range(len(pairs.shape))]
    tables = [
        (tuple(s), masks[r])
        for s, r in zip(pairs.scope.tolist(), pairs.relation[:, 0], strict=True)
    ]
    return Instance(path.name.partition(".xml")[0], [lists[d] for d in network.domains], tables)


def structured() -> list[Instance]:
    return [
        generators.frequencies(100, 36, 20),
        generators.job_shop(6, 6, 1.3),
        generators.job_shop(8, 8, 1.35),
        generators.latin_square(25, 0.42),
        generators.latin_square(30, 0.42),
        generators.queens(40),
        generators.queens_knights(12),
        generators.langford(24),
        generators.word_square(5, 4000),
        generators.roommates(50),
        generators.pigeons(30),
    ]


def unstructured() -> list[Instance]:
    return [
        generators.frb(30),
        generators.colouring(150, 750, 4),
        generators.model_b(30, 6, 75, 109, arity=3),
    ]


def _pickled(instances: Iterable[Instance], folder: str) -> Iterator[Path]:
    for instance in instances:
        if sum(mask.size for _, mask in instance.tables) > _MOST_CELLS:
            common.row(instance.name, f"left out: over {_MOST_CELLS:,} pairs", *[""] * 6)
        else:
            path = Path(folder, f"{instance.name}.pickle")
            path.write_bytes(pickle.dumps(replace(instance, _masks={})))
            yield path


def plot(groups: dict[str, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.2 + 0.2 * sum(map(len, groups.values()))), layout="constrained")
    axes, at = figure.subplots(), 0
    for title, ratios in groups.items():
        widths = sorted((ratio - 1 for ratio in ratios.values()), reverse=True)
        axes.barh(range(at, at := at + len(ratios)), widths, left=1, label=title)
    names = [name for own in groups.values() for name in sorted(own, key=own.__getitem__)[::-1]]
    axes.set(xscale="log", xlabel="speed over CP-SAT alone, whole process", ymargin=0.01)
    axes.set_yticks(range(at), names)
    axes.set_xticks([0.5, 1, 2, 5, 10, 20], ["0.5x", "1x", "2x", "5x", "10x", "20x"])
    axes.minorticks_off()
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = common.options(__doc__)
    parts = "list", "solve-2", "solve-8", "tables", "random", "corpus", "problems"
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--limit", type=float, default=15.0, help="seconds for one run")
    parser.add_argument("--plot", type=Path, help="draw the first two tables in this image")
    arguments = parser.parse_args()
    quick, limit, levels = arguments.quick, arguments.limit, ("host", "sac", "ac")
    cases = native.TINY if quick else native.CASES
    listed = [name for name, (task, _) in cases.items() if task == "enumerate"]
    others = [name for name in cases if name not in listed]
    warm()
    with tempfile.TemporaryDirectory() as folder:

        def of_tables(title: str, instances: Iterable[Instance]) -> tuple[Table, Iterable[Path]]:
            table = Table(title, _CPSAT, limit, least=0 if quick else 0.2, sides=levels)
            return table, _pickled(instances, folder)

        corpus = map(as_tables, common.binary_corpus(arguments.corpus))
        tables: dict[str, tuple[Table, Iterable[object]]] = {
            "list": (Table("All solutions", _CPSAT, limit), listed),
            "solve-2": (Table("One solution or the best, 2 workers", _CPSAT, limit, 2), others),
            "solve-8": (Table("One solution or the best, 8 workers", _CPSAT, limit, 8), others),
            "tables": of_tables("Tables", [generators.queens(8)] if quick else structured()),
            "random": of_tables("Random tables", unstructured()),
            "corpus": of_tables("Public instances, as tables", corpus),
            "problems": (
                Table("python-constraint", _PROBLEM, limit, least=0 if quick else 1, sides=levels),
                problems.TINY if quick else problems.CASES,
            ),
        }
        skipped = ["solve-8", "random"] * quick + ["corpus"] * (not arguments.corpus)
        chosen = [tables[part] for part in arguments.only if part not in skipped]
        ratios = {table.title: table.fill(own, arguments.repeats) for table, own in chosen}
    if arguments.plot:
        plot(dict(list(ratios.items())[:2]), arguments.plot)


if __name__ == "__main__":
    main()
