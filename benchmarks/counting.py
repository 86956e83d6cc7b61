"""Counting beside Ganak, sampling beside the count, and a tuning space as a data frame.

All is warm, on one thread, in CPU time. Ours includes reading the file, and Ganak's does not.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import constraint
import pandas
import pyganak

import cpshave
from benchmarks import common, problems
from benchmarks.feature_models import feature_model

_ALLOWANCE = 0.01  # Seconds added to each side, since nobody waits for less.
_SAMPLES = 10_000


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _paired(sides: list[Callable[[], Any]], repeats: int) -> tuple[list[float], list[Any]]:
    """Return each side's median time, and its last result."""
    samples = []
    for _ in range(repeats):
        times, results = zip(*map(_timed, sides), strict=True)
        samples.append(times)
    return common.medians(samples), list(results)


def clauses_of(text: str) -> tuple[int, list[list[int]]]:
    """Return the number of variables, and the clauses, of DIMACS with a clause on each line."""
    header, *lines = (line.split() for line in text.splitlines() if line.strip()[:1] not in "c")
    return int(header[2]), [list(map(int, line[:-1])) for line in lines]


def by_ganak(variables: int, clauses: list[list[int]], over: list[int] | None = None) -> int:
    counter = pyganak.Counter()
    counter.new_vars(variables)
    counter.add_clauses(clauses)
    if over is not None:
        counter.set_sampling_set(over)
    return int(counter.count())


def _count(path: Path) -> int | None:
    return cpshave.solve(path, count=True, threads=1).count


def _counting(title: str, paths: list[Path], repeats: int) -> None:
    common.heading(title, "model", "variables", "digits", "Ganak, ms", "ours, ms", "ratio")
    ratios = []
    for path in (path for path in paths if path.suffix in (".cnf", ".dimacs")):
        variables, clauses = clauses_of(path.read_text(errors="replace"))
        sides: list[Callable[[], Any]] = [
            partial(by_ganak, variables, clauses),
            partial(_count, path),
        ]
        (their_time, our_time), (theirs, ours) = _paired(sides, repeats)
        if theirs != ours:
            raise cpshave.WrongAnswerError(f"{path.name}: Ganak has another count")
        ratios.append((their_time + _ALLOWANCE) / (our_time + _ALLOWANCE))
        common.row(
            path.stem, variables, len(str(ours)), 1e3 * their_time, 1e3 * our_time, ratios[-1]
        )
    common.summary("Ganak's time over ours, with 10 ms added to each", ratios)


def _after_a_count(paths: list[Path], samples: int, repeats: int) -> None:
    title = "After a count, in its session: times in ms, and those times over the count's"
    columns = "count", "frequencies", f"{samples:,} samples", "count after a choice"
    common.heading(title, "model", *columns, "frequencies, ratio", "samples, ratio")
    for path in paths:
        runs = []
        for _ in range(repeats):
            reading, session = _timed(partial(cpshave.Session, path, threads=1))
            times = [reading + _timed(partial(session.solve, count=True))[0]]
            times.append(_timed(session.frequencies)[0])
            times.append(_timed(partial(session.sample, samples, seed=0))[0])
            clicks = []
            for name, value in [*session.sample(seed=0)[0].items()][::-7][:9]:
                session.choose(name, value)
                clicks.append([_timed(partial(session.solve, count=True))[0]])
            runs.append(times + common.medians(clicks))
        times = [1e3 * seconds for seconds in common.medians(runs)]
        common.row(path.stem, *times, times[1] / times[0], times[2] / times[0])


def _frames(cases: dict[str, problems.Build], repeats: int) -> None:
    columns = "rows", "getSolutions and pandas, s", "ours, s", "ratio"
    common.heading("A tuning space as a data frame", "space", *columns)
    for name, build in cases.items():
        build(problem := constraint.Problem())
        sides: list[Callable[[], Any]] = [
            partial(_hosts_frame, problem),
            partial(_our_frame, problem),
        ]
        (their_time, our_time), (theirs, ours) = _paired(sides, repeats)
        names = list(ours.columns)
        theirs, ours = (f[names].sort_values(names, ignore_index=True) for f in (theirs, ours))
        if not theirs.equals(ours):
            raise cpshave.WrongAnswerError(f"{name}: python-constraint has other rows")
        common.row(name, len(ours), their_time, our_time, their_time / our_time)


def _hosts_frame(problem: Any) -> Any:
    return pandas.DataFrame(problem.getSolutions())


def _our_frame(problem: Any) -> Any:
    return cpshave.solutions(problem, threads=1).to_pandas()


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("--only", choices=("count", "sample", "frame"))
    arguments = parser.parse_args()
    quick, only, repeats = arguments.quick, arguments.only, arguments.repeats
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for features in (30,) if quick else (100, 300, 600, 1000):
            paths.append(Path(folder, f"features-{features}.cnf"))
            paths[-1].write_text(feature_model(features))
        cpshave.sample(paths[0])
        products = sorted(arguments.products.iterdir()) if arguments.products else []
        if only in (None, "count"):
            _counting("Counting generated feature models", paths, repeats)
            if products:
                _counting("Counting product models", products, repeats)
        if only in (None, "sample"):
            _after_a_count(paths + products, 100 if quick else _SAMPLES, repeats)
    if only in (None, "frame"):
        spaces = [
            name for name in problems.CASES if name.endswith(("-space", "-strings", "-functions"))
        ]
        _frames(problems.TINY if quick else {n: problems.CASES[n] for n in spaces}, repeats)


if __name__ == "__main__":
    main()
