"""DIMACS files: what they mean, the ways in which tools write them, and writing them back."""

import gzip
import json
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.formula import CNF
from pysat.solvers import Solver

import cpshave
from benchmarks.feature_models import feature_model
from cpshave.cli.main import main

CAR = "c 1 car\nc 2 tow bar\nc 3 diesel\np cnf 3 3\n1 0\n-2 3 0\n-1 -3 0\n"


def written(folder, content, name="model.cnf"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def rows(path):
    return sorted(tuple(solution.values()) for solution in cpshave.solutions(path))


def brute_force(variables, clauses):
    return [
        values
        for values in product((0, 1), repeat=variables)
        if all(any(values[abs(n) - 1] == (n > 0) for n in clause) for clause in clauses)
    ]


@st.composite
def files(draw):
    """Clauses may be empty, repeat a literal, or have both signs of one. Any layout goes."""
    variables = draw(st.integers(1, 6))
    literal = st.integers(-variables, variables).filter(bool)
    clause = st.lists(literal, min_size=draw(st.sampled_from([0, 1, 1, 2])), max_size=4)
    clauses = draw(st.lists(clause, max_size=8))
    words = [str(n) for clause in clauses for n in [*clause, 0]]
    if clauses and clauses[-1] and draw(st.booleans()):
        words.pop()
    gap = st.sampled_from([" ", "\t ", "\n", "\r\n", "\r", "\n\n", "\nc 0 -1 p\n", " c 1\n"])
    text = f"p cnf {variables} {len(clauses)}\n" + "".join(draw(gap) + word for word in words)
    return variables, clauses, text + draw(st.sampled_from(["", "\n", "\n%\n0\n", "\x1a", "\nc ."]))


@settings(max_examples=settings().max_examples)
@given(files())
def test_a_file_and_its_tightened_copy_have_the_solutions_of_its_clauses(tmp_path_factory, drawn):
    variables, clauses, text = drawn
    path, expected = written(tmp_path_factory.mktemp("cnf"), text), brute_force(variables, clauses)
    assert rows(path) == expected
    cpshave.presolve(path, "exact").save(out := path.with_name("out.dimacs"))
    assert rows(out) == expected


@pytest.mark.parametrize(
    "content",
    [
        CAR.replace("\n", "\r\n"),
        CAR.replace(" 0", "  0 ").replace("p cnf", " p  cnf\t"),
        CAR.encode("utf-8-sig"),
        CAR.encode("utf-16"),
        CAR.encode("utf-16-be"),
        gzip.compress(CAR.encode()),
        b"c by J\xfcrgen\n" + CAR.encode(),
        "c 3 variables\nc 2024 edition\nc 2nd try\n" + CAR + "c 2 is optional\n",
        CAR[CAR.index("p") :] + CAR[: CAR.index("p")],
    ],
)
def test_the_ways_of_saving_a_file_mean_the_same(tmp_path, content):
    solutions = cpshave.solutions(written(tmp_path, content))
    assert list(solutions) == [{"car": 1, "tow bar": 0, "diesel": 0}]


@pytest.mark.parametrize(
    ("comments", "names"),
    [
        ("", ["x1", "x2", "x3"]),
        ("c 3 variables, 0 clauses\nc 2 Größe", ["x1", "Größe", "x3"]),
        ("c 1 Größe".encode("cp1252"), ["Größe", "x2", "x3"]),
        ('c 1 A bool\nc 2 B nonbool "x y"\nc 3$ C hidden_bool', ["A", "B", "C"]),
        ("c 1 type\nc 2 plain bool\nc 3 nodes", ["type", "plain bool", "nodes"]),
        ("c 1 a\nc 2 a\nc 3 a#2", ["a", "a#2#2", "a#2"]),
        ("c 3 x1", ["x1#1", "x2", "x1"]),
        ("c 1 a\nc 2 b\nc 3 c\nc 2 3 0\nc 3 -1 0 c old\nc 1 0", ["a", "b", "c"]),
        ("c 2 -3 0", ["x1", "x2", "x3"]),
        ("c 1 0\nc 2 1\nc 3 2", ["0", "1", "2"]),
        ("c 3 c\nc 1 a\nc 2 b", ["a", "b", "c"]),
    ],
)
def test_names(tmp_path, comments, names):
    comments = comments.encode() if isinstance(comments, str) else comments
    assert list(cpshave.solve(written(tmp_path, comments + b"\np cnf 3 0\n")).solution) == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no header"),
        ("c\n1 2 0\n", "line 2: '1' comes before the header"),
        ("c\np cnf 2\n1 0\n", "line 2: the header must be"),
        ("p cnf 2 1 7\n1 0\n", "line 1: the header must be"),
        ("p wcnf 2 1 9\n9 1 0\n", "line 1: the format is 'wcnf'"),
        ("p cnf 2 1\r\n1 0\r\np cnf 2 1\r\n", "line 3: 'p' begins a second header"),
        ("p cnf 2 2\r1 0\r1 -3 0\r", "line 3: literal -3 is beyond the header's 2 variables"),
        ("p cnf 2 1\n18446744073709551617 0", "line 2: literal 18446744073709551617 is beyond"),
        ("p cnf 2 1\n1-2 0\n", "line 2: '1-2' is not a literal"),
        ("p cnf 2 1\n1 - 2 0\n", "line 2: '-' is not a literal"),
        ("p cnf 2 1\n1 2 -0\n", "line 2: '-0' is not a literal"),
        ("p cnf 2 1\nx1 \x1b 0\n", "line 2: 'x1' is not a literal"),
        ("p cnf 2 1\n1 \x1b 0\n", r"line 2: '\\x1b' is not a literal"),
        ("p cnf 2 3\n1 0\n2", "line 1: the header declares 3 clauses, but there are 2"),
        ("p cnf 2 1\n1 0\n0\n", "on line 3, may be a stray 0"),
        ("p cnf 99999999999 0\n", "line 1: past the limit of 2,000,000 variables"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(cpshave.InputError, match=f"model.cnf: .*{message}"):
        cpshave.presolve(written(tmp_path, text))


def test_clauses_beyond_a_stale_header_are_read_with_a_warning(tmp_path, caplog):
    assert rows(written(tmp_path, CAR.replace("3 3", "3 1"))) == [(1, 0, 0)]
    assert "line 4: the header declares 1 clauses, but there are 3" in caplog.text


def test_a_tightened_file_is_the_same_text_with_new_units(tmp_path):
    assert main(["presolve", str(written(tmp_path, CAR)), "-o", str(tmp_path / "o.cnf.gz")]) == 0
    saved = gzip.decompress((tmp_path / "o.cnf.gz").read_bytes()).decode()
    assert saved == CAR.replace("3 3", "3 5") + "-2 0\n-3 0\n"


def test_our_own_encoding_reads_back(tmp_path):
    network = cpshave.Network()
    for name in 1, 2, "a b":
        network.add_variable(name, range(3))
    network.add_predicate([1, 2, "a b"], lambda *values: len(set(values)) == 3)
    (cnf := cpshave.encode(network)).write(path := tmp_path / "out.cnf")
    models = [[n if value else -n for n, value in enumerate(row, 1)] for row in rows(path)]
    assert len(models) == len({tuple(cnf.decode(model).values()) for model in models}) == 6


def test_an_explanation_has_the_features_and_the_lines(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["explain", written(tmp_path, CAR).name, "tow bar=1", "--json"]) == 0
    why = json.loads(capsys.readouterr().out)
    assert why["places"] == ["model.cnf:5", "model.cnf:6", "model.cnf:7"]
    assert "c1 (if tow bar: diesel) at model.cnf:6, c2 (not (car and diesel)) at" in why["text"]


def test_a_folder_is_compared_and_its_journal_resumed(tmp_path):
    (folder := tmp_path / "models").mkdir()
    written(folder, CAR, "car.dimacs")
    journal = tmp_path / "runs.jsonl"
    arguments = ["compare", str(folder), "--repeats=1", "--encoding=none", f"--journal={journal}"]
    assert main(arguments) == 0
    before = journal.read_text()
    assert "car.dimacs" in before
    assert main(arguments) == 0
    assert journal.read_text() == before


@pytest.mark.parametrize("features", [1, 2, 5, 24, 400])
def test_generated_feature_models_agree_with_a_sat_solver(tmp_path, features):
    text = feature_model(features, seed=features)
    assert text == feature_model(features, seed=features)
    with Solver(bootstrap_with=CNF(from_string=text)) as solver:
        assert solver.solve()
        expected = [
            [value for value, literal in enumerate((-n, n)) if solver.solve([literal])]
            for n in range(1, features + 1)
        ]
    result = cpshave.presolve(written(tmp_path, text), "exact")
    names = [line.split()[2] for line in text.splitlines()[:features]]
    assert [list(result.domain(name)) for name in names] == expected


def test_a_file_that_is_saved_under_another_formats_extension_is_warned_of(tmp_path):
    (path := tmp_path / "in.cnf").write_text("p cnf 2 1\n1 2 0\n")
    result = cpshave.presolve(path)
    with pytest.warns(UserWarning, match="not its extension's"):
        result.save(tmp_path / "out.xml")
    result.save(tmp_path / "out.cnf.gz")
    assert b".part" not in (tmp_path / "out.cnf.gz").read_bytes()
    assert cpshave.solve(tmp_path / "out.cnf.gz", count=True).count == 3
