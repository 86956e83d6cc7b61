"""The fixed cost of a command and of a call, each beside a yardstick from the same run.

The commands run from a wheel that is installed for the purpose, as a user's would.
"""

import random
import sys
import sysconfig
import tempfile
import venv
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ortools.sat.python import cp_model

import cpshave
from benchmarks import common, generators

_ROOT = Path(__file__).parents[1]
_CLUES = 32
_LIBRARY_CALL = "import sys, cpshave; cpshave.presolve(sys.argv[1])"


def sudoku(seed: int) -> cp_model.CpModel:
    """The clues are taken from a full grid, so there is a solution."""
    rng = random.Random(seed)

    def shuffled_lines() -> list[int]:
        return [3 * band + i for band in rng.sample(range(3), 3) for i in rng.sample(range(3), 3)]

    rows = shuffled_lines()
    columns = shuffled_lines()
    digits = rng.sample(range(1, 10), 9)
    grid = [digits[(3 * r + r // 3 + c) % 9] for r in rows for c in columns]
    model = cp_model.CpModel()
    cells = [model.new_int_var(1, 9, f"c{cell}") for cell in range(81)]
    for k in range(9):
        model.add_all_different(cells[9 * k : 9 * k + 9])
        model.add_all_different(cells[k::9])
        model.add_all_different(cells[c] for c in range(81) if c // 27 * 3 + c % 9 // 3 == k)
    for cell in rng.sample(range(81), _CLUES):
        model.add(cells[cell] == grid[cell])
    return model


def installed(wheel: Path, prefix: Path) -> Path:
    """Return the Python of a new environment, which borrows the dependencies of this one."""
    venv.create(prefix, symlinks=True)
    python = prefix / "bin" / "python"
    common.command(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel)
    (site,) = prefix.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python


def fresh_installs(folder: Path, count: int) -> list[Path]:
    common.command(sys.executable, "-m", "build", "-w", "--no-isolation", "-o", folder, _ROOT)
    (wheel,) = folder.glob("*.whl")
    return [installed(wheel, folder / f"venv-{number}") for number in range(count)]


def report(work: str, pairs: list[tuple[float, float]]) -> None:
    ours, theirs, ratio = common.medians((a, b, a / b) for a, b in pairs)
    common.row(work, 1000 * ours, 1000 * theirs, ratio)


def commands(fresh_pythons: list[Path], tiny: Path, repeats: int) -> None:
    def seconds(python: Path, *words: object) -> float:
        return common.command(python, *words, cwd=tiny.parent)[0]

    presolve = "-m", "cpshave", "presolve", tiny
    report(
        "the first command after installing, to the second",
        [(seconds(python, *presolve), seconds(python, *presolve)) for python in fresh_pythons],
    )
    run = partial(seconds, fresh_pythons[0])
    for work, words in {
        "`cpshave presolve` on a tiny file": presolve,
        "a script that presolves it": ("-c", _LIBRARY_CALL, tiny),
        "`import cpshave`": ("-c", "import cpshave"),
    }.items():
        pairs = [(run(*words), run("-c", "import numpy")) for _ in range(repeats)]
        report(f"{work}, to `import numpy`", pairs)


def calls(repeats: int) -> None:
    def ours(model: cp_model.CpModel) -> bool:
        return cpshave.solve(model).status == "sat"

    def hosts(model: cp_model.CpModel) -> bool:
        return bool(cp_model.CpSolver().solve(model) == cp_model.OPTIMAL)

    def seconds(solves: Callable[[cp_model.CpModel], bool], model: cp_model.CpModel) -> float:
        spent, is_solved = common.timed(lambda: solves(model))
        if not is_solved:
            raise cpshave.WrongAnswerError("a sudoku that has a solution was not solved")
        return spent

    pairs = [(seconds(ours, m), seconds(hosts, m)) for m in map(sudoku, range(repeats + 1))]
    report(f"`solve` on a sudoku of {_CLUES} clues, to CP-SAT's", pairs[1:])  # The first imports.


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    repeats = 1 if arguments.quick else 7 * arguments.repeats
    common.heading("Fixed costs", "work, to its yardstick", "ms", "yardstick, ms", "ratio")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fresh = [Path(sys.executable)] if arguments.quick else fresh_installs(folder, 5)
        tiny = generators.queens(4).write_xcsp(folder / "tiny.xml")
        commands(fresh, tiny, repeats)
        calls(repeats)
        left = cpshave.presolve(tiny).stats["values_after"]
    print(f"\nThe tiny file is of four queens. SAC leaves {left} values.")


if __name__ == "__main__":
    main()
