"""Counts of CNF that brute force cannot reach, against an independent counter."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from benchmarks.feature_models import feature_model

pytest.importorskip("pyganak", reason="it has wheels for some platforms only")
from benchmarks.counting import by_ganak, clauses_of

seldom = settings(max_examples=max(settings().max_examples // 16, 2))  # Ganak starts slowly.


def signed(variables, rng):
    return [rng.choice((x, -x)) for x in variables]


def random_clauses(rng):
    variables = range(1, 39)
    count = rng.randint(30, 110)
    return 38, [signed(rng.sample(variables, rng.choice((2, 3, 3, 4))), rng) for _ in range(count)]


def feature_tree(rng):
    return clauses_of(feature_model(150, seed=rng.getrandbits(32)))


def circuit(rng):
    """Gates on nearby wires, some of whose outputs are constrained."""
    clauses = []
    for gate in range(9, 120, 2):
        a, b = signed(rng.sample(range(gate - 8, gate), 2), rng)
        if rng.random() < 0.5:
            clauses += [[-gate, a], [-gate, b], [gate, -a, -b]]
        else:
            clauses += [[-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]]
    return 120, clauses + [signed(rng.sample(range(9, 120, 2), 3), rng) for _ in range(3)]


@pytest.mark.parametrize("family", [random_clauses, feature_tree, circuit])
@seldom
@given(seed=st.integers(0, 2**32))
def test_counts_projections_and_frequencies(family, seed, tmp_path_factory):
    variables, clauses = family(rng := random.Random(seed))
    lines = [f"p cnf {variables} {len(clauses)}", *(" ".join(map(str, [*c, 0])) for c in clauses)]
    (path := tmp_path_factory.mktemp("cnf") / "model.cnf").write_text("\n".join(lines))
    assert cpshave.solve(path, count=True).count == by_ganak(variables, clauses)
    over = rng.sample(range(1, variables + 1), 30)
    projected = cpshave.solve(path, count=True, over=[f"x{x}" for x in over]).count
    assert projected == by_ganak(variables, clauses, over)
    frequency = cpshave.frequencies(path)[f"x{over[0]}"].get(1, 0)
    assert frequency == by_ganak(variables, [*clauses, [over[0]]])
