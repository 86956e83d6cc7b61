"""The host and our search in turns: who goes on, in what order solutions come, and lies."""

import math
import operator
import random
import subprocess
import sys
import time
from itertools import combinations, count, islice

import constraint
import numpy as np
import pytest

from cpshave import WrongAnswerError
from cpshave.adapters import drop_ins
from cpshave.adapters.drop_in import policy
from cpshave.adapters.python_constraint import Solver, our_side
from cpshave.adapters.python_constraint.adapter import ProblemAdapter
from cpshave.adapters.python_constraint.searches import HostSearch, offers
from cpshave.adapters.python_constraint.statement import Arguments
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule.clauses import Clauses
from cpshave.search import joins
from cpshave.search.joins import Join
from cpshave.search.search import Search
from tests.adapters.python_constraint.problems import bag, problem_of, solvers
from tests.support.hosts import slow_python_constraint

WAYS = {
    "getSolution": lambda problem: [problem.getSolution()],
    "getSolutions": lambda problem: problem.getSolutions(),
    "getSolutionIter": lambda problem: list(problem.getSolutionIter()),
}


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    """Take our turn at the first look."""
    slow_python_constraint(monkeypatch)


def queens(size, solver=None, seed=0):
    shuffled = random.Random(seed).sample
    rules = [
        (lambda a, b, gap=j - i: a != b and abs(a - b) != gap, (i, j))
        for i, j in combinations(range(size), 2)
    ]
    return problem_of({x: shuffled(range(size), size) for x in range(size)}, *rules, solver=solver)


def tiles(size, solver=None, seed=0):
    shuffled = random.Random(seed).sample
    domains = {x: shuffled(range(1, 3 * size), 2 * size) for x in "abcd"} | {"e": ["x", None]}
    rules = (lambda a, b, c, d: a * b * c + d <= 50, "abcd"), (lambda a, d: a % d == 0, "ad")
    return problem_of(domains, *rules, solver=solver)


@pytest.mark.parametrize("build", [queens, tiles])
@pytest.mark.parametrize("way", ["getSolutions", "getSolutionIter"])
@pytest.mark.parametrize("kind", {kind: 0 for kind, option in solvers() if option})
def test_without_forward_checking_the_order_is_the_hosts(build, way, kind):
    if not offers(kind(), way):
        pytest.skip("this solver has no iterator")
    theirs, decisions = WAYS[way](build(7, kind(False))), []
    with drop_ins(on_solve=decisions.append):
        assert WAYS[way](build(7, kind(False))) == theirs
    assert decisions[0].pipeline == "sat"


def test_the_first_solution_of_a_tuning_space_is_the_hosts():
    theirs = tiles(9, constraint.BacktrackingSolver(False)).getSolution()
    with drop_ins("sat"):
        assert tiles(9, constraint.BacktrackingSolver(False)).getSolution() == theirs


def test_shuffled_domains_give_other_solutions():
    assert len(bag(queens(10, Solver("sat"), seed).getSolution() for seed in range(8))) > 5


@pytest.mark.parametrize("way", WAYS)
def test_a_pause_changes_no_order(way, monkeypatch):
    monkeypatch.undo()
    slow_python_constraint(monkeypatch, 100)
    clock = time.perf_counter

    def solutions(pause_at):
        calls, problem = count(), queens(14 if way == "getSolution" else 8, Solver())
        paused = []
        problem.addConstraint(lambda a, b: next(calls) != pause_at or not paused.append(9), (0, 1))
        monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(paused))
        found = WAYS[way](problem)
        assert problem.getSolver().decision.pipeline == "sat"
        return found

    assert solutions(-1) == solutions(0) == solutions(60)


@pytest.mark.parametrize("way", WAYS)
def test_the_host_goes_on_while_our_search_gets_nowhere(way, monkeypatch):
    rounds = []

    def barren(search):
        while len(rounds) < 1000:
            rounds.append(None)
            search.root.job.control.work += 400_000
            yield np.empty((0, size), np.int64)

    monkeypatch.undo()
    slow_python_constraint(monkeypatch, 70)
    monkeypatch.setattr(Search, "solutions", barren)
    size = 20 if way == "getSolution" else 8
    assert WAYS[way](queens(size, solver := Solver())) == WAYS[way](queens(size))
    assert (solver.decision.pipeline, 0 < len(rounds) < 100) == ("pass", True)


def pigeons(size, solver=None):
    rules = [(operator.ne, pair) for pair in combinations(range(size), 2)]
    return problem_of(dict.fromkeys(range(size), range(size - 1)), *rules, solver=solver)


@pytest.fixture
def barren_search(monkeypatch):
    """It sees no end and finds nothing, so CaDiCaL is called."""

    def barren(search):
        while True:
            search.work += tuning.ROUND_WORK
            search.root.job.control.work += tuning.ROUND_WORK
            yield np.empty((0, len(search.network.domains)), np.int64)

    monkeypatch.setattr(Search, "solutions", barren)


def test_cadical_refutes_pigeons_within_our_first_turn(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(tuning, "HOSTS_SHARE", 0)
    monkeypatch.setattr(policy, "is_slow", lambda host, _: host.work < 10**6 or pytest.fail("late"))
    assert pigeons(14, solver := Solver()).getSolution() is None
    assert solver.decision.pipeline == "sat"


@pytest.mark.parametrize("way", WAYS)
def test_cadical_answers_for_a_barren_search(barren_search, way, monkeypatch):
    slow_python_constraint(monkeypatch)  # A thousand times slower again.
    size = 12 if way == "getSolution" else 7
    ours = WAYS[way](queens(size, solver := Solver()))
    assert solver.decision.pipeline == "sat"
    if way == "getSolution":
        assert all(rule._func(*map(ours[0].get, xs)) for rule, xs in queens(size)._constraints)
    else:
        assert bag(ours) == bag(queens(size).getSolutions())


def test_the_host_goes_on_while_cadical_gets_nowhere(barren_search, monkeypatch):
    runs = []

    def fruitless(clauses, _literals, budget):
        runs.append(budget)
        clauses._control.work += 10**7 * 2 ** len(runs)
        assert len(runs) < 5

    monkeypatch.setattr(Clauses, "run", fruitless)
    assert pigeons(8, solver := Solver()).getSolution() is None
    assert (solver.decision.pipeline, 0 < max(runs) < math.inf) == ("pass", True)


def test_a_join_that_is_hopeless_in_the_hosts_order_tries_another(monkeypatch):
    def build(solver):
        domains = dict.fromkeys("abcd", range(1, 13))
        rules = [(lambda a, c, d: a * c == d, "acd"), (lambda a, d: a < d, "ad")]
        rules += [(operator.ne, "bc"), (operator.le, "ab"), (lambda b, c: b % c, "bc")]
        return problem_of(domains, *rules, solver=solver)

    verdicts, theirs = iter([True]), build(constraint.BacktrackingSolver(False)).getSolutions()
    monkeypatch.setattr(policy, "is_join_hopeless", lambda _: next(verdicts, False))
    monkeypatch.setattr(our_side, "testing_order", lambda _, order: order[::-1])
    monkeypatch.setattr(Search, "solutions", lambda _: pytest.fail("no join has finished"))
    with drop_ins("sat"):
        assert build(constraint.BacktrackingSolver(False)).getSolutions() == theirs


def test_a_variable_that_completes_a_constraint_is_joined_sooner():
    rules = (operator.ne, "ad"), (operator.ne, "bc"), (operator.ne, "cd")
    problem = problem_of(dict.fromkeys("abcd", range(3)), *rules)
    model = ProblemAdapter().to_model(problem, Control())
    assert joins.testing_order(model, range(4)) == [0, 3, 2, 1]


def test_the_hosts_work_counts_against_a_budget():
    with (control := Control()).within(10**5):
        assert ProblemAdapter().solve(pigeons(9), control=control).status == "unknown"
    assert 10**5 < control.work < 2 * 10**5
    assert ProblemAdapter().solve(pigeons(3), control=(control := Control())).status == "unsat"
    assert control.work > 3 * tuning.WORK_PER_READING


def test_the_hosts_work_counts_on_values_that_all_fail():
    problem = problem_of(dict.fromkeys("ab", range(200)), lambda a, b: a + b < 0)
    assert ProblemAdapter().solve(problem, control=(control := Control())).status == "unsat"
    assert control.work >= 200 * 200 * tuning.WORK_PER_CALL


def test_a_slow_function_is_not_tabulated(monkeypatch):
    calls, clock = [], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + len(calls) / 100)
    problem = queens(7, Solver())
    problem.addVariables("ab", range(300))
    problem.addConstraint(lambda a, b: a == b == 5, "ab")
    problem.addConstraint(lambda a, b: not calls.append(None), "ab")
    assert len(problem.getSolutions()) == 40
    assert len(calls) < 300 * 300 / 10


def _losing(found):
    return found[:0]


def _inventing(found):
    return np.ones_like(found)[:, ::-1] * found.max(initial=0)


@pytest.mark.parametrize("way", ["getSolutions", "getSolutionIter"])
@pytest.mark.parametrize("lie", [_losing, _inventing])
@pytest.mark.parametrize(("engine", "build"), [(Search, queens), (Join, tiles)])
def test_a_lie_of_ours_is_an_error(engine, build, lie, way, monkeypatch):
    honest = engine.solutions
    monkeypatch.setattr(engine, "solutions", lambda *given: map(lie, honest(*given)))
    monkeypatch.setattr(policy, "is_slow", lambda host, _: host.found > 0)
    with pytest.raises(WrongAnswerError):
        WAYS[way](build(7, Solver()))


def test_a_host_that_loses_solutions_is_an_error(monkeypatch):
    """It is told that nothing is allowed, once our search has begun to find solutions."""
    honest, rounds = Search.solutions, []

    def endless(search):
        for found in honest(search):
            rounds.append(len(found))
            search.root.job.control.work += 10**9 * (sum(rounds) > 30)
            yield found

    monkeypatch.setattr(Search, "solutions", endless)
    problem = queens(8, Solver())
    problem.addConstraint(lambda a, b: not rounds, (0, 1))
    with pytest.raises(WrongAnswerError):
        problem.getSolutions()


def test_an_iterator_goes_on_with_the_host_once_we_have_left(monkeypatch):
    def build(solver):
        return problem_of(dict.fromkeys(range(4), range(6)), (operator.ne, (0, 1)), solver=solver)

    monkeypatch.setattr(policy, "is_slow", lambda *_: False)
    monkeypatch.setattr(tuning, "FREE_WORK", 1000)
    assert list(islice(build(Solver()).getSolutionIter(), 2000)) == build(None).getSolutions()


@pytest.mark.parametrize(("size", "pipeline"), [(1, "sat"), (30, "pass")])
def test_an_iterator_is_taken_over_only_if_that_pays(size, pipeline, monkeypatch):
    """The host starts slowly, but then lists faster than we could hand solutions over."""
    monkeypatch.undo()
    slow_python_constraint(monkeypatch, 12)
    domains = dict.fromkeys("abc", range(90)) | {"d": range(size)}
    rules = (lambda a, b, c: a * b * c < 0 or a == 0, "abc"), (lambda a, b: a <= b, "ab")
    problem = problem_of(domains, *rules, solver=(solver := Solver()))
    assert sum(1 for _ in problem.getSolutionIter()) == 90 * 90 * size
    assert solver.decision.pipeline == pipeline


@pytest.mark.parametrize(("given", "pipeline"), [(0, "domains"), (1, "pass")])
def test_an_iterator_is_restarted_only_before_its_first_solution(given, pipeline, monkeypatch):
    class Unread(constraint.AllDifferentConstraint):
        def preProcess(self, *_):
            pass

    def build(solver):
        rules = (Unread(), "cd"), (lambda a, b: a + b < 4, "ab")
        return problem_of(dict.fromkeys("abcd", range(12)), *rules, solver=solver)

    monkeypatch.setattr(tuning, "FIRST_PAUSE_WORK", 1)
    monkeypatch.setattr(policy, "is_slow", lambda host, _: host.found >= given)
    assert bag(build(solver := Solver()).getSolutionIter()) == bag(build(None).getSolutions())
    assert solver.decision.pipeline == pipeline


def test_a_table_of_a_few_cells_is_not_forgotten(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_PAUSE_WORK", 1)
    monkeypatch.setattr(tuning, "CALLED_CELLS", 1)
    problem = problem_of(dict.fromkeys("ab", range(3)), lambda a, b: a < b, solver=Solver())
    assert len(problem.getSolutions()) == 3


def test_ctrl_c_while_we_start_leaves_the_process_whole(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import _thread, sys, constraint\n"
        "from cpshave.adapters.python_constraint import Solver\n"
        "due = ['numpy.linalg']\n"
        "def interrupt(event, details):\n"
        "    if event == 'import' and details[0] in due:\n"
        "        due.clear()\n"
        "        _thread.interrupt_main()\n"
        "sys.addaudithook(interrupt)\n"
        "problem = constraint.Problem(Solver('sat'))\n"
        "problem.addVariables('ab', range(3))\n"
        "try:\n"
        "    problem.getSolutions()\n"
        "except KeyboardInterrupt:\n"
        "    print(len(problem.getSolutions()))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=60)
    assert (run.stdout, run.stderr) == ("9\n", "")


@pytest.mark.parametrize("kind", ["BacktrackingSolver", "OptimizedBacktrackingSolver"])
def test_the_hosts_work_counts_the_lookaheads_that_empty_a_long_domain(kind):
    calls = count()

    def rule(a, b, c):
        return next(calls) < 0 or a + b + c == 3

    solver = getattr(constraint, kind, constraint.BacktrackingSolver)()
    problem = problem_of({"a": range(10), "b": range(40), "c": range(300)}, (rule, "abc"))
    arguments = Arguments(*problem._getArgs())
    host = HostSearch(solver, "getSolutions", lambda: True)
    watched = host.watched(solver, arguments, list("abc") if "Optimized" in kind else None)
    assert len(solver.getSolutions(*watched)) == 10
    assert 0.5 < host.spent() / (next(calls) * tuning.WORK_PER_CALL) < 2
