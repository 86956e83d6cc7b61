"""python -m tests.platforms [baseline] [aarch64] [windows] [PYTEST'S ARGUMENTS]"""

import os
import shutil
import subprocess
import sys
import time
from itertools import takewhile
from pathlib import Path

from tests.platforms.emulators import PLATFORMS, Platform
from tests.support.processes import ROOT

# The kernels, the adapters and the command line. Only on Windows does the rest differ too.
FOLDERS = ["platforms", "native", "lowering", "sliced", "consistency", "encoding", "search"]
FOLDERS += ["counting", "solver", "session", "explanation", "cli", "adapters"]
WINDOWS_FOLDERS = [*FOLDERS, "compare", "runtime", "schedule"]
HANG_SECONDS = 900  # For one test. Emulated code is some ten times slower.


def copy_tests(folder: Path) -> None:
    """The copy has none of the product's source, so only the wheel can be imported."""
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("benchmarks", "examples", "tests"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "pyproject.toml", folder)


def passes(platform: Platform, arguments: list[str]) -> bool:
    began = time.monotonic()
    print(f"== {platform.name}", flush=True)
    python = platform.python()
    platform.install()
    copy_tests(folder := platform.folder / "run")
    tested = WINDOWS_FOLDERS if platform.name == "windows" else FOLDERS
    pytest = ["-m", "pytest", "-q", "-rfEs", "--hypothesis-profile=emulated"]
    pytest += ["-n", "1", f"--timeout={HANG_SECONDS}"]  # A crash or a hang then costs one test.
    pytest += ["-o", f"testpaths=tests/{' tests/'.join(tested)}"]
    if platform.name != "windows":  # There, a clock ends the steps of these long explanations.
        pytest += ["--deselect", "tests/explanation/test_places.py"]
    environment = os.environ | {"CPSHAVE_TEST_PLATFORM": platform.name}
    # Under Wine, Python cannot start with a file for its output; a pipe will do.
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as cat:
        try:
            run = subprocess.run(
                [*python, *pytest, *arguments],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=cat.stdin,
                stderr=cat.stdin,
            )
        finally:
            platform.shut_down()
    verdict = "FAILED" if run.returncode else "passed"
    print(f"== {platform.name} {verdict} in {time.monotonic() - began:.0f} s", flush=True)
    return run.returncode == 0


def main(words: list[str]) -> int:
    names = list(takewhile(PLATFORMS.__contains__, words))
    verdicts = [passes(PLATFORMS[name], words[len(names) :]) for name in names or PLATFORMS]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
