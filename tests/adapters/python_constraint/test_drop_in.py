"""The drop-in: each solver's contract, the takeover, and the caller's turn between solutions."""

import operator
import random
import subprocess
import sys
import threading
from itertools import combinations, islice

import constraint
import pytest

import cpshave
from cpshave.adapters import drop_ins
from cpshave.adapters.python_constraint import Solver, tables
from cpshave.runtime import threads
from cpshave.schedule import engines
from tests.adapters.python_constraint.problems import (
    VERSION_2,
    bag,
    needs_version_2,
    problem_of,
    solvers,
)
from tests.support.hosts import slow_python_constraint

PIPELINES = ["auto", "domains", "sat"]


def queens(size, *more, solver=None):
    rules = [
        (lambda a, b, gap=j - i: a != b and abs(a - b) != gap, (i, j))
        for i, j in combinations(range(size), 2)
    ]
    return problem_of(dict.fromkeys(range(size), range(size)), *rules, *more, solver=solver)


@pytest.fixture
def impatient(monkeypatch):
    """Take our turn at the first look."""
    slow_python_constraint(monkeypatch)


@pytest.mark.parametrize(("kind", "option"), solvers())
def test_each_solver_is_taken_over_and_keeps_its_solutions_and_keys(impatient, kind, option):
    def build():
        return queens(7, (operator.lt, (5, 6)), solver=kind(option))

    theirs, decisions = build().getSolutions(), []
    with drop_ins(on_solve=decisions.append):
        ours = build().getSolutions()
    assert [decision.pipeline for decision in decisions] == ["sat"]
    assert bag(ours) == bag(theirs)
    assert len(set(map(tuple, ours))) == 1
    assert tuple(ours[0]) in set(map(tuple, theirs))


def test_a_whole_call_leaves_no_thread(impatient, monkeypatch):
    monkeypatch.setattr(threads, "_pool", lambda _: pytest.fail("its threads would stay"))
    before = set(threading.enumerate())
    assert len(queens(9, solver=(solver := Solver())).getSolutions()) == 352
    assert (solver.decision.pipeline, set(threading.enumerate()) <= before) == ("sat", True)


def test_a_takeover_repeats_nothing_that_the_host_gave(impatient):
    domains = {"twice": [(1, [2])] * 2, **dict.fromkeys(range(4), range(7))}
    problem = problem_of(domains, (operator.lt, (0, 1)), solver=(solver := Solver()))
    found = [(solver.decision.pipeline, solution) for solution in problem.getSolutionIter()]
    assert (found[0][0], found[-1][0]) == ("pass", "sat")
    assert len(found) == 2 * 21 * 49
    assert {tuple(solution) for _, solution in found} == {tuple(found[0][1])}
    assert len({repr(solution) for _, solution in found}) == 21 * 49


def test_a_takeover_knows_a_value_that_the_host_swapped_for_an_equal_one(impatient):
    domains = {name: [(k, str(k)) for k in range(6)] for name in "abcd"}
    problem = problem_of(domains, constraint.AllDifferentConstraint(), solver=(solver := Solver()))
    assert set(bag(problem.getSolutionIter()).values()) == {1}
    assert solver.decision.pipeline == "sat"


def test_a_hard_problem_goes_through_the_encoding(monkeypatch):
    encoded, by_clauses = [], engines.by_clauses
    monkeypatch.setattr(engines, "by_clauses", lambda *a: encoded.append(a) or by_clauses(*a))
    rules = [(operator.ne, pair) for pair in combinations(range(14), 2)]
    pigeons = problem_of(dict.fromkeys(range(14), range(13)), *rules, solver=Solver("sat"))
    assert pigeons.getSolution() is None
    assert len(encoded) == 1


@pytest.mark.parametrize(("free", "pipeline"), [(2, "sat"), (17, "domains")])
def test_a_function_too_large_to_tabulate_sifts_our_solutions(free, pipeline, monkeypatch):
    monkeypatch.setattr(tables, "MOST_CALLS", 100)

    def build(solver):
        domains = {**dict.fromkeys("abcd", (0, 1, 2.5, 3)), "e": [(k,) for k in range(free)]}
        rules = (operator.ne, "ab"), (lambda a, b, c, d: a * b == c + d, "abcd")
        return problem_of(domains, *rules, solver=solver)

    assert bag(build(solver := Solver("sat")).getSolutions()) == bag(build(None).getSolutions())
    assert solver.decision.pipeline == pipeline


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_the_iterator_is_lazy(pipeline):
    domains = dict.fromkeys(range(30), range(10))
    problem = problem_of(domains, (operator.ne, [0, 1]), solver=Solver(pipeline))
    assert len(bag(islice(problem.getSolutionIter(), 5))) == 5


@pytest.mark.parametrize("pipeline", ["auto", "sat"])
@pytest.mark.parametrize("scope", [(0, 1), (0,)])
def test_a_bound_that_is_lowered_between_solutions_holds(impatient, pipeline, scope):
    """Sifting all that the first bound allows would take 10^12 steps."""
    bounds = [99]
    problem = problem_of(
        dict.fromkeys(range(12), range(10)), (lambda *r: sum(r) < bounds[-1], scope)
    )
    problem.addConstraint(operator.ne, (0, 1))
    with drop_ins(pipeline):
        for solution in problem.getSolutionIter():
            bounds.append(sum(solution[x] for x in scope))
    assert bounds == sorted(set(bounds), reverse=True)
    assert bounds[-1] == len(scope) - 1


@pytest.mark.parametrize("pipeline", PIPELINES)
@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda a, b: a == 0 or b > misspelt, NameError),  # noqa: F821
        (lambda a, b: a / b > 1, ZeroDivisionError),
    ],
)
def test_the_callers_exception_surfaces(pipeline, function, error):
    problem = problem_of(dict.fromkeys("ab", range(4)), function, solver=Solver(pipeline))
    with pytest.raises(error):
        problem.getSolutions()


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_function_may_raise_where_the_host_never_looks(pipeline):
    rules = constraint.AllDifferentConstraint(), lambda a, b: 6 // (a - b) == 3
    problem = problem_of(dict.fromkeys("ab", range(4)), *rules, solver=Solver(pipeline))
    assert sorted((s["a"], s["b"]) for s in problem.getSolutions()) == [(2, 0), (3, 1)]


@needs_version_2
def test_a_bare_solver_mends_a_product_that_preprocessing_has_not_harmed():
    domains = dict.fromkeys("ab", (-3, -2, 0, 1))
    problem = problem_of(domains, constraint.MaxProdConstraint(-2), solver=Solver())
    assert len(problem.getSolutions()) == 4


def test_under_the_hooks_our_solver_gets_the_problem_first():
    domains, rule = dict.fromkeys("ab", range(-1, 2)), constraint.ExactSumConstraint(0)
    with drop_ins():
        assert len(problem_of(domains, rule, solver=(solver := Solver("sat"))).getSolutions()) == 3
    assert solver.decision.pipeline == "sat"


def test_a_random_search_stays_random_and_repeatable(impatient):
    def solution(seed):
        random.seed(seed)
        return queens(8, solver=constraint.MinConflictsSolver()).getSolution()

    theirs = list(map(solution, range(4)))
    with drop_ins():
        assert list(map(solution, range(4))) == theirs


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_random_search_gets_our_meanings_and_lists_nothing(pipeline):
    domains, solver = {"a": [-1], "b": [1]}, constraint.MinConflictsSolver()
    problem = problem_of(domains, constraint.ExactSumConstraint(0), solver=solver)
    with drop_ins(pipeline):
        assert problem.getSolution() == {"a": -1, "b": 1}
        with pytest.raises(NotImplementedError):
            problem.getSolutions()


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_the_callers_own_solver_is_called_with_our_meanings(pipeline):
    class Counting(constraint.BacktrackingSolver):
        def getSolutions(self, *arguments):
            return len(super().getSolutions(*arguments))

    domains = dict.fromkeys("ab", range(-1, 2))
    with drop_ins(pipeline):
        assert (
            problem_of(domains, constraint.ExactSumConstraint(0), solver=Counting()).getSolutions()
            == 3
        )


@needs_version_2
@pytest.mark.parametrize("pipeline", PIPELINES)
def test_the_ordered_lists_are_the_hosts(pipeline):
    def build():
        return problem_of({"a": range(9), "b": range(4), "c": range(6)}, "a + b == 2", "b < c < 5")

    theirs = sorted(build().getSolutionsOrderedList())
    with drop_ins(pipeline):
        assert sorted(build().getSolutionsOrderedList()) == theirs
        assert sorted(build().getSolutionsAsListDict()[1]) == theirs


def test_the_hooks_are_removed_afterwards():
    decisions = []
    with drop_ins("sat", on_solve=decisions.append):
        assert len(queens(6).getSolutions()) == 4
    assert len(queens(6).getSolutions()) == 4
    assert [decision.pipeline for decision in decisions] == ["sat"]


def test_an_easy_script_gets_our_meanings_and_loads_nothing_heavy(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import sys, constraint\n"
        "problem = constraint.Problem()\n"
        "problem.addVariables('ab', range(-1, 2))\n"
        "problem.addConstraint(constraint.ExactSumConstraint(0))\n"
        "print(len(problem.getSolutions()), 'numpy' in sys.modules)\n"
    )
    command = [sys.executable, "-m", "cpshave", "run", script]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "3 False\n"


def test_a_comparison_agrees_where_the_host_alone_is_wrong():
    pytest.importorskip("cloudpickle")
    rule = "a % b == c" if VERSION_2 else constraint.ExactSumConstraint(2, [1, -1, 0])
    problem = problem_of({"a": [5], "b": [3], "c": [2]}, rule)
    runs = cpshave.compare(problem, repeats=1).as_dict()["runs"]
    assert [run["status"] for run in runs] == ["sat"] * 4
