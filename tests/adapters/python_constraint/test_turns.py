"""The host and our search in turns: who goes on, in what order solutions come, and lies."""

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
from cpshave.adapters.python_constraint import Solver
from cpshave.search.joins import Join
from cpshave.search.search import Search
from tests.adapters.python_constraint.problems import bag, problem_of, solvers

WAYS = {
    "getSolution": lambda problem: [problem.getSolution()],
    "getSolutions": lambda problem: problem.getSolutions(),
    "getSolutionIter": lambda problem: list(problem.getSolutionIter()),
}


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    """Take our turn at the first look."""
    monkeypatch.setattr(policy, "is_slow", lambda *_: True)
    monkeypatch.setattr(policy, "listing_allowance", lambda *_: 1.0)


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
    monkeypatch.setattr(policy, "TURNS_HEAD_START", 0.002)
    clock = time.perf_counter

    def solutions(pause_at):
        calls, problem = count(), queens(12 if way == "getSolution" else 8, Solver())
        paused = []
        problem.addConstraint(lambda a, b: next(calls) != pause_at or not paused.append(9), (0, 1))
        monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(paused))
        return WAYS[way](problem)

    assert solutions(-1) == solutions(0) == solutions(60)


@pytest.mark.parametrize("way", WAYS)
def test_the_host_goes_on_while_our_search_gets_nowhere(way, monkeypatch):
    rounds = []

    def barren(search):
        while len(rounds) < 1000:
            rounds.append(None)
            search.work += 400_000
            yield np.empty((0, 12), np.int64)

    monkeypatch.undo()
    monkeypatch.setattr(policy, "is_slow", lambda *_: True)
    monkeypatch.setattr(policy, "STARTUP_SECONDS", 0)
    monkeypatch.setattr(Search, "solutions", barren)
    size = 12 if way == "getSolution" else 8
    assert WAYS[way](queens(size, solver := Solver())) == WAYS[way](queens(size))
    assert (solver.decision.pipeline, 0 < len(rounds) < 10) == ("pass", True)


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
            search.work += 10**9 * (sum(rounds) > 30)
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
    monkeypatch.setattr(policy, "FREE_SECONDS", 1e-4)
    assert list(islice(build(Solver()).getSolutionIter(), 2000)) == build(None).getSolutions()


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
