"""What a process pays before it filters, in units of importing Numba: warm, and with no cache."""

import statistics
import tempfile
from pathlib import Path

from benchmarks import common, fresh, generators
from cpshave.api.warm import warm

_COMMAND = "import sys; from cpshave.cli.main import main; sys.exit(main())"
_FIRST_JOBS = """
import cpshave
from benchmarks import native
for model in (native.job_shop(3, 3), native.ruler(6), native.roster(4, 5)):
    cpshave.presolve(model)
assert cpshave.solve(native.langford(7), count=True).count == 26
"""
_ANOTHER_LEVEL = """
import cpshave
from benchmarks import native
cpshave.presolve(native.langford(4), "bisac", "bisac-dp")
"""


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    warm()
    with tempfile.TemporaryDirectory() as folder:
        tiny = generators.queens(4).write_xcsp(Path(folder, "tiny.xml"))
        pairs = [
            (fresh.run("import numba")[0], fresh.run(_COMMAND, "presolve", tiny, "--json")[0])
            for _ in range(3 * arguments.repeats)
        ]
        left = fresh.run(_COMMAND, "presolve", tiny, "--json")[1]["values_after"]
        unit = statistics.median(numba for numba, _ in pairs)
        rows = {"presolve a tiny file, warm": statistics.median(ours for _, ours in pairs)}
        if not arguments.quick:
            rows["no cache: three presolves and a count"] = fresh.run(
                _FIRST_JOBS, NUMBA_CACHE_DIR=folder
            )[0]
            rows["then bisac-dp"] = fresh.run(_ANOTHER_LEVEL, NUMBA_CACHE_DIR=folder)[0]
    common.heading(f"Start-up; importing Numba takes {unit:.2f} s", "work", "s", "units")
    for work, seconds in rows.items():
        common.row(work, seconds, seconds / unit)
    print(f"\nThe tiny file is of four queens. SAC leaves {left} values.")


if __name__ == "__main__":
    main()
