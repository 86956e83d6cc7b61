"""Compiling and caching, on a toy kernel in processes of its own."""

import os
import pty
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks import generators
from cpshave.api.warm import warm
from cpshave.cli.main import main
from tests.support.processes import python

TOY = """
from cpshave.native.kernel import kernel
from cpshave.runtime.arrays import Int64s
from toy_part import scaled

@kernel
def item(numbers: Int64s, at: int) -> int:
    return scaled(numbers[at])
"""
PART = """
from cpshave.native.kernel import inline
FACTOR = {}

@inline
def scaled(number: int) -> int:
    return FACTOR * number
"""
PROGRAM = """
import logging, sys, numpy, toy
logging.basicConfig(level="INFO", stream=sys.stdout)
print(toy.item(numpy.arange(5), {}))
assert "numba" not in sys.modules
"""


@pytest.fixture
def toy(tmp_path):
    """Return a function that runs the toy, and gives its answer and whether it was compiled."""
    (tmp_path / "toy.py").write_text(TOY)
    (tmp_path / "toy_part.py").write_text(PART.format(2))

    def run(at=3, first="", **settings):
        settings = {"NUMBA_CACHE_DIR": tmp_path, "PYTHONDONTWRITEBYTECODE": 1, **settings}
        done = python("-c", first + PROGRAM.format(at), cwd=tmp_path, **settings)
        return done.stderr or (int(done.stdout.split()[-1]), "compiling" in done.stdout)

    return run


def test_the_cache_follows_the_source_and_drops_what_is_stale(toy, tmp_path):
    assert toy(NUMBA_DISABLE_JIT=1) == (6, True)
    assert toy() == (6, False)
    for name in ("unused.1.o", "notes.txt"):
        (tmp_path / "cpshave" / name).touch()
        os.utime(tmp_path / "cpshave" / name, (0, 0))
    (tmp_path / "toy_part.py").write_text(PART.format(5))
    assert toy() == (15, True)
    assert toy(NUMBA_CPU_NAME="generic") == (15, True)
    assert toy() == (15, False)
    kept = sorted(file.name.split(".")[0] for file in (tmp_path / "cpshave").iterdir())
    assert kept == ["notes", "toy", "toy"]


def test_two_processes_at_once_a_damaged_file_and_nowhere_to_write(toy, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert [answer for answer, _ in pool.map(toy, (1, 2))] == [2, 4]
    (file,) = (tmp_path / "cpshave").iterdir()
    file.write_bytes(file.read_bytes()[:-200] + bytes(200))
    assert toy() == (6, True)
    assert toy() == (6, False)
    assert toy(NUMBA_CACHE_DIR=tmp_path / "toy.py" / "not a folder") == (6, True)


@pytest.mark.parametrize("at", [5, -1])
def test_the_debug_mode_names_a_bad_index(toy, at):
    complaint = toy(at, check=False, CPSHAVE_DEBUG=1)
    assert complaint.startswith(f"cpshave: index {at} is outside 0..4 in item")


def test_without_a_python_to_compile_in_the_error_says_so(toy):
    complaint = toy(first="import sys; sys.executable = 'no such python'", check=False)
    assert "Error: cannot start 'no such python' to compile kernels" in complaint


def test_after_warm_no_job_compiles_or_imports_numba():
    warm()
    program = """
import sys, cpshave
from benchmarks.generators import model_b
from cpshave.consistency.options import LEVELS, PUBLISHED
from cpshave.native.cache import compiling

network = model_b(6, 3, 5, 9, arity=3).network()
network.add_linear({network.add_variable("wide", range(10**9)): 1, "x0": -1}, low=7, high=9999)
with compiling(allowed=False):
    cpshave.presolve(model_b(6, 3, 5, 9).cp_model())
    for how in [*zip(LEVELS), *zip(PUBLISHED.values(), PUBLISHED)]:
        cpshave.presolve(network, *how).explain("wide", 0)
    for encoding in ("direct", "mixed"):
        small = model_b(6, 3, 5, 9, arity=3).network()
        cpshave.encode(small, encoding).write("/dev/null")
        assert cpshave.solve(small, "cadical").status == cpshave.solve(small).status
print("numba" in sys.modules)
"""
    assert python("-c", program).stdout == "False\n"


def test_a_first_compile_shows_progress_on_a_terminal(tmp_path):
    path = generators.queens(4).write_xcsp(tmp_path / "q.xml")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "cpshave", "presolve", path]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "TERM": "xterm"}
    with subprocess.Popen(command, stderr=terminal, env=environment) as child:
        os.close(terminal)
        shown = b""
        while b" of " not in shown:  # If the command ends first, reading fails.
            shown += os.read(screen, 1000)
        child.kill()
    os.close(screen)
    assert b"compiling kernels, " in shown


def test_warm_says_so_when_it_can_keep_nothing(monkeypatch, tmp_path, capsys):
    warm()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert main(["warm"]) == 2
    assert f"cannot keep the kernels in {tmp_path}" in capsys.readouterr().err
