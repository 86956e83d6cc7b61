"""Laziness, limits, repeatability, products of parts, and the race with a helper."""

import json
import math
from itertools import compress, islice, permutations, product

import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators, native
from cpshave.adapters.cpsat.messages import message_of
from cpshave.adapters.cpsat.traits import traits_of
from cpshave.api.network import model_of
from cpshave.consistency.options import checked_options
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule import engines, patience
from cpshave.search import pool
from cpshave.search.search import Search
from cpshave.solver import solver as solver_module
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier
from tests.support.budgets import stated
from tests.support.processes import python


def orderings(length):
    network = cpshave.Network()
    network.add_all_different([network.add_variable(x, range(length)) for x in range(length)])
    return network


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("model", "count"),
    [(native.queens(10), 724), (native.langford(8), 150), (native.pentominoes(3, 20), 8)],
    ids=["queens", "langford", "pentominoes"],
)
def test_the_published_counts(model, count, threads, monkeypatch):
    monkeypatch.setattr(tuning, "ONE_THREAD_WORK", 0)
    assert cpshave.solve(model, count=True, threads=threads).count == count
    assert len({tuple(s.values()) for s in cpshave.solutions(model, threads=threads)}) == count


def test_threads_share_one_tree(monkeypatch):
    monkeypatch.setattr(solver_module, "available_cores", lambda: 3)
    monkeypatch.setattr(tuning, "ONE_THREAD_WORK", 0)
    verifier = Verifier(stated(message_of(native.queens(10))))
    with Solver(verifier, checked_options(threads=3), Control()).search({}) as found:
        assert sum(map(len, found.solutions())) == 724
    assert [member.done[0] > 0 for member in found.root.pool._members] == [True] * 3
    assert found.root.pool.done == pytest.approx(1)


def test_a_listing_does_only_the_work_that_is_asked_for(monkeypatch):
    rounds, run = [], pool.SearchPool.run_round
    monkeypatch.setattr(
        pool.SearchPool,
        "run_round",
        lambda *given: rounds.append(len((found := run(*given)).offsets)) or found,
    )
    found = cpshave.solutions(orderings(30))
    assert not rounds
    assert len(list(islice(found, 5))) == 5
    assert 5 <= sum(rounds) < 10_000
    assert not found.complete


def test_one_thread_repeats_its_order():
    first, second = (list(cpshave.solutions(native.queens(9), threads=1)) for _ in range(2))
    assert first == second


def test_a_projection_needs_only_one_completion():
    network = orderings(25)
    assert cpshave.solve(network, count=True, over=[3, 7]).count == 25 * 24
    assert sorted(tuple(s.items()) for s in cpshave.solutions(network, [7, 3])) == [
        ((7, a), (3, b)) for a, b in permutations(range(25), 2)
    ]
    assert list(cpshave.solutions(network, [])) == [{}]


def test_parts_and_free_variables_are_multiplied():
    network = cpshave.Network()
    for part in range(30):
        network.add_all_different([network.add_variable((part, x), range(5)) for x in range(5)])
    network.add_variable("free", range(10**15))
    network.add_variable("colour", ["red", "green"])
    assert cpshave.solve(network, count=True).count == math.factorial(5) ** 30 * 10**15 * 2


def test_what_is_cut_short_says_so():
    stop_in_search = lambda progress: progress._share is not None  # noqa: E731
    assert cpshave.solve(orderings(30), count=True, progress=stop_in_search).count is None
    found = cpshave.solutions(orderings(30), time_limit=0)
    assert (list(found), found.complete) == ([], False)
    result = cpshave.presolve(native.langford(14), "exact", progress=stop_in_search)
    assert (result.complete, result.infeasible) == (False, False)


def test_the_first_guess_follows_the_hint_and_the_strategy():
    model = cp_model.CpModel()
    model.add_all_different(xs := [model.new_int_var(0, 5, f"x{i}") for i in range(6)])
    model.add_decision_strategy(xs[::-1], cp_model.CHOOSE_FIRST, cp_model.SELECT_MAX_VALUE)
    assert cpshave.solve(model, threads=1).solution == {f"x{i}": i for i in range(6)}
    for x, value in zip(xs, hint := (2, 4, 0, 5, 1, 3), strict=True):
        model.add_hint(x, value)
    assert tuple(cpshave.solve(model, threads=1).solution.values()) == hint


@pytest.mark.parametrize("over", ["x", ["nobody"], 3])
def test_over_takes_a_list_of_the_models_variables(over):
    with pytest.raises(cpshave.InputError, match=r"over takes|no variable"):
        cpshave.solutions(orderings(3), over)


@pytest.fixture
def hopeless(monkeypatch):
    """Our search gets nowhere until it is given a solution, so that only a helper can win."""
    restarts = Search.restarts

    def stuck(self, *given, **named):
        while not self._guide or self.root.goal.constraint >= 0:
            self.root.job.control.check()
            self.root.job.control.work += tuning.ROUND_WORK
            yield np.empty((0, len(self.projected)), np.int64)
        yield from restarts(self, *given, **named)

    monkeypatch.setattr(Search, "restarts", stuck)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_helper_answers_where_the_search_cannot(hopeless, threads):
    assert cpshave.solve(native.ruler(5), threads=threads).objective == 11
    assert cpshave.solve(native.langford(5), threads=threads).status == "unsat"
    assert cpshave.solve(generators.pigeons(6).cp_model(), threads=threads).status == "unsat"
    assert len(list(cpshave.solutions(native.queens(6), threads=threads))) == 4
    assert cpshave.solve(native.queens(6), count=True, threads=threads).count == 4


def test_a_listing_that_stalls_is_finished_by_clauses(monkeypatch):
    monkeypatch.setattr(patience, "is_slow_to_list", lambda *_: len(batches) > 0)
    asked, batches, blocked, listing = [], [], engines.blocked, engines.listing
    monkeypatch.setattr(engines, "blocked", lambda *a: asked.append(a) or blocked(*a))
    monkeypatch.setattr(engines, "listing", lambda *a, **k: batches.append(a) or listing(*a, **k))
    found = [tuple(s.values()) for s in cpshave.solutions(orderings(5))]
    assert (sorted(found), len(asked)) == (list(permutations(range(5))), 1)


def test_the_command_streams_solutions(tmp_path):
    path = generators.queens(6).write_xcsp(tmp_path / "queens.xml")
    *lines, last = map(
        json.loads, python("-m", "cpshave", "solve", path, "--all", "--json").stdout.splitlines()
    )
    assert (len({str(line["solution"]) for line in lines}), last) == (
        4,
        {"status": "sat", "count": 4},
    )
    name = next(iter(lines[0]["solution"]))
    *lines, last = python("-m", "cpshave", "solve", path, "--over", name).stdout.splitlines()
    assert (sorted(lines), last) == ([f"{name}={row}" for row in (1, 2, 3, 4)], "sat, count: 4")


def test_a_free_wide_variable_with_holes_is_counted_by_its_size():
    model = cp_model.CpModel()
    model.new_int_var_from_domain(
        cp_model.Domain.from_intervals([[1, 10**12], [10**13, 10**13 + 4]]), "x"
    )
    assert cpshave.solve(model, count=True).count == 10**12 + 5


def test_a_path_stays_short_when_wide_variables_fail_in_turn(monkeypatch):
    """Each is least by turns, and its least value always fails: splitting there would never end."""
    network = cpshave.Network()
    for name in "xy":
        network.add_variable(name, range(10**4))
        network.add_variable(name.upper(), range(10**4))
        network.add_linear({name: 1, name.upper(): -1}, low=0)
        network.add_linear({name: -2, name.upper(): 3}, low=0)
        network.add_linear({name: 1, name.upper(): 2}, low=2 * 10**4)
    network.add_linear({"x": 1, "y": 1, "X": -1, "Y": -1}, high=0)
    monkeypatch.setattr(pool, "lanes_within", lambda *_: 1)
    solver = Solver(
        Verifier(model_of(network)), checked_options("ac", threads=1), Control(), assumed=()
    )
    with solver.search({}) as found:
        next(filter(len, found.candidates()))
    (lanes,) = found.root.pool._members
    assert lanes.paths.length[0] < len(lanes.paths.literal) < 100


def sparse_total():
    model, weights = (
        cp_model.CpModel(),
        (1_000_000_007, 2_100_000_011, 3_300_000_019, 3_500_000_033),
    )
    total = model.new_int_var(0, 10**10, "total")
    model.add(total == sum(weight * model.new_bool_var("") for weight in weights))
    return model, sorted(sum(compress(weights, taken)) for taken in product((0, 1), repeat=4))


@pytest.mark.parametrize("threads", [1, 2])
def test_the_gaps_of_a_wide_variable_are_not_walked(threads):
    model, totals = sparse_total()
    found = cpshave.solutions(model, ["total"], threads=threads, time_limit=60)
    assert sorted(solution["total"] for solution in found) == totals
    answer = cpshave.solve(model, count=True, over=["total"], threads=threads, time_limit=60)
    assert answer.count == len(totals)


def dividing():
    """Only CP-SAT understands a divisor that is a sum and may be negative."""
    model = cp_model.CpModel()
    a, b, quotient = (model.new_int_var(-4, -1, name) for name in ("a", "b", "quotient"))
    model.add_division_equality(quotient, 5, a + b)
    model.add(a <= -2).only_enforce_if(low := model.new_bool_var("low"))
    model.add_assumption(low)
    for _ in range(12):
        model.new_int_var(0, 9, "")
    return model


def test_a_projection_beside_a_skipped_constraint_is_not_enumerated():
    model, pairs = dividing(), product(range(-4, -1), range(-4, 0))
    assert cpshave.presolve(model).skipped
    found = [(s["a"], s["b"]) for s in cpshave.solutions(model, ["a", "b"], time_limit=60)]
    assert sorted(found) == [(a, b) for a, b in pairs if a + b >= -5]
    assert cpshave.solve(model, count=True, over=["a"], time_limit=60).count == 3


def test_exact_ignores_assumptions_where_the_host_is_asked_too():
    assert cpshave.presolve(dividing(), "exact").domain("low") == [0, 1]


@pytest.mark.parametrize("backend", ["auto", "cpsat", "cadical"])
def test_every_back_end_counts_and_keeps_an_objective_exact(backend):
    model = cp_model.CpModel()
    x, y = model.new_int_var(0, 3, "x"), model.new_int_var(0, 3, "y")
    model.add(x < y)
    model.maximize((2**55 + 1) * x + y)
    assert cpshave.solve(model, backend, count=True).count == 6
    assert cpshave.solve(model, backend, count=True, over=[x]).count == 3
    answer = cpshave.solve(model, backend)
    assert answer.objective == 2**56 + 2 + answer.solution["y"]


def test_the_command_prints_a_count_of_any_length(tmp_path):
    (path := tmp_path / "free.xml").write_text(
        '<instance format="XCSP3" type="CSP"><variables><array id="x" size="[5000]"> 0..9 </array>'
        "</variables><constraints/></instance>"
    )
    assert f"count: 1{'0' * 5000}\n" in python("-m", "cpshave", "solve", path, "--count").stdout


@pytest.mark.parametrize("threads", [1, 2])
def test_an_optimum_that_is_hard_to_bound_goes_to_the_helper_first(threads, monkeypatch):
    monkeypatch.setattr(tuning, "LATE_HEAD_START", 60)
    searched, begin = [], Search.__init__
    monkeypatch.setattr(Search, "__init__", lambda *a, **k: searched.append(a) or begin(*a, **k))
    for model in (native.job_shop(3, 3), native.roster(12, 8, costs=True)):
        (solver := cp_model.CpSolver()).solve(model)
        assert cpshave.solve(model, threads=threads).objective == solver.objective_value
        assert traits_of(solver, model, None).hard_to_bound
    assert not searched
    assert cpshave.solve(native.ruler(5), threads=threads).objective == 11
    assert searched
    assert not traits_of(solver, native.ruler(5), None).hard_to_bound


@pytest.mark.parametrize("scaled", [False, True], ids=["floats", "a scaling factor"])
@pytest.mark.parametrize("backend", ["auto", "cpsat"])
def test_a_tiny_objective_is_proved_with_no_gap(backend, scaled, hopeless):
    model = native.ruler(7)
    model.minimize(model.get_int_var_from_proto_index(6) * (1 if scaled else 1e-7))
    if scaled:
        model.proto.objective.scaling_factor = 1e-7
    answer = cpshave.solve(model, backend, threads=1)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(25e-7))
