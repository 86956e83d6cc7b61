"""`presolve` on models without tables, beside CP-SAT's own presolve; and how it scales."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ortools.sat.python import cp_model

import cpshave
from benchmarks import common, native, programs
from cpshave.adapters.cpsat.adapter import CpSatAdapter
from cpshave.api.hosts import read
from cpshave.api.warm import warm
from cpshave.lowering.build import build
from cpshave.lowering.folding import Folding
from cpshave.runtime.control import Control

_LIMIT = 6.0


def host_presolve(model: cp_model.CpModel) -> float:
    solver = cp_model.CpSolver()
    solver.parameters.stop_after_presolve = True
    return common.timed(lambda: solver.solve(model))[0]


def _own_models(quick: bool) -> Iterator[tuple[str, cp_model.CpModel]]:
    for name, (_, make) in (native.TINY if quick else native.CASES).items():
        yield name, make()


def _models_of(scripts: Path) -> Iterator[tuple[str, cp_model.CpModel]]:
    with tempfile.TemporaryDirectory() as folder:
        for path in programs.first_models(scripts, Path(folder)):
            yield path.stem, CpSatAdapter().load(path)


def compare_presolves(
    title: str, models: Iterator[tuple[str, cp_model.CpModel]], repeats: int
) -> None:
    times = "CP-SAT, ms", "ours, ms", "read", "build", "filter"
    common.heading(title, "model", *times, "ratio", "complete", "values left")
    within, ratios = [], []
    for name, model in models:
        samples = []
        for _ in range(repeats):
            seconds, result = common.timed(partial(cpshave.presolve, model, time_limit=_LIMIT))
            phases = [result.stats["seconds"][phase] for phase in ("read", "build", "filter")]
            samples.append([1000 * each for each in (host_presolve(model), seconds, *phases)])
        host, ours, *phases = common.medians(samples)
        ending = "yes" if result.complete else "capped" if ours < 1000 * _LIMIT else "out of time"
        common.row(name, host, ours, *phases, ours / host, ending, result.stats["values_after"])
        within.append(ours <= 2 * host + 50)
        ratios.append(host / ours)
    common.summary("CP-SAT's time over ours", ratios)
    print(f"{sum(within)} of {len(within)} are within twice CP-SAT's time + 50 ms.")


def _lowered(model: cp_model.CpModel) -> Control:
    stated = read(model, control := Control()).model
    build(stated, stated.domains, control, folding=Folding.RESTING)
    return control


def _costs(model: cp_model.CpModel, repeats: int) -> list[float]:
    runs = (_lowered(model).seconds for _ in range(repeats))
    times = common.medians([1000 * run["read"], 1000 * run["build"]] for run in runs)
    tracemalloc.start()
    _lowered(model)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return [*times, peak]


def scale(size: int, repeats: int) -> None:
    families: dict[str, Callable[[int], cp_model.CpModel]] = {
        "roster": lambda n: native.roster(24, 2 * n),
        "frequencies": lambda n: native.frequencies(10 * n),
        "golfers": lambda n: native.golfers(n, 5, 3),
    }
    common.heading(
        "Ten times the constraints", "model", "constraints", "read, ms", "build, ms", "peak, MB"
    )
    for name, make in families.items():
        rows = []
        for model in (make(size), make(10 * size)):
            rows.append([len(model.proto.constraints), *_costs(model, repeats)])
            common.row(name, *rows[-1])
        common.row("ratio", *(large / small for small, large in zip(*rows, strict=True)))


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    warm()
    compare_presolves(
        "SAC on models as people write them", _own_models(arguments.quick), arguments.repeats
    )
    if arguments.hard:
        compare_presolves("SAC on the hard programs", _models_of(arguments.hard), arguments.repeats)
    scale(3 if arguments.quick else 28, arguments.repeats)


if __name__ == "__main__":
    main()
