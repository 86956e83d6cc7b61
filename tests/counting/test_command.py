"""`cpshave solve` with --best, --frequencies, --sample and -o."""

import csv
import json

import pytest
from ortools.sat.python import cp_model

import cpshave
from cpshave.cli.main import main
from tests.support.processes import cli

NAMES = ["=1+1", 'a,"b"', "c\x1b[31m"]
SHOWN = ["'=1+1", 'a,"b"', "c\\x1b[31m"]


@pytest.fixture
def path(tmp_path):
    """Nine solutions, as the first two cannot be -1 and 0 together. Two of them are best."""
    model = cp_model.CpModel()
    x = model.new_int_var(-1, 0, NAMES[0])
    y, z = model.new_bool_var(NAMES[1]), model.new_int_var(0, 2, NAMES[2])
    model.add(x + y >= 0)
    model.maximize(y + z)
    model.export_to_file(str(path := tmp_path / "model.pb"))
    return path


@pytest.fixture
def solve(path, capsys):
    def printed(*words, status=0):
        assert main(["solve", str(path), *map(str, words)]) == status
        return capsys.readouterr()[status > 0].splitlines()

    return printed


def table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


def test_best(solve):
    *lines, last = map(json.loads, solve("--best", "--json"))
    assert sorted([*line["solution"].values()] for line in lines) == [[-1, 1, 2], [0, 1, 2]]
    assert last == {"status": "sat", "count": 2}
    assert solve("--best", "--count")[1:3] == ["objective: 3", "count: 2"]


def test_frequencies(solve, tmp_path):
    assert solve("--frequencies")[::2] == [
        "=1+1: -1 in 3, 0 in 6",
        f"{SHOWN[2]}: 0 in 3, 1 in 3, 2 in 3",
    ]
    [line] = solve("--frequencies", "--over", NAMES[0], "--json", "-o", tmp_path / "f.csv")
    assert json.loads(line) == {"frequencies": {NAMES[0]: {"-1": 1, "0": 1}}}
    assert table(tmp_path / "f.csv") == [
        ["variable", "value", "count"],
        [SHOWN[0], "-1", "1"],
        [SHOWN[0], "0", "1"],
    ]


def test_samples_are_those_of_the_function(solve, path, tmp_path):
    samples = cpshave.sample(path, 20, seed=7)
    *lines, last = map(json.loads, solve("--sample", 20, "--seed", 7, "--json", "--threads", 1))
    assert lines == [{"solution": sample} for sample in samples]
    assert last == {"status": "sat", "samples": 20}
    assert solve("--sample", 20, "--seed", 7, "-o", tmp_path / "s.csv") == ["sat, samples: 20"]
    assert table(tmp_path / "s.csv") == [SHOWN, *([*map(str, s.values())] for s in samples)]


def test_a_table_of_no_samples_has_its_header(solve, tmp_path):
    solve("--sample", 0, "-o", tmp_path / "s.csv")
    assert table(tmp_path / "s.csv") == [SHOWN]


def test_in_a_table_of_all_solutions_text_stays_text_and_numbers_stay_numbers(solve, tmp_path):
    assert solve("-o", tmp_path / "all.csv") == ["sat, count: 9"]
    header, *rows = table(tmp_path / "all.csv")
    assert header == SHOWN
    pairs = ["-1", "1"], ["0", "0"], ["0", "1"]
    assert sorted(rows) == [[*pair, z] for pair in pairs for z in "012"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sample 1 --frequencies", "choose one"),
        ("--sample 1 --best", "--sample takes no --best"),
        ("--sample -1", "n must be"),
        ("--sample 1 --threads 0", "threads"),
        ("--sample 1 --time-limit 0", "in the time given"),
        ("--frequencies --backend cpsat", "takes no --backend"),
        ("--seed 1", "belongs to --sample"),
        ("--count -o out.csv", "-o writes the rows"),
        ("-o out.txt", "must be .csv"),
        ("-o missing/out.csv", "missing"),
        ("--sample 1 --time-limit 0 -o missing/out.csv", "missing"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(solve, words, message, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    [line] = solve(*words.split(), status=2)
    assert message in line
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("words", ["--count", "--count --json", "--frequencies --json"])
def test_counts_are_printed_with_every_digit(words, tmp_path):
    (path := tmp_path / "free.cnf").write_text("p cnf 2200 0\n")
    printed = cli("solve", path, *words.split(), PYTHONINTMAXSTRDIGITS=640).stdout
    assert f" {2 ** (2200 if '--count' in words else 2199)}" in printed
