import json
import lzma

import pytest

from benchmarks import generators
from cpshave.cli.main import main
from tests.support.processes import BACKENDS, cli, posix_only, python
from tests.support.puzzles import CASES


@pytest.fixture
def queens(tmp_path):
    return generators.queens(4).write_xcsp(tmp_path / "queens.xml")


def document(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_presolve(queens, capsys, tmp_path):
    report = document(capsys, "presolve", queens, "-o", tmp_path / "out.xml")
    assert [
        report[key] for key in ("status", "complete", "values_before", "values_after", "skipped")
    ] == ["reduced", True, 16, 8, []]
    assert report["domains"] == {"x0": [1, 2], "x1": [0, 3], "x2": [0, 3], "x3": [1, 2]}
    assert {"read", "filter", "write"} <= set(report["seconds"])
    assert document(capsys, "presolve", queens, "--consistency", "ac")["domains"]["x0"] == [[0, 3]]
    assert document(capsys, "presolve", tmp_path / "out.xml")["status"] == "unchanged"
    assert main(["presolve", str(queens)]) == 0
    assert "8 of 16 values removed" in capsys.readouterr().out


@pytest.mark.parametrize("backend", BACKENDS)
def test_solve(queens, capsys, backend, tmp_path):
    report = document(capsys, "solve", queens, "--backend", backend, "--count")
    assert (report["status"], report["count"]) == ("sat", 2)
    assert list(report["solution"].values()) in ([1, 3, 0, 2], [2, 0, 3, 1])
    report = document(
        capsys, "solve", generators.pigeons(5).write_xcsp(tmp_path / "p.xml"), "--backend", backend
    )
    assert (report["status"], report["solution"], report["count"]) == ("unsat", None, None)


def test_encode_and_explain(queens, capsys, tmp_path):
    sizes = document(
        capsys, "encode", queens, "--encoding", "k-ac", "-k", 2, "-o", tmp_path / "q.cnf"
    )
    assert f"p cnf {sizes['variables']} {sizes['clauses']}\n" in (tmp_path / "q.cnf").read_text()
    assert document(capsys, "explain", queens, "x0=0")["steps"][0]["text"] == "assume x0 = 0"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("missing.xml", None),
        ("model.txt", b"x"),
        ("empty.xml", b""),
        ("cut.xml.lzma", lzma.compress((CASES / "sac-beats-ac-1.xml").read_bytes())[:-40]),
        ("latin.xml", b"<instance note='\xe9'/>"),
        ("cut.pb", b"\x12\x09\x0a\x01x"),
        ("cut.pb.txt", b"variables { domain: [0, "),
        ("invalid.pb.txt", b"variables { domain: [3, 0] }"),
        pytest.param("line\nbreak\x1b[31m.xml", b"<a>", marks=posix_only("such file names")),
    ],
    ids=range(9),
)
def test_a_bad_file_gets_one_line_and_status_2(tmp_path, capsys, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert main(["presolve", str(tmp_path / name), "--json"]) == 2
    output, errors = capsys.readouterr()
    assert not output
    assert errors[:-1].isprintable()
    assert name[-4:] in errors


@pytest.mark.parametrize(
    "words",
    [
        ["--threads", "0"],
        ["--time-limit", "nan"],
        ["--algorithm", "bisac-1"],
        ["--clauses"],
        ["--what"],
    ],
)
def test_bad_usage_gets_one_line_and_status_2(queens, capsys, words):
    assert main(["presolve", str(queens), *words]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_run_keeps_arguments_and_exit_status_and_loads_nothing_heavy(tmp_path):
    (tmp_path / "sibling.py").write_text(
        "from ortools.sat.python.cp_model import CpModel, CpSolver"
    )
    (tmp_path / "script.py").write_text(
        "import sys, constraint\n"
        "problem = constraint.Problem()\n"
        "problem.addVariable('x', [1])\n"
        "print(problem.getSolution(), 'numpy' in sys.modules)\n"
        "from sibling import *\n"
        "CpSolver().solve(CpModel())\n"
        "print(sys.argv[1:], 'cpshave.native.library' in sys.modules)\n"
        "sys.exit(7)\n"
    )
    done = cli("run", tmp_path / "script.py", "--json", "a b", check=False)
    assert (done.returncode, done.stdout) == (7, "{'x': 1} False\n['--json', 'a b'] False\n")
    assert [line.split(":")[1] for line in done.stderr.splitlines()] == [" pass", " pass"]


@pytest.mark.parametrize(
    "command", ["presolve", "encode", "solve", "explain", "check", "compare", "run"]
)
def test_help_does_not_import_the_kernels(command):
    done = python("-X", "importtime", "-m", "cpshave", command, "--help")
    assert "cpshave.native" not in done.stderr


def test_a_small_presolve_imports_no_solver_and_no_thread_pool():
    done = python("-X", "importtime", "-m", "cpshave", "presolve", CASES / "sac-beats-ac-1.xml")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cpshave.native.library" in imported
    assert not imported & {"concurrent.futures", "numba", "numpy.ma", "ortools", "pysat", "rich"}


def test_ctrl_c_during_the_import_of_a_host_is_no_failure(queens, monkeypatch):
    def importing(_):
        raise ImportError("initialization failed") from causes.pop()

    causes = [None, KeyboardInterrupt()]
    monkeypatch.setattr("cpshave.cli.solve.run", importing)
    assert main(["solve", str(queens)]) == 130
    with pytest.raises(ImportError):
        main(["solve", str(queens)])
