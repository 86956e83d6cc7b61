"""`cpshave run --explain` and `drop_ins(explain=True)`: the lines of the user's program."""

import gc
import re
import runpy
import threading
from copy import deepcopy

import constraint
import pytest
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters import drop_ins
from cpshave.adapters.cpsat.messages import message_of
from cpshave.adapters.places import records, telling
from cpshave.explanation import reasons
from cpshave.model.phrases import phrase
from tests.support.budgets import stated
from tests.support.processes import ROOT, cli, python

PROGRAMS = ROOT / "benchmarks" / "infeasible_programs"
CPSAT = """
from ortools.sat.python import cp_model
model, solver = cp_model.CpModel(), cp_model.CpSolver()
"""
SCRIPTS = {
    "an interval that is idle, and one that is not": CPSAT
    + """
starts = [model.new_int_var(0, 99, f"s{i}") for i in range(3)]  # rule
tasks = [model.new_fixed_size_interval_var(s, 4, "") for s in starts]  # clash
tasks.append(model.new_fixed_size_interval_var(50, 5, "lunch"))  # rule
tasks.insert(0, model.new_fixed_size_interval_var(0, 5, "cleaning"))  # clash
model.add_cumulative(tasks, [2, 2, 2, 1, 1], 2)  # clash
for s in starts:
    model.add(s <= 10)  # clash
solver.solve(model)
""",
    "old names, a clone, assumptions and a call on several lines": CPSAT
    + """
left = model.NewIntVar(0, 9, "left")  # bound
a, b = model.NewBoolVar("a"), model.NewBoolVar("b")  # rule
model.Add(  # clash
    left == 5 - 9 * a
).OnlyEnforceIf(b)
model = model.clone()
model.AddAssumptions([a, b])  # clash
model.AddAssumption(model.NewBoolVar("c"))  # rule
solver.Solve(model)
""",
    "series, and our own solver": CPSAT
    + """
import pandas
from cpshave.adapters.cpsat import CpSolver
xs = model.new_int_var_series("x", pandas.Index(range(3)), 1, 2)  # bound
model.add_all_different(xs)  # clash
CpSolver().solve(model)
""",
    "a function that serves several rules": CPSAT
    + """
def at_most(literals, most):
    model.add(sum(literals) <= most)  # clash
def build():
    xs = [model.new_bool_var(f"x{i}") for i in range(4)]  # rule
    at_most(xs[:2], 1)  # clash
    at_most(xs[1:3], 2)  # rule
    [at_most(pair, 1) for pair in [xs[2:]]]  # clash
    model.add(sum(xs) >= 3)  # clash
build()  # rule
solver.solve(model)
""",
    "helpers that call helpers": CPSAT
    + """
def between(literals, least, most):
    [model.add_linear_constraint(sum(literals), least, most) for _ in "a"]  # clash
def at_most(literals, most):
    between(literals, 0, most)  # clash
def build():
    xs = [model.new_bool_var(f"x{i}") for i in range(4)]  # rule
    at_most(xs[:2], 1)  # clash
    at_most(xs[1:3], 2)  # rule
    between(xs[2:], 0, 2)  # rule
    between(xs, 4, 4)  # clash
build()  # rule
solver.solve(model)
""",
    "a function that declares variables": CPSAT
    + """
def number(name, most):
    return model.new_int_var(0, most, name)  # bound
part = number("part", 10)  # rule
total = number("total", 5)  # bound
change = number("change", 20)  # bound
model.add(part >= 7)  # clash
model.add(total - change >= part)  # clash
solver.solve(model)
""",
    "a library": CPSAT
    + """
import runpy
post = runpy.run_path("site-packages/library.py")["post"]
x = model.new_int_var(0, 9, "x")  # rule
post(model, x > 5)  # clash
post(model, x > 1)  # rule
post(model, x < 3)  # clash
solver.solve(model)
""",
    **{
        f"python-constraint, {solve}": f"""
from constraint import *
problem = Problem()
problem.addVariables("abc", range(1, 4))  # bound
problem.addVariable("shade", ["red", "blue"])  # rule
problem.addConstraint(lambda a, shade: a > 1 or shade == "red", ["a", "shade"])  # rule
problem.addConstraint(AllDifferentConstraint(), "abc")  # clash
problem.addConstraint(MaxSumConstraint(5), "abc")  # clash
assert not {solve}
"""
        for solve in (
            "problem.getSolution()",
            "problem.getSolutions()",
            "list(problem.getSolutionIter())",
        )
    },
    "python-constraint, strings": """
import constraint, pytest
if not hasattr(constraint, "compile_to_constraints"):
    pytest.skip("this release takes no strings")
problem = constraint.Problem()
problem.addVariables("ab", range(4))  # rule
problem.addConstraint("a < b")  # clash
problem.addConstraint("a + b < 9")  # rule
problem.addConstraint(constraint.AllEqualConstraint())  # clash
problem.getSolutions()
""",
    "CPMpy": """
import pytest
cp = pytest.importorskip("cpmpy")
xs = cp.intvar(1, 4, shape=4, name="x")  # bound
model = cp.Model(xs[0] * xs[1] >= 2)  # rule
model += cp.AllDifferent(xs)  # clash
model += (xs[0] * xs[1] <= 2) & (xs[2] + xs[3] <= 6)  # clash
model.copy().solve()  # rule
""",
    "a solver of CPMpy that is given more": """
import pytest
cp = pytest.importorskip("cpmpy")
xs = cp.intvar(0, 9, shape=3, name="x")
model = cp.Model(cp.AllDifferent(xs))  # clash
model += xs[2] >= 1  # rule
solver = cp.SolverLookup.get("ortools", model)  # rule
solver += (xs[0] == 1) | (xs[2] == 5)  # rule
solver += (xs[0] == 1) & (xs[1] == 1)  # clash
solver.solve()  # rule
""",
    **{path.name: path.read_text() for path in sorted(PROGRAMS.glob("*.py"))},
}

REPAIRS = {
    "exams_slots.py": "1 of these 40 upper bounds must rise by 1",
    "roster_leave.py": "1 of these 84 demands must fall by 1",
    "shop_deadline.py": "it becomes makespan <= 304",
    "total_too_narrow.py": "total, from 500 to 709",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    (tmp_path / "site-packages").mkdir()
    (tmp_path / "site-packages" / "library.py").write_text("def post(m, c): m.add(c)")
    monkeypatch.chdir(tmp_path)
    # Lines are what is checked here, and no clock is to decide them.
    monkeypatch.setattr(reasons, "BRISK", reasons.Effort(100, 0.5, 10, True))

    def run(text, **settings):
        (script := tmp_path / "script.py").write_text(text)
        with drop_ins(**{"explain": True, **settings}):
            runpy.run_path(str(script), run_name="__main__")
        run.stdout, report = capsys.readouterr()
        return report

    return run


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_guilty_lines_are_named_and_no_innocent_one(run, name):
    lines = dict(enumerate(SCRIPTS[name].splitlines(), 1))
    report = run(SCRIPTS[name])
    named = set(map(int, re.findall(r"script\.py:(\d+)", report)))
    guilty = {n for n, line in lines.items() if line.endswith(("# clash", "# bound"))}
    assert guilty <= named, report
    assert not any(lines[n].endswith("# rule") for n in named), report
    assert all(lines[n].strip()[:10] in report for n in guilty)
    assert report.count("is infeasible") == 1 and "To make it feasible" in report
    assert len(report.splitlines()) <= 24
    assert REPAIRS.get(name, "") in report


def test_a_clash_over_dozens_of_lines_fits_one_screen(run):
    declared = "".join(f"x{i} = model.new_int_var(0, 1 + {i}, 'x{i}')\n" for i in range(30))
    chained = "".join(f"model.add(x{i} >= x{i - 1} + 1)\n" for i in range(1, 30))
    total = " + ".join(f"x{i}" for i in range(30))
    for rules, summary in (
        (f"{chained}model.add(x29 <= 20)", "and 18 more, at script.py:"),
        (f"model.add({total} >= 999)", "and 25 more, at script.py:5-29"),
    ):
        report = run(f"{CPSAT}{declared}{rules}\nsolver.solve(model)")
        assert summary in report and len(report.splitlines()) <= 24, report


def test_a_long_call_is_quoted_whole_and_its_own_intervals_are_not_counted(run):
    script = """
starts = [model.new_int_var(0, 5, name) for name in "abc"]
model.add_no_overlap(
    [
        model.new_fixed_size_interval_var(s, 4, "")  # Hours (four
        for s in starts
    ]
)
model.add_no_overlap([model.new_fixed_size_interval_var(s, 1, "") for s in starts])
solver.solve(model)
"""
    report = run(CPSAT + script)
    assert """(s, 4, "") for s in starts ])\n    1 of 1: no_overlap(a, b, c)""" in report
    report = run(CPSAT + script.replace("s, 4", "s, 1").replace('1, "") for', '4, "") for'))
    assert "starts])\n    1 of 1: no_overlap(a, b, c)" in report and "called from" not in report


@pytest.mark.parametrize(("rule", "is_enough"), [("x >= 0", True), ("x <= 3", False)])
def test_widening_is_advised_only_if_it_is_enough(run, rule, is_enough):
    script = f"""
x, y = model.new_int_var(0, 5, "x"), model.new_int_var(0, 5, "y")
model.add(x >= 4), model.add({rule})
model.add(y >= 7)
solver.solve(model)
"""
    assert ("y, from 5 to 7" in run(CPSAT + script)) == is_enough


WINDOWS = """
import random
rng, stops = random.Random(3), range(12)
window = [(0, 400)] + [(start := rng.randint(60, 200), start + 200) for _ in stops[1:]]
window[7] = {typo}
times = [model.new_int_var(*window[s], f"time_{{s}}") for s in stops]
legs = [(a, b, model.new_bool_var("")) for a in stops for b in stops if a != b]
model.add_circuit(legs)
for a, b, goes in legs:
    model.add((times[b] if b else 500) >= times[a] + rng.randint(20, 25)).only_enforce_if(goes)
solver.solve(model)
"""


@pytest.mark.parametrize(("typo", "blamed"), [((2, 14), "upper"), ((900, 990), "lower")])
def test_of_the_bounds_that_one_line_declares_the_mistyped_one_is_named(run, typo, blamed):
    named = re.findall(r"the (\w+) bound of (.*)", run(CPSAT + WINDOWS.format(typo=typo)))
    assert dict(named)[blamed] == f"time_7 ({typo[blamed == 'upper']})"
    assert blamed == "lower" or len(named) == 1


def test_cpmpy_counts_its_names_as_if_nothing_were_explained(run, monkeypatch):
    cp = pytest.importorskip("cpmpy")
    script = """
import cpmpy as cp
xs = cp.intvar(0, 3, shape=3, name="x")
cp.Model([cp.Count(xs, value) >= 2 for value in (1, 2)], (xs[0] * xs[1] > 1) | (xs[2] > 1)).solve()
"""

    def numbers():
        return [int(variable.name[2:]) for variable in (cp.boolvar(), cp.intvar(0, 5))]

    def spent(explain):
        before, _, after = numbers(), run(script, explain=explain), numbers()
        return [new - old for old, new in zip(before, after, strict=True)]

    assert spent(explain=True) == spent(explain=False) != [1, 1]
    made, post = [], cp.solvers.CPM_ortools.transform

    def with_another_thread(solver, expression):
        (thread := threading.Thread(target=lambda: made.append(cp.boolvar().name))).start()
        thread.join()
        return post(solver, expression)

    monkeypatch.setattr(cp.solvers.CPM_ortools, "transform", with_another_thread)
    assert "is infeasible" in run(script)
    assert max(int(name[2:]) for name in made) < numbers()[0]


def test_a_function_that_prints_is_not_heard_again(run):
    script = """
import constraint
problem = constraint.Problem()
problem.addVariables("ab", range(3))
problem.addConstraint(lambda a, b: print(a, b), "ab")
print(problem.getSolution())
"""
    run(script, explain=False)
    alone = run.stdout
    assert "is infeasible" in run(script) and run.stdout == alone


def test_cpmpy_constraints_are_counted_and_shown_as_written(run):
    script = """
import pytest
cp = pytest.importorskip("cpmpy")
xs = cp.intvar(0, 3, shape=3, name="x")
cp.Model([[cp.Count(xs, value) >= 2 for value in (1, 2)], xs[0] >= 0]).solve()
"""
    report = run(script)
    assert "2 of 3: count([x[0]" in report and "BV" not in report


def test_the_example_runs_as_under_python():
    script = "examples/infeasible_roster.py"
    ours, theirs = cli("run", "--explain", script), python(script)
    assert (ours.returncode, ours.stdout) == (theirs.returncode, theirs.stdout)
    report = ours.stderr[ours.stderr.index("cpshave: the model is infeasible") :]
    assert "1 of these 21 demands must fall by 1" in report


def test_nothing_is_said_of_a_feasible_model_or_unless_asked(run):
    assert run(CPSAT + "model.new_bool_var(''); solver.solve(model)") == ""
    assert run(CPSAT + "model.add(False); solver.solve(model)", explain=False) == ""


def test_a_solve_that_only_its_parameters_make_infeasible(run):
    hinted = """
model.add((x := model.new_int_var(0, 9, "x")) > 3)
model.add_hint(x, 1)
solver.parameters.fix_variables_to_their_hinted_value = True
assert solver.solve(model) == cp_model.INFEASIBLE
"""
    assert "the model is feasible: the solver's parameters" in run(CPSAT + hinted)


def test_a_long_wait_shows_progress_and_our_failure_is_not_the_programs(run, monkeypatch):
    monkeypatch.setattr(telling, "_FIRST_NOTICE", 0)
    monkeypatch.setattr(reasons, "find_correction_set", None)
    report = run(CPSAT + "model.add(False); assert solver.solve(model) == cp_model.INFEASIBLE")
    assert "cpshave: explaining, " in report and "no explanation: TypeError" in report


def test_hosts_are_touched_only_within_a_block_that_explains():
    def methods():
        return dict(vars(cp_model.CpModel)), constraint.Problem.addConstraint

    before = methods()
    with drop_ins():
        assert methods() == before
    with drop_ins(explain=True):
        assert methods() != before
        model = cp_model.CpModel()
        model.add(model.new_int_var(1, 5, "x") > 5)
    assert methods() == before
    (place,) = cpshave.explain(model).places
    assert re.search(r"test_places\.py:\d+$", place)
    assert cpshave.explain(deepcopy(model)).places == ()


def test_a_record_goes_with_its_model():
    with drop_ins(explain=True):
        (model := cp_model.CpModel()).new_bool_var("")
    assert (key := id(model)) in records.records
    del model
    gc.collect()
    assert key not in records.records


@pytest.mark.parametrize(
    ("call", "text"),
    [
        ("add(x + 3 <= y)", "x + 3 <= y"),
        ("add(-2 * x >= -7)", "2 * x <= 7"),
        ("add(x != y).only_enforce_if([a, ~b])", "if a and not b: x != y"),
        ("add_linear_constraint(x - y, 1, 5)", "x - y in {1..5}"),
        ("add_bool_or(a, ~b)", "a or not b"),
        ("add_exactly_one(a, b)", "a + b == 1"),
        ("add(False)", "false"),
        ("add_all_different(x, y + 1)", "all_diff(x, y + 1)"),
        ("add_max_equality(x, [y, 3])", "max(y, 3) == x"),
        ("add_min_equality(x, [y, 3])", "-min(y, 3) + x == 0"),
        ("add_abs_equality(x, y)", "abs(y) == x"),
        ("add_multiplication_equality(x, [y, y + 1])", "y * (y + 1) == x"),
        ("add_allowed_assignments([x, y], [(1, 2)])", "table(x, y)"),
    ],
)
def test_a_constraint_in_the_users_names(call, text):
    model = cp_model.CpModel()
    names = {name: model.new_int_var(0, 1 if name < "x" else 9, name) for name in "abxy"}
    eval(f"model.{call}", {"model": model, **names})
    assert phrase(stated(message_of(model)), 0) == text
