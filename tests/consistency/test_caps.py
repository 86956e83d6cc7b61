"""`complete` is False just when a cap on effort has cut the work short."""

import pytest

import cpshave
from cpshave.consistency.options import PUBLISHED
from cpshave.runtime import tuning

WIDE = range(10**9)


def creeping():
    """2x < 3y < 2x: bounds refute it a step at a time, and no chain of equal weights shows it."""
    network = cpshave.Network()
    for name in "xy":
        network.add_variable(name, WIDE)
    network.add_linear({"x": 2, "y": -3}, high=-1)
    network.add_linear({"y": 3, "x": -2}, high=-1)
    return network


@pytest.mark.parametrize("length", [2, 3, 20])
@pytest.mark.parametrize("slack", [-1, 0])
def test_a_cycle_of_precedences_is_refuted_without_creeping(length, slack):
    network = cpshave.Network()
    for x in range(length):
        network.add_variable(x, WIDE)
    for x in range(length):
        network.add_linear({x: 1, (x + 1) % length: -1}, high=-5 if x else 5 * (length - 1) + slack)
    result = cpshave.presolve(network, "ac")
    assert (result.infeasible, result.complete) == (slack < 0, True)


def test_the_cap_on_moves_of_a_bound():
    """Arc consistency alone, so that no other cap can be the cause."""
    result = cpshave.presolve(creeping(), "ac")
    assert (result.status, result.complete) == ("reduced", False)
    assert cpshave.presolve(halves(), "ac").complete


@pytest.mark.parametrize(("algorithm", "level"), PUBLISHED.items())
def test_the_plain_engines_cap_on_moves_of_a_bound(algorithm, level):
    result = cpshave.presolve(creeping(), level, algorithm)
    assert (result.status, result.complete) == ("reduced", False)
    assert cpshave.presolve(halves(), level, algorithm).complete


def halves():
    """x = y and x + y >= 1000, in one wide range. Only shaving finds that x >= 500."""
    network = cpshave.Network()
    for name in "xy":
        network.add_variable(name, WIDE)
    network.add_linear({"x": 1, "y": -1}, low=0, high=0)
    network.add_linear({"x": 1, "y": 1}, low=1000)
    return network


def test_the_cap_on_shaving(monkeypatch):
    whole = cpshave.presolve(halves())
    assert (whole.complete, whole.domain("x")[0]) == (True, 500)
    monkeypatch.setattr(tuning, "SHAVING_ROUNDS", 1)
    cut = cpshave.presolve(halves())
    assert not cut.complete
    assert cut.domain("x")[0] <= 500


def test_the_cap_on_building_again(monkeypatch):
    """A table makes x small enough to list, and only then does the sum show that it is even."""
    network = cpshave.Network()
    for name in "xy":
        network.add_variable(name, WIDE)
    network.add_linear({"x": 1, "y": -2}, low=0, high=0)
    network.add_variable("switch", range(2))
    network.add_variable("other", range(2))
    network.add_table(["switch", "other"], [(0, 0), (0, 1)])
    network.add_linear({"x": 1, "y": 1, "switch": -(10**9)}, high=9)
    whole = cpshave.presolve(network)
    assert (whole.complete, whole.domain("x")) == (True, [0, 2, 4, 6])
    monkeypatch.setattr(tuning, "MOST_BUILDS", 1)
    cut = cpshave.presolve(network)
    assert not cut.complete
    assert set(cut.domain("x")) > {0, 2, 4, 6}
