"""A session builds one graph, and evaluates it under each set of choices."""

import random
from itertools import product

import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from benchmarks.feature_models import feature_model
from cpshave.counting.builder import Builder
from cpshave.counting.space import GraphSpace
from cpshave.runtime import tuning
from cpshave.solver.domains import ExactDomains


@pytest.fixture
def features(tmp_path):
    (path := tmp_path / "features.cnf").write_text(feature_model(120))
    return path


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or method(*given))
    return calls


def test_one_graph_serves_all_choices(features, monkeypatch):
    builds, rng = calls_of(monkeypatch, Builder, "__init__"), random.Random(0)
    with cpshave.Session(features) as session:
        total = session.solve(count=True).count
        for seed in range(8):
            frequencies = session.frequencies()
            name = rng.choice([name for name, own in frequencies.items() if len(own) == 2])
            session.choose(name, value := rng.randrange(2))
            assert session.solve(count=True).count == frequencies[name][value]
            assert session.sample(seed=seed)[0][name] == value
        session.reset()
        assert session.solve(count=True).count == total
    assert len(builds) == 1


@pytest.mark.parametrize(("is_small", "dives_fail"), [(True, False), (False, False), (False, True)])
def test_domains_come_from_the_graph_if_that_is_quicker(
    features, is_small, dives_fail, monkeypatch
):
    passes, rng = calls_of(monkeypatch, GraphSpace, "possible"), random.Random(0)
    monkeypatch.setattr(tuning, "PASS_ARCS", 0 if is_small else 10**6)
    if dives_fail:
        monkeypatch.setattr(ExactDomains, "dive", lambda _: False)
    counted, diving = cpshave.Session(features), cpshave.Session(features)
    counted.solve(count=True)
    for name in rng.sample(list(diving.domains()), 12):
        for session in counted, diving:
            session.choose(name, 1)
        assert counted.domains() == diving.domains()
    assert not any(diving.domains().values())  # The choices have come to clash.
    assert len(passes) == 12 * (is_small or dives_fail)


@pytest.mark.parametrize("is_feasible", [True, False])
def test_a_slow_graph_starts_over_from_exact_domains(is_feasible, tmp_path, monkeypatch):
    """Unless x1 holds, three more variables have no assignment, which no single test shows."""
    clauses = [[1, *row] for row in product((2, -2), (3, -3), (4, -4))] + [[-1, 5, 6]]
    clauses += [] if is_feasible else [[-1, *row] for row in product((2, -2), (3, -3), (4, -4))]
    lines = [f"p cnf 6 {len(clauses)}", *(" ".join(map(str, [*c, 0])) for c in clauses)]
    (path := tmp_path / "hidden.cnf").write_text("\n".join(lines))
    monkeypatch.setattr(tuning, "GRAPH_RESTART_WORK", 0)
    builds = calls_of(monkeypatch, Builder, "__init__")
    with cpshave.Session(path) as session:
        assert session.frequencies()["x5"] == ({0: 8, 1: 16} if is_feasible else {})
        session.choose("x6", 0)
        assert session.solve(count=True).count == 8 * is_feasible
    assert len(builds) == 2


def test_a_dense_puzzle_is_left_to_the_lanes(monkeypatch):
    builds = calls_of(monkeypatch, Builder, "__init__")
    assert cpshave.solve(generators.queens(10).network(), count=True, threads=1).count == 724
    assert not builds


def test_a_projection_is_counted_afresh_under_a_choice_outside_it():
    network = cpshave.Network()
    for name in "xy":
        network.add_variable(name, range(4))
    network.add_linear({"x": 1, "y": -1}, high=0)
    with cpshave.Session(network) as session:
        assert session.frequencies(["x"]) == {"x": {0: 1, 1: 1, 2: 1, 3: 1}}
        for y in range(4):
            session.choose("y", y)
            assert session.frequencies(["x"]) == {"x": dict.fromkeys(range(y + 1), 1)}


def test_the_best_solutions_are_the_best_under_the_choices():
    model = cp_model.CpModel()
    x, y = model.new_int_var(0, 3, "x"), model.new_int_var(0, 3, "y")
    model.add(x + y <= 4)
    model.maximize(2 * x + y)
    with cpshave.Session(model) as session:
        session.choose(y, 3)
        assert list(session.solutions(best=True)) == [{"x": 1, "y": 3}]
        assert session.solve(count=True, best=True).count == 1
