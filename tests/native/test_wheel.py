"""This platform's wheel, unpacked outside the checkout: whole, and with its libraries spoilt."""

import os
import shutil
import sysconfig
import zipfile
from functools import partial

import pytest
from numpy._core._multiarray_umath import __cpu_features__

from cpshave.native.variants import runnable
from tests.support.processes import ROOT, python
from tests.support.puzzles import CASES

pytest.importorskip("llvmlite", reason="it needs the compiler")

CASE = CASES / "sac-beats-ac-1.xml"
JOBS = ROOT / "tests" / "install" / "jobs.py"
DROP_INS = """
import jobs
from cpshave.adapters import drop_ins
with drop_ins(explain=True):
    for _ in range(2):
        jobs.cp_model.CpSolver().solve(jobs.queens_for_cp_sat(3)[0])
print(jobs.run_drop_ins() + jobs.run_drop_ins())
"""


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """Workers share one, since two builds cannot use the checkout at once."""
    from filelock import FileLock

    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with FileLock(folder / "wheel.lock"):
        if not any(folder.glob("*.whl")):
            python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def package(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "cpshave"


@pytest.fixture
def installed(package):
    """Without `site`, the editable install is out of sight but the dependencies are not."""
    path = os.pathsep.join([str(package.parent), sysconfig.get_path("purelib")])
    return partial(python, "-S", cwd=package.parent, PYTHONPATH=path)


def test_it_is_for_any_python_and_holds_the_package_alone(wheel, package):
    assert "-py3-none-" in wheel.name and not wheel.name.endswith("-any.whl")
    modules = [*ROOT.glob("preprocess/**/*.py"), *ROOT.glob("adapters/**/*.py")]
    assert len(list(package.parent.rglob("*.py"))) == len(modules)
    assert (package / "py.typed").exists()


@pytest.mark.parametrize("variant", runnable(__cpu_features__))
def test_each_library_alone_does_the_main_jobs(variant, package, installed):
    for library in package.glob("native/kernels-*"):
        if library.stem != f"kernels-{variant}":
            library.unlink()
    assert str(package) in installed(JOBS, CASE, CPSHAVE_KERNELS=variant).stdout


def cut_short(library):
    library.write_bytes(library.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("spoil", "command"),
    [
        (cut_short, ["presolve"]),
        (os.remove, ["presolve"]),
        (os.remove, ["encode", "-o", "out.cnf"]),
        (os.remove, ["solve", "--count"]),
        (os.remove, ["explain"]),
        (os.remove, ["compare", "--repeats", 1]),
        (os.remove, ["warm"]),
    ],
)
def test_a_command_with_no_library_gives_one_line(spoil, command, package, installed):
    for library in package.glob("native/kernels-*"):
        spoil(library)
    files = [] if command == ["warm"] else [CASE]
    done = installed("-m", "cpshave", *command, *files, check=False)
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"cpshave: cannot load cpshave's kernels from {package}")
    assert line.endswith("reinstall cpshave")
    assert (done.returncode, done.stdout) == (1, "")


def test_the_drop_ins_with_no_library_warn_once_and_let_the_host_solve(package, installed):
    for library in package.glob("native/kernels-*"):
        cut_short(library)
    shutil.copy(JOBS, package.parent)
    done = installed("-W", "always::RuntimeWarning", "-c", DROP_INS)
    assert done.stdout == f"{['pass'] * 4}\n"
    assert "RuntimeWarning: cannot load cpshave's kernels" in done.stderr
    assert done.stderr.count("cannot load") == 1


def test_warm_and_the_old_cache_folder_are_accepted_and_unused(package, installed):
    cache = package.parent / "cache"
    installed("-m", "cpshave", "warm", NUMBA_CACHE_DIR=cache)
    installed("-m", "cpshave", "presolve", CASE, NUMBA_CACHE_DIR=cache)
    assert not cache.exists()
