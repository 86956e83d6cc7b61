"""Stopping, threads, forks, bad caches and bad disks. No test here asserts a speed."""

import multiprocessing
import operator
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import cpshave
from benchmarks import generators
from cpshave.runtime import limits
from cpshave.runtime.files import whole_file
from tests.support.processes import BACKENDS, WINDOWS, posix_only, press_ctrl_c, python, running

SHOP = generators.job_shop(6, 6, 1.3)


def values_left(*_):
    return cpshave.presolve(SHOP.network(), threads=2).stats["values_after"]


def test_a_time_limit_ends_a_run_that_would_take_hours():
    result = cpshave.presolve(
        generators.job_shop(10, 10, 1.3).network(), "bisac", "bisac-1", time_limit=1
    )
    assert not result.complete


# The command, which says when its solver has been at work for a moment.
SOLVING = """
import threading
from cpshave.cli.main import main
from cpshave.runtime.control import Control
should_stop, said = Control.should_stop, threading.Lock()
def announcing(self):
    if self.current_phase == "solve" and said.acquire(blocking=False):
        threading.Timer(0.5, print, ["solving"], {"flush": True}).start()
    return should_stop(self)
Control.should_stop = announcing
sys.exit(main())
"""
WITHOUT_DIRECT_CALLS = "from cpshave.adapters.sat import cadical; cadical._methods = lambda: None"


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_time_limit_ends_each_back_end(backend):
    cpshave.solve(generators.queens(8).network(), backend)
    assert cpshave.solve(generators.frb(70).network(), backend, time_limit=0.5).status == "unknown"


@pytest.mark.parametrize("backend", [*BACKENDS, "cadical's wrapper"])
def test_ctrl_c_ends_each_back_end(backend, tmp_path):
    prelude = WITHOUT_DIRECT_CALLS if backend.endswith("wrapper") else ""
    path = generators.frb(70).write_xcsp(tmp_path / "hard.xml")
    options = ["--backend", backend.removesuffix("'s wrapper"), "--consistency", "none"]
    with running(prelude + SOLVING, "solve", path, *options) as command:
        assert command.stdout.readline() == "solving\n"
        press_ctrl_c(command)
        errors = command.communicate(timeout=60)[1]
    assert (command.returncode, errors.splitlines()[-1]) == (130, "cpshave: interrupted")


def test_threads():
    expected = values_left()
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(values_left, range(6))) == [expected] * 6


@posix_only("fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forks():
    expected = values_left()
    with multiprocessing.get_context("fork").Pool(2) as forks:
        assert forks.map(values_left, range(2)) == [expected] * 2


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (old := tmp_path / "out.cnf").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(old) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.cnf", "old")]
    with pytest.raises(cpshave.InputError, match="cannot write"):
        cpshave.encode(cpshave.Network()).write(tmp_path / "no" / "folder.cnf")


@posix_only("limit on a file's size")
def test_so_does_a_full_disk(tmp_path):
    (old := tmp_path / "out.cnf").write_text("old")
    program = (
        "import cpshave, resource, sys; from benchmarks.generators import queens\n"
        "cnf = cpshave.encode(queens(12).network(), consistency=None); cnf.write('/dev/null')\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); cnf.write(sys.argv[1])"
    )
    assert "InputError: cannot write" in python("-c", program, old, check=False).stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.cnf", "old")]


@pytest.mark.skipif(not WINDOWS, reason="only Windows refuses to replace an open file")
def test_so_does_a_reader_that_holds_the_file(tmp_path):
    (old := tmp_path / "out.cnf").write_text("old")
    with old.open(), pytest.raises(cpshave.InputError, match="cannot write"):
        cpshave.encode(cpshave.Network()).write(old)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.cnf", "old")]


def test_a_write_replaces_a_file_but_not_a_device(tmp_path):
    (old := tmp_path / "模型 é.cnf").write_text("old")
    for path in (old, os.devnull):
        with whole_file(path) as stream:
            stream.write(b"new\n")
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(old, b"new\n")]
    assert not os.path.isfile(os.devnull)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**21)
    with whole_file(tmp_path / "bomb.xml.gz") as stream:
        stream.write(bytes(2**23))
    with pytest.raises(cpshave.LimitError, match="2 MB"):
        cpshave.presolve(tmp_path / "bomb.xml.gz")


@pytest.mark.parametrize(("limit", "size"), [("LISTED_VALUES", 2), ("WIDE_VARIABLES", 10**6)])
def test_a_network_that_would_not_fit_is_refused(limit, size, monkeypatch):
    network = cpshave.Network()
    for x in range(6):
        network.add_variable(x, range(size))
    monkeypatch.setattr(limits, limit, 12)
    assert cpshave.presolve(network).complete
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(cpshave.LimitError, match=r"the model has .* 5$"):
        cpshave.presolve(network)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda n: n.add_variable("x", [1]), "declared twice"),
        (lambda n: n.add_variable("z", []), "empty domain"),
        (lambda n: n.add_table(["x", "q"], []), "no variable 'q'"),
        (lambda n: n.add_table(["x", "y"], [(1, "a"), (1,)]), "row 1"),
        (lambda n: n.add_linear({"y": 1}), "not integers"),
        (lambda n: n.add_predicate(["x"] * 8, operator.truth), "calls"),
    ],
)
def test_a_mistake_in_a_network_is_named_and_changes_nothing(mistake, message):
    network = cpshave.Network()
    network.add_variable("x", range(10))
    network.add_variable("y", "ab")
    with pytest.raises(cpshave.InputError, match=message):
        mistake(network)
    assert cpshave.solve(network, count=True).count == 20


@posix_only("forking")
def test_ctrl_c_at_seeded_moments_leaves_no_hang():
    run = python("-m", "tests.interrupts", "--runs", "10")
    assert re.fullmatch(r"(\d+ (slow|stopped)(, )?)+", run.stdout.splitlines()[-1]), run.stdout
