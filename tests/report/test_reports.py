"""What a person reads: the text, the page, and `run --check`."""

import json
import re
from functools import partial
from html.parser import HTMLParser

import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks.check import PROGRAMS
from benchmarks.explanations import model_of
from cpshave.adapters import drop_ins
from cpshave.cli.main import main
from tests.support.processes import ROOT, cli, python

MARKUP = '<script>"&\x1b'


def remarks_of(source, tmp_path):
    """Return each warning's kind and count, and the source of the lines that it names."""
    (program := tmp_path / "program.py").write_text(source)
    with drop_ins(explain=True):
        report = cpshave.check(model_of(program), time_limit=None)
    assert report.complete and len(str(report).splitlines()) <= 40
    warnings = [each for each in report.as_dict()["remarks"] if each["level"] == "warning"]
    return [(w["kind"], w["count"], "\n".join([w["place"], *w["details"]])) for w in warnings]


def test_a_sound_roster_has_no_warning(tmp_path):
    assert remarks_of((PROGRAMS / "roster.py").read_text(), tmp_path) == []


@pytest.mark.parametrize(
    ("name", "right", "wrong", "kind", "count", "named"),
    [
        ("bin_packing", "[48,", "[480,", "fixed", 7, "<= capacity"),
        ("bin_packing", "(11, 12)", "(3, 0)", "duplicate", 7, "add_at_most_one(on[one"),
        ("bin_packing", "capacity * used[v]", "10**4", "vacuous", 7, "weights[c]"),
        ("job_shop", "machine in machines:", "machine in range(4):", "unused", 6, "interval_var"),
        ("job_shop", 'horizon, f"end', '10**4, f"end', "loose", 30, "end = "),
        ("timetable", "< day[c, s, later]", "<= period[c, s, earlier]", "implied", 44, "division"),
        ("timetable", "(0, 24,", "(0, 25,", "dead", 68, "one too long"),
    ],
)  # fmt: skip
def test_a_mistake_is_a_warning_on_its_line(tmp_path, name, right, wrong, kind, count, named):
    source = (PROGRAMS / f"{name}.py").read_text().replace("add_exactly_one", "add_at_most_one")
    assert right in source
    remarks = remarks_of(source.replace(right, wrong), tmp_path)
    assert any(remark[:2] == (kind, count) and named in remark[2] for remark in remarks), remarks


WEEK = """\
from itertools import pairwise
from ortools.sat.python import cp_model

model = cp_model.CpModel()
slots = [model.new_int_var(0, 11, f"slot{k}") for k in range(6)]
days = [model.new_int_var(0, 3, f"day{k}") for k in range(6)]
for day, slot in zip(days, slots):
    model.add_division_equality(day, slot, 3)
for day, later in (*pairwise(days[:4]), days[4:]):
    model.add(day < later)
last = model.new_int_var(0, 20, "last")
for slot in slots[:3]:
    model.add(last > slot)
model.add(last >= days[5] + days[3] + 4)
trip, bus = map(model.new_bool_var, ["trip", "bus"])
model.add(bus == 1)
for k in (1, 2):
    model.add(slots[k] != slots[4]).only_enforce_if(bus)
model.add(slots[5] != slots[3]).only_enforce_if(trip)
cost = model.new_int_var(0, 1000, "cost")
model.add(cost == 300 * trip + 20 * last)
model.add(cost <= 650)
cp_model.CpSolver().solve(model)
"""


def test_what_ordering_costs_is_one_note_for_each_line(tmp_path):
    (program := tmp_path / "program.py").write_text(WEEK)
    with drop_ins(explain=True):
        remarks = cpshave.check(model_of(program), time_limit=None).as_dict()["remarks"]
    assert {each["level"] for each in remarks} == {"note"}
    dead = [each["text"] for each in remarks if each["kind"] in ("dead", "fixed")]
    assert len(dead) == 3 and "last is never in 0..7" in dead


def test_an_option_that_a_budget_rules_out_is_a_warning_with_its_constraints(tmp_path):
    (warning, *_) = remarks_of(WEEK.replace("<= 650", "<= 290"), tmp_path)
    assert warning[:2] == ("fixed", 1) and "\n    cost <= 290" in warning[2]


def test_a_rule_that_is_mostly_never_enforced_is_a_warning(tmp_path):
    loop = "for k, b in (1, bus), (2, bus), (0, trip):"
    source = WEEK.replace("for k in (1, 2):", loop).replace("if(bus)", "if(~b)")
    assert [remark[:2] for remark in remarks_of(source, tmp_path)] == [("inactive", 2)]


def test_what_only_a_choice_makes_vacuous_or_a_duplicate_is_not_called_so():
    model = cp_model.CpModel()
    a, b, c, d = (model.new_int_var(0, 5, name) for name in "abcd")
    for constraint in a + b <= 7, b + c <= 6, a + b + c <= 6, c + d <= 10:
        model.add(constraint)
    with cpshave.Session(model) as session:
        session.choose(a, 0)
        report = session.check()
    assert report.redundant == [0, 2, 3]
    remarks = [(each["kind"], each["count"]) for each in report.as_dict()["remarks"]]
    assert remarks == [("vacuous", 1), ("settled", 2)]


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_an_objective_is_no_constraint(tmp_path, goal):
    (path := tmp_path / "model.xml").write_text(f"""<instance format="XCSP3" type="COP">
        <variables><array id="x" size="[3]"> 0..4 </array></variables>
        <constraints><allDifferent> x[] </allDifferent></constraints>
        <objectives><{goal} type="sum"><list> x[] </list></{goal}></objectives></instance>""")
    assert str(cpshave.check(path)) == "3 variables and 1 constraint: no warnings."


def test_enforcement_whose_literals_are_never_true_together():
    model = cp_model.CpModel()
    a, b, x = model.new_bool_var("a"), model.new_bool_var("b"), model.new_int_var(0, 3, "x")
    model.add_at_most_one(a, b)
    model.add(x == 1).only_enforce_if(a, b)
    model.add(x != 2).only_enforce_if(a, ~b)
    report = cpshave.check(model)
    assert (report.inactive, report.redundant, report.fixed) == ([1], [1], {})
    assert "never enforced: c1: if a and b: x == 1" in str(report)


def test_without_lines_each_of_a_few_reasons_is_shown_and_implied_constraints_are_one_note():
    model = cp_model.CpModel()
    a, b, c, d, e, f = map(model.new_bool_var, "abcdef")
    for clause in [~a, b], [~a, ~b], [~c, d], [~d, e], [~c, e], [~c, e, f], [b, d, f]:
        model.add_bool_or(clause)
    dead, implied = cpshave.check(model).as_dict()["remarks"]
    assert dead["details"] == ["a = 1 is ruled out by", "  c0: not a or b", "  c1: not a or not b"]
    assert (implied["level"], implied["kind"], implied["count"]) == ("note", "implied", 2)


def test_in_a_roster_with_totals_a_rule_that_bans_a_shift_comes_first(tmp_path):
    added = """\
for n in nurses:
    hours = model.new_int_var(0, 200, f"hours_{n}")
    model.add(hours == sum(8 * on[n, d, s] for d in days for s in needs))
for d, after in pairwise(days):
    model.add_implication(on["Ben", d, "night"], on["Ben", after, "day"])
solver ="""
    source = (PROGRAMS / "roster.py").read_text().replace("solver =", added)
    kind, count, named = remarks_of(source, tmp_path)[0]
    assert (kind, count) == ("fixed", 13) and 'on["Ben", after, "day"]' in named


@pytest.fixture
def paint():
    network = cpshave.Network()
    network.add_variable(MARKUP, ["red", "blue", MARKUP])
    network.add_variable("litres", range(10**6))
    for part in ("wall", "roof"):
        network.add_variable(part, ["red", "blue"])
    for pair in ((MARKUP, "wall"), (MARKUP, "roof"), ("wall", "roof")):
        network.add_predicate(
            pair, lambda one, other: one != other, name=MARKUP + pair[1] + pair[0]
        )
    network.add_linear({"litres": 1}, 5, 9)
    return network


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.cells, self.text = set(), {}, ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        own = dict(attributes)
        assert not {"src", "href"} & own.keys()
        if "title" in own:
            self.cells[own["title"]] = own["class"]

    def handle_data(self, data):
        self.text += data


def test_the_page_shows_each_value_and_names_stay_text(paint, tmp_path):
    report, shown = cpshave.check(paint), MARKUP.replace("\x1b", "\\x1b")
    report.write(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.cells == {
        **{f"{shown} = {colour}": "dead" for colour in ("red", "blue")},
        **{f"{part} = {colour}": "kept" for part in ("wall", "roof") for colour in ("red", "blue")},
        f"{shown} = {shown}": "only",
    }
    assert "5..9 of 0..999999" in page.text
    for markup in (page, *(Page(x._repr_html_()) for x in (report, cpshave.presolve(paint)))):
        assert "table" in markup.tags and "script" not in markup.tags and shown in markup.text
    assert f"{shown} is always {shown}" in str(report)


def test_json_and_other_formats(paint, tmp_path):
    report = cpshave.check(paint)
    report.write(tmp_path / "report.json")
    document = json.loads((tmp_path / "report.json").read_text())
    assert (document["fixed"], document["narrowed"]) == ({MARKUP: MARKUP}, {"litres": [[5, 9]]})
    with pytest.raises(cpshave.InputError, match=r"\.html or \.json"):
        report.write(tmp_path / "report.csv")


def test_a_presolve_says_what_it_has_changed(paint):
    assert str(cpshave.presolve(paint)).splitlines() == [
        "reduced by sac: 999,997 of 1,000,007 values removed (100.0%), 10 left",
        '1 variable fixed: <script>"&\\x1b = <script>"&\\x1b',
        "1 variable narrowed:",
        "  litres: from 0..999999 to 5..9",
    ]


def test_an_infeasible_model_gets_its_explanation(paint):
    paint.add_linear({"litres": 1}, 10, 20, name="plenty")
    report = cpshave.check(paint)
    assert report.infeasible and report.explanation.indices == (3, 4) and "plenty" in str(report)
    assert not (report.fixed or report.narrowed or report.redundant)


@pytest.mark.parametrize("reports", [0, 3, 30, 3000])
def test_what_a_stopped_check_has_found_is_true(monkeypatch, reports):
    model = model_of(PROGRAMS / "configurator.py")
    model.add_bool_or([model.get_bool_var_from_proto_index(0)])
    whole, calls = cpshave.check(model), iter(range(10**9))
    monkeypatch.setattr("cpshave.runtime.control.TICK", 0)
    report = cpshave.check(model, progress=lambda _: next(calls) >= reports)
    assert report.fixed.items() <= whole.fixed.items() and not report.unused
    assert report.complete == (reports == 3000)
    assert report.complete != ("Time ran out" in str(report))


def test_the_command(tmp_path, capsys):
    model = cp_model.CpModel()
    x, y, _ = (model.new_int_var(0, 1, name) for name in "xyz")
    model.add(x < y)
    model.export_to_file(file := str(tmp_path / "model.pb"))
    assert main(["check", file, "--json", "-o", str(tmp_path / "out.html")]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["fixed"], document["unused"]) == ({"x": 0, "y": 1}, ["z"])
    assert Page((tmp_path / "out.html").read_text(encoding="utf-8")).cells["x = 1"] == "dead"
    assert main(["check", file]) == 0 and "just one solution" in capsys.readouterr().out
    assert main(["check", file, "-o", "out.txt"]) == 2


def test_the_manual_shows_what_run_explain_prints():
    manual = (ROOT / "docs" / "explanations.md").read_text()
    command, *shown = re.search(r"```console\n(.*?)\n```", manual, re.DOTALL)[1].splitlines()
    printed = cli(*command.split()[2:], cwd=ROOT / "examples").stderr.splitlines()
    anyone = partial(re.sub, r"[A-Z][a-z]+_Fri", "someone")  # Several repairs are as good.
    assert set(map(anyone, shown)) - set(map(anyone, printed)) == {"    ..."}


SCRIPT = """\
import constraint
from ortools.sat.python import cp_model

def built(most):
    model = cp_model.CpModel()
    x, y = (model.new_int_var(0, 3, name) for name in "xy")
    model.add(x + y <= most)
    return model

model = built(9)
print(cp_model.CpSolver().solve(model))
print(cp_model.CpSolver().solve(model))
for most in (8, 7, 6):
    print(cp_model.CpSolver().solve(built(most)))
print(cp_model.CpSolver().solve(built(-1)))
problem = constraint.Problem()
problem.addVariables("ab", ["on", "off"])
problem.addConstraint(lambda a, b: a == b != "off", "ab")
problem.addVariables("cd", [1, 2])
problem.addConstraint(lambda c, d: c != d, "cd")
print(len(list(problem.getSolutionIter())), len(problem.getSolutions()))
"""


def test_run_checks_each_model_once_and_leaves_the_results_alone(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = cli("run", "--check", "script.py", cwd=tmp_path)
    assert done.stdout == python("script.py", cwd=tmp_path).stdout
    assert done.stderr.count("cpshave: checked") == 3
    for fact in (
        "script.py:7  model.add(x + y <= most)\n    this constraint is true of all",
        "x + y <= 8",
        "only the first is checked",
        "the model is infeasible",
        "script.py:17  problem.addVariables",
        "all 2 variables are always on: a, b",
    ):
        assert fact in done.stderr
