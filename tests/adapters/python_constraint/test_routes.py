"""One meaning by every route: random problems, in either package, against brute force."""

import pickle
import tracemalloc
from contextlib import suppress

import constraint
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from cpshave.adapters import drop_ins
from cpshave.adapters.python_constraint import Solver
from tests.adapters.python_constraint.problems import (
    INTEGERS,
    NUMBERS,
    Case,
    bag,
    cases,
    needs_version_2,
    problem_of,
    python_says,
    solvers,
    texts,
)
from tests.support.puzzles import cnf_solutions

SOLVERS = st.sampled_from(solvers())
PIPELINES = st.sampled_from(["auto", "pass", "domains", "sat"])
MANY = settings(max_examples=3 * settings().max_examples)


def encoded_solutions(problem):
    rows = cnf_solutions(cpshave.encode(problem, consistency=None))
    return bag(dict(zip(problem._variables, row, strict=True)) for row in rows)


def snapshot(problem):
    constraints = [(vars(c), scope) for c, scope in problem._constraints]
    return repr((problem._variables, constraints, getattr(problem, "_str_constraints", None)))


@MANY
@given(cases(skipping=True), st.sampled_from(["none", "ac", "sac"]), SOLVERS)
def test_the_host_finds_exactly_the_solutions_of_the_tightened_problem(case, level, solver):
    problem, expected = case.problem(solver[0](solver[1])), bag(case.solutions())
    before = snapshot(problem)
    tightened = cpshave.presolve(problem, level).model
    with suppress(NotImplementedError):
        assert (tightened.getSolution() is None) == (not expected)  # This leaves values hidden.
    assert bag(tightened.getSolutions()) == expected
    assert cpshave.solve(tightened, count=True).count == expected.total()
    assert snapshot(problem) == before


@MANY
@given(cases())
def test_the_clauses_have_exactly_the_solutions(case):
    result = cpshave.presolve(case.problem())
    assert not result.skipped
    assert encoded_solutions(case.problem()) == bag(case.solutions())
    assert encoded_solutions(result.model) == bag(case.solutions())


@given(cases(), st.sampled_from(["auto", "cadical", "cpsat"]))
def test_each_back_end_counts_the_solutions(case, backend):
    expected = bag(case.solutions())
    answer = cpshave.solve(case.problem(), backend, count=True, consistency=None, threads=1)
    assert answer.count == expected.total()
    assert bag([answer.solution] if expected else []) <= expected


@MANY
@given(cases(skipping=True), PIPELINES, SOLVERS)
def test_the_hooks_give_exactly_the_solutions_with_one_order_of_keys(case, pipeline, solver):
    problem, expected = case.problem(solver[0](solver[1])), bag(case.solutions())
    with drop_ins(pipeline):
        with suppress(NotImplementedError):
            found = problem.getSolution()
            assert bag([found]) <= expected if expected else found is None
        with suppress(NotImplementedError):
            assert bag(problem.getSolutionIter()) == expected
        solutions = problem.getSolutions()
    assert bag(solutions) == expected
    assert len(set(map(tuple, solutions))) <= 1


@given(cases(skipping=True, misread=False), PIPELINES)
def test_a_bare_solver_gives_exactly_the_solutions(case, pipeline):
    problem, expected = case.problem(Solver(pipeline)), bag(case.solutions())
    assert (problem.getSolution() is None) == (not expected)
    assert bag(problem.getSolutions()) == expected


@MANY
@given(cases(), PIPELINES, SOLVERS)
def test_keys_come_as_the_host_gives_them(case, pipeline, solver):
    theirs = []
    with suppress(Exception):  # The host alone fails on some of these.
        theirs = case.problem(solver[0](solver[1])).getSolutions()
    with drop_ins(pipeline):
        ours = case.problem(solver[0](solver[1])).getSolutions()
    if bag(ours) == bag(theirs):
        assert set(map(tuple, ours)) <= set(map(tuple, theirs))


@needs_version_2
@MANY
@given(cases(), st.booleans())
def test_what_the_host_leaves_behind_changes_no_meaning(case, picklable):
    problem = case.problem()
    for _ in range(2):
        with suppress(Exception):
            problem._getArgs(picklable=picklable)
    pruned = Case({x: [*d, *d._hidden] for x, d in problem._variables.items()}, case.rules)
    assert cpshave.solve(problem, count=True).count == len(pruned.solutions())
    with drop_ins():
        assert bag(problem.getSolutions()) == bag(pruned.solutions())


@needs_version_2
@settings(max_examples=8 * settings().max_examples)
@given(texts(["a", "b", "c"]), INTEGERS, INTEGERS, NUMBERS)
def test_a_string_means_what_python_says(text, a, b, c):
    problem = problem_of({"a": a, "b": b, "c": c}, text)
    rows = [{"a": x, "b": y, "c": z} for x in a for y in b for z in c]
    expected = bag(row for row in rows if python_says(text, row))
    assert encoded_solutions(problem) == expected
    tightened = pickle.loads(pickle.dumps(cpshave.presolve(problem, "none").model))
    assert bag(tightened.getSolutions()) == expected


@needs_version_2
def test_many_values_excluded_from_a_long_term_take_little_memory():
    """Each value of the product that the rule forbids is a unit clause on it."""
    problem = constraint.Problem()
    problem.addVariables(["aa", "bb", "cc"], range(1, 60))
    problem.addConstraint("aa*bb*cc%7==1")
    tracemalloc.start()
    try:
        assert cpshave.presolve(problem).domain("aa") == [a for a in range(1, 60) if a % 7]
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()
