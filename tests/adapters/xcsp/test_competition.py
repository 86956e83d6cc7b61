"""`cpshave solve --xcsp`, read as the competition's scripts read it."""

import signal
from itertools import combinations, permutations
from xml.etree import ElementTree

import pytest

from cpshave.cli.main import main
from tests.adapters.xcsp.drawing import instance, spaced, tag
from tests.support.processes import posix_only, press_ctrl_c, running

THREE = '<array id="x" size="[3]"> 0..2 </array>'
DIFFERENT = "<allDifferent> x[] </allDifferent>"
GOAL = '<objectives><maximize type="sum"><list> x[] </list><coeffs> -1 3 -2 </coeffs></maximize></objectives>'


def lines_of(output):
    lines = {"o": [], "s": [], "v": [], "d": []}
    for line in output.splitlines():
        lines[line[0]].append(line.removeprefix(f"{line[0]} "))
    assert len(lines["s"]) == 1
    return lines


def solution_in(line):
    element = ElementTree.fromstring(line)
    names, values = (element.findtext(part).split() for part in ("list", "values"))
    return element.attrib, dict(zip(names, values, strict=True))


@pytest.fixture
def answered(tmp_path, capsys):
    def run(text, *options, status=0):
        (tmp_path / "m.xml").write_text(text, encoding="utf-8")
        assert main(["solve", str(tmp_path / "m.xml"), "--xcsp", *options]) == status
        return lines_of(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("backend", ["auto", "cpsat", "cadical"])
def test_an_optimum_follows_ever_better_values(answered, backend):
    lines = answered(instance(DIFFERENT, THREE, GOAL), "--backend", backend)
    values = list(map(int, lines["o"]))
    assert (lines["s"], values, values[-1]) == (["OPTIMUM FOUND"], sorted(set(values)), 5)
    assert list(map(solution_in, lines["v"])) == [
        ({"type": "optimum", "cost": "5"}, {"x[0]": "1", "x[1]": "2", "x[2]": "0"})
    ]


def test_a_solution_names_symbols_in_ascii(answered):
    variables = '<var id="é" type="symbolic"> vert b&amp;w </var>'
    lines = answered(instance("<intension> ne(é,vert) </intension>", variables))
    assert (lines["s"], lines["o"], lines["v"][0].isascii()) == (["SATISFIABLE"], [], True)
    assert solution_in(lines["v"][0]) == ({"type": "solution"}, {"é": "b&w"})


@pytest.mark.parametrize("listing", [[], ["--all"]])
@pytest.mark.parametrize(
    ("constraints", "options", "status", "said"),
    [
        (DIFFERENT + "<allEqual> x[] </allEqual>", [], 0, "UNSATISFIABLE"),
        (DIFFERENT, ["--time-limit", "0"], 0, "UNKNOWN"),
        ("<nCircuits/>", [], 2, "UNSUPPORTED"),
        ("<clause> 1x99999999999 </clause>", [], 2, "UNSUPPORTED"),
        ("<clause> y </clause>", [], 2, "UNKNOWN"),
    ],
)
def test_a_run_without_a_solution_says_why(answered, listing, constraints, options, status, said):
    lines = answered(instance(constraints, THREE), *options, *listing, status=status)
    assert (lines["s"], lines["v"]) == ([said], [])


def test_all_solutions_and_their_count(answered):
    lines = answered(instance(DIFFERENT, THREE), "--all")
    listed = sorted(tuple(solution_in(line)[1].values()) for line in lines["v"])
    assert (lines["s"], listed) == (["SATISFIABLE"], list(permutations("012")))
    assert (
        lines["d"] == answered(instance(DIFFERENT, THREE), "--count")["d"] == ["FOUND SOLUTIONS 6"]
    )


@pytest.mark.parametrize(
    ("number", "backend"),
    [
        (signal.SIGINT, "auto"),
        pytest.param(signal.SIGTERM, "auto", marks=posix_only("SIGTERM")),
        pytest.param(signal.SIGTERM, "cpsat", marks=posix_only("SIGTERM")),
    ],
)
def test_a_signal_brings_out_the_best_solution_so_far(tmp_path, number, backend):
    """A Golomb ruler of 16 marks is soon found, and not proved shortest in any test's lifetime."""
    gaps = spaced(f"sub(x[{j}],x[{i}])" for i, j in combinations(range(16), 2))
    constraints = tag("ordered", list="x[]", operator="lt") + tag("allDifferent", list=gaps)
    marks, goal = (
        '<array id="x" size="[16]"> 0..600 </array>',
        "<objectives><minimize> x[15] </minimize></objectives>",
    )
    (path := tmp_path / "m.xml").write_text(instance(constraints, marks, goal))
    program = "from cpshave.cli.main import main; sys.exit(main())"
    options = ["--xcsp", "--backend", backend, "--consistency", "none", "--time-limit", "200"]
    with running(program, "solve", path, *options) as process:
        first = process.stdout.readline()
        if number == signal.SIGINT:
            press_ctrl_c(process)
        else:
            process.send_signal(number)
        lines = lines_of(first + process.stdout.read())
        process.wait()
    attributes, solution = solution_in(*lines["v"])
    assert (process.returncode, first[:2], lines["s"]) == (130, "o ", ["SATISFIABLE"])
    assert lines["o"][-1] == attributes["cost"] == solution["x[15]"]
