"""A session builds one graph, and evaluates it under each set of choices."""

import random

import pytest

import cpshave
from benchmarks import generators
from benchmarks.feature_models import feature_model
from cpshave.counting.builder import Builder
from cpshave.counting.space import GraphSpace
from cpshave.runtime import tuning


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


@pytest.mark.parametrize("is_small", [True, False])
def test_domains_come_from_the_graph_if_it_is_small(features, is_small, monkeypatch):
    passes, rng = calls_of(monkeypatch, GraphSpace, "possible"), random.Random(0)
    if not is_small:
        monkeypatch.setattr(tuning, "CLICK_ARCS", 0)
    counted, diving = cpshave.Session(features), cpshave.Session(features)
    counted.solve(count=True)
    for name in rng.sample(list(diving.domains()), 12):
        for session in counted, diving:
            session.choose(name, 1)
        assert counted.domains() == diving.domains()
    assert not any(diving.domains().values())  # The choices have come to clash.
    assert len(passes) == 12 * is_small


def test_a_dense_puzzle_is_left_to_the_lanes(monkeypatch):
    builds = calls_of(monkeypatch, Builder, "__init__")
    assert cpshave.solve(generators.queens(10).network(), count=True, threads=1).count == 724
    assert not builds
