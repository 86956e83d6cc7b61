"""Whole programs: what `cpshave run` adds, and what SAC removes beside CP-SAT's presolve."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cpshave
from benchmarks import common

# Runs a program as far as its first solve, and saves that model.
_CAPTURE = """
import os, runpy, sys
from ortools.sat.python import cp_model
def capture(_, model, *rest, target=sys.argv[2], **named):
    os._exit(not model.export_to_file(target))
cp_model.CpSolver.solve = capture
sys.argv, sys.path[0] = sys.argv[1:2], os.path.dirname(sys.argv[1])
runpy.run_path(sys.argv[0], run_name="__main__")
"""
_LIMIT = 15.0  # Seconds, for a hard program.
_OWN_PROGRAMS = Path(__file__).parent / "plain_programs"


def first_models(scripts: Path, folder: Path) -> Iterator[Path]:
    """Save in `folder` the first model that each script gives to CP-SAT, if it gives any."""
    for program in _scripts(scripts):
        path = folder / f"{program.stem}.pb"
        words = [sys.executable, "-c", _CAPTURE, str(program), str(path)]
        subprocess.run(words, capture_output=True, stdin=subprocess.DEVNULL)
        if path.exists():
            yield path


class Pair(NamedTuple):
    """The seconds of the whole process, alone and under `cpshave run`."""

    alone: float
    ours: float
    is_hosts_answer: bool  # To every solve, in most of the runs.

    @property
    def ratio(self) -> float:
        return common.credited(self.alone / self.ours, self.is_hosts_answer)


def _pair(program: Path, repeats: int, limit: float) -> Pair:
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}

    def run(*words: object) -> tuple[float, bool]:
        command = [sys.executable, *map(str, words), str(program)]
        settings: Any = {"capture_output": True, "text": True, "check": True, "env": environment}
        try:
            seconds, done = common.timed(lambda: subprocess.run(command, timeout=limit, **settings))
        except subprocess.TimeoutExpired:
            return limit, True
        return seconds, "cpshave: sat: " not in done.stderr

    samples: list[tuple[float, float, bool]] = []
    while len(samples) < repeats and not (samples and min(samples[0][:2]) > limit / 3):
        samples.append((run()[0], *run("-m", "cpshave", "run")))
    alone, ours, by_host = common.medians(samples)
    return Pair(alone, ours, by_host >= 0.5)


def overhead(programs: list[Path], repeats: int) -> None:
    common.heading(
        "Easy programs under `cpshave run`", "over 10% + 50 ms", "alone, s", "with cpshave, s"
    )
    pairs, within = [], 0
    for program in programs:
        pairs.append(pair := _pair(program, repeats, 60))
        if pair.ours > 1.1 * pair.alone + 0.05:
            common.row(program.stem, pair.alone, pair.ours)
        else:
            within += 1
    added = statistics.median(pair.ours - pair.alone for pair in pairs)
    print(f"\n{within} of {len(programs)} are within it; the median adds {1000 * added:.0f} ms.")
    common.summary("Whole processes", [pair.ratio for pair in pairs])


def contest(programs: list[Path], repeats: int) -> None:
    """A win or a loss is by a factor of 1.25."""
    columns = "program", "alone, s", "with cpshave, s", "answer", "result"
    common.heading("Hard programs under `cpshave run`", *columns)
    results, ratios = Counter[str](), []
    for program in programs:
        pair = _pair(program, repeats, _LIMIT)
        if min(pair[:2]) == _LIMIT:
            result = "neither finishes"
        else:
            ratios.append(pair.ratio)
            result = "win" if pair.ratio > 1.25 else "loss" if pair.ratio < 1 / 1.25 else "tie"
        results[result] += 1
        times = (f"{'> ' * (s == _LIMIT)}{s:.2f}" for s in pair[:2])
        common.row(program.stem, *times, "host" if pair.is_hosts_answer else "ours", result)
    print(f"\n{dict(results)}")
    common.summary("Those that either side finishes", ratios)


def left_by_cpsat(path: Path) -> int:
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.stop_after_presolve = True
    solver.parameters.keep_all_feasible_solutions_in_presolve = True
    solver.parameters.fill_tightened_domains_in_response = True
    solver.solve(cpshave.presolve(path, "none").model)
    domains = [list(variable.domain) for variable in solver.response_proto.tightened_variables]
    return sum(sum(ends[1::2]) - sum(ends[::2]) + len(ends) // 2 for ends in domains)


def removal(scripts: Path) -> None:
    common.heading(
        "Values removed", "where CP-SAT removes more", "values", "left by SAC", "left by CP-SAT"
    )
    shares, verdicts = [], []
    with tempfile.TemporaryDirectory() as folder:
        for path in first_models(scripts, Path(folder)):
            stats, theirs = cpshave.presolve(path).stats, left_by_cpsat(path)
            before, ours = stats["values_before"], stats["values_after"]
            shares.append((1 - ours / before, 1 - theirs / before))
            verdicts.append((ours < theirs, ours <= theirs))
            if ours > theirs:
                common.row(path.stem, before, ours, theirs)
    more, at_least = map(sum, zip(*verdicts, strict=True))
    own, peer = (sum(column) / len(shares) for column in zip(*shares, strict=True))
    print(
        f"\nOf {len(shares)} models, SAC removes at least as many "
        f"values on {at_least}, and more on {more}."
    )
    print(f"The mean share removed is {own:.1%}, and CP-SAT's is {peer:.1%}.")


def _scripts(folder: Path) -> list[Path]:
    return sorted(path.resolve() for path in folder.glob("[!_]*.py"))


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    removal(scripts := arguments.programs or _OWN_PROGRAMS)
    overhead(_scripts(scripts), arguments.repeats)
    if arguments.hard:
        contest(_scripts(arguments.hard), arguments.repeats)


if __name__ == "__main__":
    main()
