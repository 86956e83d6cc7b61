import csv
import json
import os
import shutil
import threading
import time
from pathlib import Path

import constraint
import pytest

import cpshave
from benchmarks import generators, native
from cpshave.adapters.drop_in.settings import Settings
from cpshave.cli.main import main
from cpshave.compare import isolation
from cpshave.compare.measurement import measure
from cpshave.compare.runs import Task
from tests.compare import journalled
from tests.support.processes import not_on_wine, python

SLY = '=1+1<script>alert("x")</script>[red]\x1b[2J'


@pytest.fixture(autouse=True)
def no_forks(monkeypatch):
    if hasattr(os, "fork"):
        monkeypatch.setattr(os, "fork", lambda: pytest.fail("a process with threads was forked"))


def problem_with(function):
    problem = constraint.Problem()
    problem.addVariables("ab", range(3))
    problem.addConstraint(function, "ab")
    return problem


def once(models):
    """Return the rows of the host and of SAC with CaDiCaL, which run in that order."""
    return cpshave.compare(models, encodings=["mixed"], repeats=1, time_limit=1).rows


def test_each_host_beside_each_method_in_every_format(tmp_path):
    queens = generators.queens(4)
    models = {
        SLY: queens.cp_model(),
        "problem": queens.problem(),
        "none": generators.pigeons(3).network(),
    }
    comparison = cpshave.compare(models, ["ac", "sac"], ["none", "direct"], repeats=2)
    assert [(r.method, r.status, r.values_removed) for r in comparison.rows[:5]] == [
        ("host", "sat", None), ("ac", "sat", 0), ("ac+direct", "sat", 0),
        ("sac", "sat", 8), ("sac+direct", "sat", 8),
    ]  # fmt: skip
    assert [row.status for row in comparison.rows[5:]] == ["sat"] * 5 + ["unsat"] * 5
    for name in ("r.csv", "r.json", "r.html"):
        comparison.write(tmp_path / name)
    assert next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))["model"].startswith(
        "'=1+1"
    )
    assert len(json.loads((tmp_path / "r.json").read_text())["runs"]) == 30
    page = (tmp_path / "r.html").read_text()
    assert "<svg" in page
    assert "<script" not in page
    assert "[red]\\x1b[2J" in str(comparison)


def test_the_drop_in_is_a_method_of_each_host_that_has_one():
    queens = generators.queens(4)
    models = {"cpsat": queens.cp_model(), "problem": queens.problem(), "network": queens.network()}
    comparison = cpshave.compare(models, encodings=["drop-in"], repeats=1)
    assert [row.method for row in comparison.rows] == ["host", "drop-in"] * 2 + ["host"]
    assert {row.status for row in comparison.rows} == {"sat"}
    assert comparison.verdicts["problem"].startswith("the drop-in")


@pytest.mark.parametrize(
    "model", [native.queens(5), problem_with(lambda a, b: a < b)], ids=["cp", "py"]
)
def test_that_method_runs_the_drop_in(model, monkeypatch):
    task, levels = Task("", "", "ac", "drop-in", 0, 60, None), []
    monkeypatch.setattr(Settings, "report", lambda settings, _: levels.append(settings.consistency))
    assert (measure(task, model).status, task.method, levels) == ("sat", "ac+drop-in", ["ac"])


def test_a_folder_a_time_out_and_resuming(tmp_path, capsys):
    generators.frb(70).write_xcsp(tmp_path / "hard.xml")
    (tmp_path / "broken.xml").write_text("<instance")
    journal = tmp_path / "runs.jsonl"
    words = [
        "compare",
        str(tmp_path),
        "--encoding",
        "mixed",
        "--repeats",
        "1",
        "--time-limit",
        "0.2",
        "--journal",
        str(journal),
        "--json",
    ]
    assert main(words) == 0
    first = json.loads(capsys.readouterr().out)
    assert [row["status"] for row in first["rows"]] == ["unsupported"] * 2 + ["timeout"] * 2
    journal.write_text(journal.read_text()[:-20])
    assert main(words) == 0
    second = json.loads(capsys.readouterr().out)
    assert second["runs"][:3] == first["runs"][:3]
    assert second["runs"][3] != first["runs"][3]


def test_a_version_1_journal_resumes(tmp_path):
    journal = shutil.copy(Path(__file__).with_name("version-1.jsonl"), tmp_path)
    recorded = list(map(json.loads, Path(journal).read_text().splitlines()[1:]))
    with pytest.warns(UserWarning, match="'(cpsat|problem)' are from an earlier"):
        runs = journalled.campaign(journal, repeats=2).as_dict()["runs"]
    assert [run for run in runs if run["task"]["seed"] == 0] == recorded
    assert len(Path(journal).read_text().splitlines()) == 1 + 2 * len(recorded)


@pytest.mark.parametrize(
    ("mishap", "status"), [(lambda: os._exit(9), "crashed"), (lambda: time.sleep(99), "timeout")]
)
def test_a_crash_or_a_hang_costs_one_row(mishap, status, tmp_path, monkeypatch):
    def unlucky_once(a, b):
        if not (tmp_path / "over").exists():
            (tmp_path / "over").touch()
            mishap()
        return a < b

    monkeypatch.setattr(isolation, "_GRACE_SECONDS", 0)
    assert [row.status for row in once(problem_with(unlucky_once))] == [status, "sat"]


def test_answers_that_differ_are_a_loud_failure(tmp_path):
    def fickle(a, b):
        """False until it has refused every pair, and true from then on."""
        seen = (mark := tmp_path / f"{a}{b}").exists()
        mark.touch()
        return seen

    with pytest.raises(cpshave.WrongAnswerError, match="host says unsat"):
        once(problem_with(fickle))


UNGUARDED = """
import constraint, cpshave, rules
print("started")
rules.GAP = 2
def below(limit):
    return lambda a, c: a + c < limit
problem = constraint.Problem()
problem.addVariables("abc", range(4))
problem.addConstraint(rules.apart, "ab")
problem.addConstraint(below(2), "ac")
for row in cpshave.compare(problem, encodings=["none"], repeats=1).rows:
    print(row.status, row.values_removed, row.note)
"""


@pytest.mark.parametrize("words", [["script.py"], ["-c", UNGUARDED]], ids=["script", "no file"])
def test_closures_and_the_state_of_a_module_from_a_script_with_no_guard(words, tmp_path):
    (tmp_path / "rules.py").write_text("GAP = 9\ndef apart(a, b): return a + GAP <= b")
    (tmp_path / "script.py").write_text(UNGUARDED)
    assert python(*words, cwd=tmp_path).stdout == "started\nsat None \nsat 6 \n"


def test_a_sentinel_of_the_host_stays_itself():
    problem, missing = problem_with(lambda a, b: a != b), constraint.Unassigned
    early = constraint.FunctionConstraint(lambda a, b: a is missing or b is missing or a < b, False)
    problem.addConstraint(early, "ab")
    assert [(row.status, row.note) for row in once(problem)] == [("sat", "")] * 2


class Homebound:
    """It can be pickled, but not unpickled."""

    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("held", [threading.Lock(), Homebound()], ids=["lock", "homebound"])
def test_what_cannot_be_sent_is_run_here(held):
    rows = once(problem_with(lambda a, b: bool(held) and a < b))
    assert [(row.status, row.values_removed) for row in rows] == [("sat", None), ("sat", 2)]
    assert all(row.note.startswith("run in the caller's process: it cannot be") for row in rows)


@not_on_wine("Dask never finishes calibrating its clock")
def test_on_a_local_cluster(tmp_path):
    from distributed import LocalCluster

    queens = generators.queens(4)
    models = [queens.write_xcsp(tmp_path / "q.xml"), queens.cp_model(), queens.problem()]
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address, lock = cluster.scheduler_address, threading.Lock()
        rows = cpshave.compare(models, encodings=["none"], repeats=1, scheduler=address).rows
        with pytest.raises(cpshave.UnsupportedError, match=r"model 1 cannot go .*lock"):
            cpshave.compare(problem_with(lambda a, b: bool(lock)), scheduler=address)
    assert [(row.status, row.values_removed) for row in rows] == [("sat", None), ("sat", 8)] * 3
