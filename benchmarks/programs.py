"""Whole programs: what `cpshave run` adds, and what SAC removes beside CP-SAT's presolve."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cpshave
from benchmarks import common

# Runs a program as far as its first solve, and saves that model.
_CAPTURE = """
import os, runpy, sys
from ortools.sat.python import cp_model
def capture(_, model, *rest, target=sys.argv[2]):
    os._exit(not model.export_to_file(target))
cp_model.CpSolver.solve = capture
sys.argv, sys.path[0] = sys.argv[1:2], os.path.dirname(sys.argv[1])
runpy.run_path(sys.argv[0], run_name="__main__")
"""
_OWN_PROGRAMS = Path(__file__).parent / "plain_programs"


def overhead(programs: list[Path], repeats: int) -> None:
    common.heading(
        "Programs under `cpshave run`", "over 10% + 50 ms", "alone, s", "with cpshave, s"
    )
    added, within = [], 0
    for program in programs:
        pairs = [
            (common.command(sys.executable, program)[0], common.cpshave_command("run", program)[0])
            for _ in range(repeats)
        ]
        alone, ours = common.medians(pairs)
        added.append([1000 * (ours - alone)])
        within += ours <= 1.1 * alone + 0.05
        if ours > 1.1 * alone + 0.05:
            common.row(program.stem, alone, ours)
    print(
        f"\n{within} of {len(programs)} are within it; "
        f"the median adds {common.medians(added)[0]:.0f} ms."
    )


def left_by_cpsat(path: Path) -> int:
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.stop_after_presolve = True
    solver.parameters.keep_all_feasible_solutions_in_presolve = True
    solver.parameters.fill_tightened_domains_in_response = True
    solver.solve(cpshave.presolve(path, "none").model)
    domains = [list(variable.domain) for variable in solver.response_proto.tightened_variables]
    return sum(sum(ends[1::2]) - sum(ends[::2]) + len(ends) // 2 for ends in domains)


def removal(programs: list[Path]) -> None:
    common.heading(
        "Values removed", "where CP-SAT removes more", "values", "left by SAC", "left by CP-SAT"
    )
    shares, verdicts = [], []
    with tempfile.TemporaryDirectory() as folder:
        for program in programs:
            path = Path(folder, f"{program.stem}.pb")
            subprocess.run(
                [sys.executable, "-c", _CAPTURE, program, path],
                capture_output=True,
                stdin=subprocess.DEVNULL,
            )
            if os.path.exists(path):
                stats, theirs = cpshave.presolve(path).stats, left_by_cpsat(path)
                before, ours = stats["values_before"], stats["values_after"]
                shares.append((1 - ours / before, 1 - theirs / before))
                verdicts.append((ours < theirs, ours <= theirs))
                if ours > theirs:
                    common.row(program.stem, before, ours, theirs)
    more, at_least = map(sum, zip(*verdicts, strict=True))
    own, peer = (sum(column) / len(shares) for column in zip(*shares, strict=True))
    print(
        f"\nOf {len(shares)} models, SAC removes at least as many "
        f"values on {at_least}, and more on {more}."
    )
    print(f"The mean share removed is {own:.1%}, and CP-SAT's is {peer:.1%}.")


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    programs = sorted(p.resolve() for p in (arguments.programs or _OWN_PROGRAMS).glob("*.py"))
    removal(programs)
    overhead(programs, arguments.repeats)


if __name__ == "__main__":
    main()
