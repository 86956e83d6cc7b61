"""Counting, solving and `exact`, beside CP-SAT. The first two are whole fresh processes.

The *solve* is what follows the making of the model: on our side, the import of cpshave too.
"""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ortools.sat.python import cp_model

import cpshave
from benchmarks import common, fresh, native, programs
from benchmarks.winner import solved
from cpshave.adapters.cpsat.adapter import CpSatAdapter
from cpshave.api.warm import warm

_LIMIT = 15.0
_MODEL = """
import json, sys, time
from benchmarks import native
from ortools.sat.python import cp_model
name, counting = sys.argv[1], sys.argv[2] == "True"
workers, limit = int(sys.argv[3]), float(sys.argv[4])
model = (native.CASES | native.TINY)[name][1]()
started = time.perf_counter()
"""
_OURS = """
from benchmarks.winner import solved
answer, by_host = solved(model, count=counting, threads=workers or None, time_limit=limit)
done = answer.count is not None if counting else answer.status != "unknown" and (
    answer.status != "sat" or answer.objective is None
)
value = "unsat" if answer.status == "unsat" else answer.objective
value = answer.count if counting else value
print(json.dumps([time.perf_counter() - started, done, value, by_host]))
"""
_THEIRS = """
class Counter(cp_model.CpSolverSolutionCallback):
    count = 0
    def on_solution_callback(self):
        self.count += 1
solver, counter = cp_model.CpSolver(), Counter() if counting else None
solver.parameters.enumerate_all_solutions, solver.parameters.num_workers = counting, workers
solver.parameters.max_time_in_seconds = limit
status = solver.solve(model, counter)
value = solver.objective_value if model.has_objective() else None
done = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
value = counter.count if counting else "unsat" if status == cp_model.INFEASIBLE else value
print(json.dumps([time.perf_counter() - started, done, value, True]))
"""


def _race(title: str, names: Iterable[str], counting: bool, workers: int, repeats: int) -> None:
    common.heading(
        title, "model", "CP-SAT, s", "ours, s", "ratio", "of the solve", "winner", "answer"
    )
    ratios, inner, losses = [], [], 0
    for name in names:
        samples: list[list[float]] = []
        for _ in range(repeats):
            if samples and max(samples[0][:2]) > _LIMIT / 3:  # A long run varies little.
                break
            runs = [
                fresh.run(_MODEL + side, name, counting, workers, _LIMIT)
                for side in (_THEIRS, _OURS)
            ]
            (_, they_finished, theirs, _), (_, we_finished, ours, by_host) = (a for _, a in runs)
            if they_finished and we_finished and theirs != ours:
                raise cpshave.WrongAnswerError(f"{name}: CP-SAT says {theirs}, and we say {ours}")
            samples.append([whole for whole, _ in runs] + [a[0] for _, a in runs] + [by_host])
        times = common.medians(samples)
        shown = (f"{'> ' * (s >= _LIMIT)}{s:.2f}" for s in times[:2])
        by_host = times[4] >= 0.5
        ratios.append(common.credited(times[0] / times[1], by_host))
        inner.append(common.credited(times[2] / times[3], by_host))
        losses += times[1] > 1.5 * times[0] + 0.5
        common.row(name, *shown, ratios[-1], inner[-1], "CP-SAT" if by_host else "ours", ours)
    common.summary("Whole processes", ratios)
    common.summary("The solves", inner)
    print(
        f"{losses} over 1.5 times CP-SAT's + 0.5 s. A run that met the limit counts as that long."
    )


def used_values(model: cp_model.CpModel, limit: float) -> list[set[int]] | None:
    """Ask CP-SAT again and again for a solution with a new value. None if the time runs out."""
    model, solver = model.clone(), cp_model.CpSolver()
    model.clear_objective()
    variables = list(map(model.get_int_var_from_proto_index, range(len(model.proto.variables))))
    seen: list[set[int]] = [set() for _ in variables]
    question = model
    while limit > 0:
        solver.parameters.max_time_in_seconds = limit
        seconds, status = common.timed(partial(solver.solve, question))
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return seen if status == cp_model.INFEASIBLE else None
        question, news, limit = model.clone(), [], limit - seconds
        for x, values in zip(variables, seen, strict=True):
            values.add(solver.value(x))
            news.append(question.new_bool_var(""))
            unseen = cp_model.Domain.from_values(sorted(values)).complement()
            question.add_linear_expression_in_domain(x, unseen).only_enforce_if(news[-1])
        question.add_bool_or(news)
    return None


def _exact(cases: native.Cases) -> None:
    common.heading("The level exact, warm", "model", "CP-SAT, s", "ours, s", "ratio")
    ratios = []
    for name, (_, make) in cases.items():
        model = make()
        their_time, theirs = common.timed(partial(used_values, model, _LIMIT))
        our_time, result = common.timed(
            partial(cpshave.presolve, model, "exact", time_limit=_LIMIT)
        )
        if (
            theirs is not None
            and result.complete
            and result.stats["values_after"] != sum(map(len, theirs))
        ):
            raise cpshave.WrongAnswerError(f"{name}: CP-SAT leaves other values than we do")
        ratios.append(their_time / our_time)
        marks = "> " * (theirs is None), "> " * (not result.complete)
        common.row(name, f"{marks[0]}{their_time:.2f}", f"{marks[1]}{our_time:.3f}", ratios[-1])
    common.summary("CP-SAT's time over ours", ratios)


def _given(paths: Iterable[Path]) -> None:
    """Files do not say their task, so one with no objective is solved for one solution."""
    common.heading(
        "The hard programs' models, warm, 2 workers", "model", "CP-SAT", "s", "ours", "s", "ratio"
    )
    adapter, ratios = CpSatAdapter(), []
    for path in paths:
        model, settings = adapter.load(path), {"time_limit": _LIMIT, "threads": 2}
        their_time, theirs = common.timed(partial(adapter.solve, model, **settings))
        our_time, (ours, by_host) = common.timed(partial(solved, model, **settings))
        shown = (f"{a.status} {'' if a.objective is None else a.objective}" for a in (theirs, ours))
        ratio = common.credited(their_time / our_time, by_host)
        ratios += [ratio] * (min(their_time, our_time) < _LIMIT)
        common.row(path.stem, next(shown), their_time, next(shown), our_time, ratio)
    common.summary("CP-SAT's time over ours", ratios)


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("--only", choices=("count", "solve", "exact", "given"))
    arguments = parser.parse_args()
    cases = native.TINY if arguments.quick else native.CASES
    listed = [name for name, (task, _) in cases.items() if task == "enumerate"]
    warm()
    if arguments.only in (None, "count"):
        _race("Counting", listed, True, 0, arguments.repeats)
    if arguments.only in (None, "solve"):
        others = [name for name in cases if name not in listed]
        _race("One solution or the best, 2 workers", others, False, 2, arguments.repeats)
    if arguments.only in (None, "exact"):
        _exact(cases)
    if arguments.hard and arguments.only in (None, "given"):
        with tempfile.TemporaryDirectory() as folder:
            _given(programs.first_models(arguments.hard, Path(folder)))


if __name__ == "__main__":
    main()
