"""What particular constraints mean, what they become, and what is refused."""

import operator
from decimal import Decimal
from fractions import Fraction
from itertools import product

import constraint
import numpy as np
import pytest

import cpshave
from benchmarks import generators
from cpshave.adapters import drop_ins
from tests.adapters.python_constraint.problems import (
    Skipped,
    bag,
    needs_version_2,
    problem_of,
    python_says,
)
from tests.support.processes import not_on_wine


def counts(build):
    """Count by each route that a skipped constraint leaves open."""
    beside = build()
    beside.addConstraint(Skipped())
    found = {cpshave.solve(problem, count=True).count for problem in (build(), beside)}
    return found | {len(cpshave.presolve(build()).model.getSolutions())}


@pytest.mark.parametrize(
    ("size", "values", "rule", "left"),
    [
        (5, range(1, 26), constraint.ExactSumConstraint(250 / 2), [25]),
        (24, [False, True], constraint.ExactSumConstraint(24), [True]),
        (24, [0.0, 1.0], constraint.MinSumConstraint(23.5), [1.0]),
        (24, [0, 1], constraint.MaxSumConstraint(0.05, [0.1] * 24), [0]),
        (24, [0.1, 0.35, 1.2], constraint.ExactSumConstraint(2.4), [0.1]),
        (
            24,
            [Decimal("0.1"), Decimal("2")],
            constraint.MaxSumConstraint(Decimal(3)),
            [Decimal("0.1")],
        ),
    ],
)
def test_sums_as_people_write_them_are_sums(size, values, rule, left):
    result = cpshave.presolve(problem_of(dict.fromkeys(range(size), values), rule))
    assert (result.skipped, repr(result.domain(0))) == ([], repr(left))
    assert len(result.model.getSolutions()) == 1


@pytest.mark.parametrize(
    ("values", "bound"),
    [
        (list(np.float32([0.1, 0.2, 0.5])), 0.65),
        (list(np.uint8([1, 20, 60])), 50),
        (list(np.uint64([1, 20, 60])), 50),
        ([Decimal(1) / 3, Decimal(2) / 3, Decimal(10) / 3, Decimal(100) / 7], Decimal(15)),
        ([Decimal("0.1"), Decimal("0.2")], 0.3),
        ([Fraction(1, 10), Fraction(2, 10)], 0.3),
    ],
)
def test_numbers_that_round_or_wrap_are_added_as_python_adds_them(values, bound):
    def build():
        return problem_of(dict.fromkeys("ab", values), constraint.MaxSumConstraint(bound))

    expected = sum(a + b <= bound for a, b in product(values, repeat=2))
    assert counts(build) == {expected}
    with drop_ins():
        assert len(build().getSolutions()) == expected


@needs_version_2
@pytest.mark.parametrize("size", [4, 400, 6000])
def test_a_linear_string_of_any_length_is_a_sum(size):
    names = [f"x{i}" for i in range(size)]
    text = " + ".join(f"2*{name}" for name in names) + f" - x0 == {size * 4 - 2}"
    result = cpshave.presolve(problem_of(dict.fromkeys(names, range(3)), text), "ac")
    assert (result.skipped, result.domain("x0"), result.domain(names[-1])) == ([], [2], [2])


@needs_version_2
def test_a_long_string_of_decimals_is_filtered_and_left_for_python_to_judge():
    names = [f"x{i}" for i in range(30)]
    text = " + ".join(f"0.1*{name}" for name in names) + " >= 2.95"
    result = cpshave.presolve(problem_of(dict.fromkeys(names, range(2)), text))
    assert (len(result.skipped), result.domain("x0")) == (1, [1])


@needs_version_2
@pytest.mark.parametrize(
    "text",
    [
        "a // b == c",
        "a % b == c",
        "a / b == c",
        "c < a / b <= 0.3",
        "b == 0 or a % b + a // b == c",
        "a**2 - b*b == c",
        "-5 <= a - b < c != a",
        "max(a, b) - min(a, b, 7) == abs(c) and not a in (-9, 8)",
    ],
)
def test_arithmetic_over_wide_domains_is_no_table(text):
    """Each string has too many combinations to call it on; the function then picks a few."""
    domains, few = dict.fromkeys("abc", range(-150, 150)), (-140, -9, -2, 0, 3, 8, 77)
    problem = problem_of(domains, text, *((few.__contains__, [x]) for x in "ab"))
    rows = product(few, few, domains["c"])
    expected = sum(python_says(text, zip("abc", row, strict=True)) for row in rows)
    assert not cpshave.presolve(problem).skipped
    assert cpshave.solve(problem, count=True).count == expected > 0


@needs_version_2
def test_two_wide_strings_are_feasible():
    problem = problem_of(dict.fromkeys("pqrst", range(5, 300)), "p == q+r", "s == t*t")
    p, q, r, s, t = cpshave.solve(problem).solution.values()
    assert (p, s) == (q + r, t * t)


@needs_version_2
def test_a_string_past_the_budget_of_calls_is_not_misread():
    domains = {"a": range(1, 30), "b": range(1, 30), "c": range(1, 3000)}
    problem = problem_of(domains, "a ^ b == c", (constraint.InSetConstraint({5, 6}), "ab"))
    assert len(cpshave.presolve(problem).skipped) == 1
    assert counts(lambda: problem_of(domains, "a ^ b == c", (operator.eq, "ab"))) == {0}
    assert cpshave.solve(problem, count=True).count == 2


@needs_version_2
def test_a_product_keeps_its_solutions_beside_a_skipped_constraint():
    domains = {"a": [5], "b": [1, 2], "c": [0, 1]}
    assert counts(lambda: problem_of(domains, constraint.MaxProdConstraint(3))) == {2}


def test_a_subclass_that_changes_nothing_means_what_its_base_does():
    class Zero(constraint.ExactSumConstraint):
        def __init__(self):
            super().__init__(0)

    assert counts(lambda: problem_of(dict.fromkeys("ab", range(-1, 2)), Zero())) == {3}


def test_one_sum_may_serve_two_scopes():
    rule = constraint.ExactSumConstraint(2)
    problem = problem_of(dict.fromkeys("abcd", range(3)), (rule, "ab"), (rule, "cd"))
    assert len(cpshave.presolve(problem).model.getSolutions()) == 9
    with drop_ins():
        assert len(problem.getSolutions()) == 9


@needs_version_2
@not_on_wine("Python's process pools hang")
def test_worker_processes_take_our_constraints_and_leave_copies_that_we_know():
    def build():
        rules = "a % b == c", "a + b > 2 * c", "a * b <= 12", "a != b or c"
        solver = constraint.ParallelSolver(process_mode=True)
        return problem_of(dict.fromkeys("abc", range(1, 6)), *rules, solver=solver)

    rows = product(range(1, 6), repeat=3)
    expected = [(a, b, c) for a, b, c in rows if a % b == c and a + b > 2 * c and a * b <= 12]
    assert sorted(cpshave.presolve(build()).model.getSolutionsOrderedList([*"abc"])) == expected
    with drop_ins("pass"):
        assert sorted(build().getSolutionsOrderedList([*"abc"])) == expected
    (solved := build()).getSolutions()
    left = [row for row in expected if all(map(operator.contains, solved._variables.values(), row))]
    assert cpshave.solve(solved, count=True).count == len(left) > 0


@needs_version_2
def test_a_constraint_of_the_callers_is_not_taken_for_a_copy():
    names = ["red", "green", "blue"]
    rules = "red != green != blue", (constraint.AllDifferentConstraint(), names)
    assert counts(lambda: problem_of(dict.fromkeys(names, range(3)), *rules)) == {6}


@pytest.mark.parametrize(
    "limit",
    [
        lambda domains, assignments: assignments["c"] if "c" in assignments else 9,  # noqa: SIM401
        lambda domains, assignments: assignments.get("c", 9),
        lambda domains, assignments: dict(assignments).get("c", 9),
        lambda domains, assignments: 2 if len(assignments) == 3 else 9,
        lambda domains, assignments: max(domains["c"]) if "c" in domains else 9,
    ],
)
def test_a_class_that_looks_outside_its_scope_is_skipped(limit):
    class Below(constraint.Constraint):
        def __call__(self, variables, domains, assignments, forwardcheck=False):
            known = [assignments[x] for x in variables if x in assignments]
            return max(known) < limit(domains, assignments)

    def build():
        return problem_of({"a": range(4), "b": range(4), "c": [2]}, (Below(), "ab"))

    assert [s.reason for s in cpshave.presolve(build()).skipped] == ["it looks outside its scope"]
    assert counts(build) == {4}


def test_any_values_and_any_names():
    domains = {("a", 1): [[1], [2], None], ("b", 2): [1, True, 1.0, [2]]}
    problem = problem_of(domains, lambda a, b: a == b or (a is None and b is True))
    assert repr(cpshave.presolve(problem).domain(("b", 2))) == "[True, [2]]"
    with drop_ins("sat"):
        assert bag(problem.getSolutions()) == bag(
            dict(zip(domains, row, strict=True)) for row in [(None, True), ([2], [2])]
        )


def test_a_tuple_that_holds_a_list():
    domains = dict.fromkeys("abc", ((1, [2]), (1, [3]), 4))
    rules = constraint.AllDifferentConstraint(), (constraint.InSetConstraint({4}), "a")
    assert counts(lambda: problem_of(domains, *rules)) == {2}


def test_equal_values_of_two_types_are_not_swapped():
    problem = problem_of({"a": [0, 1], "b": [False, True]}, constraint.AllDifferentConstraint())
    expected = bag([{"a": 0, "b": True}, {"a": 1, "b": False}])
    assert bag(cpshave.presolve(problem).model.getSolutions()) == expected


def test_a_function_is_false_where_it_is_not_defined():
    domains = dict.fromkeys("ab", range(4))
    assert counts(lambda: problem_of(domains, lambda a, b: 6 // (a - b) == 3)) == {2}


@pytest.mark.parametrize(
    ("function", "error"),
    [(lambda a, b: a < 3 or b.misspelt, AttributeError), (lambda a, b: {}[a], KeyError)],
)
def test_a_mistake_in_a_function_is_reported_and_surfaces(function, error):
    problem = problem_of(dict.fromkeys("ab", range(4)), function)
    assert error.__name__ in cpshave.presolve(problem).skipped[0].reason
    with pytest.raises(error):
        cpshave.solve(problem, count=True)


def test_solve_puts_its_solution_to_the_callers_function():
    verdicts = iter([True, True, False])
    with pytest.raises(cpshave.WrongAnswerError):
        cpshave.solve(problem_of({"a": range(2)}, lambda a: next(verdicts)))


def test_what_is_too_large_to_tabulate_is_left_to_the_host():
    rules = (lambda *row: sum(row) > 20), (lambda a: a < 9, [0])
    problem = problem_of(dict.fromkeys(range(8), range(10)), *rules)
    result = cpshave.presolve(problem)
    assert [(s.name, s.kind) for s in result.skipped] == [("c0", "FunctionConstraint")]
    assert result.domain(0) == list(range(9))
    assert sum(cpshave.solve(problem).solution.values()) > 20
    with pytest.raises(cpshave.UnsupportedError, match="c0"):
        cpshave.encode(problem)


def test_the_time_limit_holds_within_one_table(monkeypatch):
    calls = []
    monkeypatch.setattr("time.perf_counter", lambda: len(calls) / 1000)  # A millisecond each.
    problem = problem_of(dict.fromkeys("ab", range(1000)), lambda a, b: calls.append(a) or a < b)
    result = cpshave.presolve(problem, time_limit=0.1)
    assert 100 <= len(calls) < 110
    assert (result.complete, [s.kind for s in result.skipped]) == (False, ["unread"])
    assert result.model.getSolution() is not None


def test_values_hidden_by_an_unfinished_search_still_count():
    problem = generators.queens(6).problem()
    problem.getSolution()
    assert cpshave.solve(problem, count=True).count == 4


@pytest.mark.parametrize("scope", [["a", "z"], ["a", ["b"]], 7])
def test_a_scope_that_is_not_of_variables_is_refused(scope):
    with pytest.raises(cpshave.InputError, match="unknown variable"):
        cpshave.presolve(problem_of(dict.fromkeys("ab", range(2)), (operator.ne, scope)))


@pytest.mark.parametrize("thing", ["z", ["a"], None, 0])
def test_a_thing_that_is_no_variable_has_no_domain(thing):
    with pytest.raises(cpshave.InputError, match="no variable"):
        cpshave.presolve(problem_of({"a": range(2)})).domain(thing)


@needs_version_2
def test_a_string_that_names_no_variable_is_refused():
    with pytest.raises(cpshave.InputError, match="'typo'"):
        cpshave.solve(problem_of({"a": range(2)}, "a == 0 or a > typo"))


def test_a_missing_private_field_is_named_and_the_hooks_leave_the_problem_to_the_host():
    rule, decisions = constraint.SomeInSetConstraint({1}), []
    del rule._n
    problem = problem_of({"a": range(2), "b": range(2)}, rule)
    with pytest.raises(cpshave.UnsupportedError, match="SomeInSetConstraint has no _n"):
        cpshave.presolve(problem)
    with drop_ins(on_solve=decisions.append), pytest.raises(AttributeError, match="_n"):
        problem.getSolutions()
    assert [(d.pipeline, "has no _n" in d.reason) for d in decisions] == [("pass", True)]
