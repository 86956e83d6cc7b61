"""Samples are fair, and they repeat."""

import math
import operator
from collections import Counter
from itertools import permutations, product
from random import Random

import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.counting import builder
from cpshave.counting.space import ListedSpace
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from tests.counting.test_brute_force import refuse

STEPS = [row for row in product(range(4), repeat=4) if list(row) == sorted(row)]


def staircase(spare=0):
    """Its solutions are `STEPS`, of which 20 begin with 0 and one with 3."""
    network = cpshave.Network()
    for name in "abcd":
        network.add_variable(name, range(4))
    for lower, upper in ("ab", "bc", "cd"):
        network.add_linear({lower: 1, upper: -1}, high=0)
    for name in range(spare):
        network.add_variable(name, range(7))
        network.add_predicate([name, "a"], operator.ne)
    return network


def is_fair(drawn, weights):
    """Pearson's test at the level 0.001, with Wilson and Hilferty's formula for the quantile."""
    seen, weights = Counter(drawn), Counter(weights)
    assert seen.keys() <= weights.keys()
    expected = {cell: weight * seen.total() / weights.total() for cell, weight in weights.items()}
    assert min(expected.values()) >= 5
    statistic = sum((seen[cell] - mean) ** 2 / mean for cell, mean in expected.items())
    freedom = len(expected) - 1
    variance = 2 / (9 * freedom)
    return statistic < freedom * (1 - variance + 3.09 * math.sqrt(variance)) ** 3


def rows(samples, names):
    return [tuple(sample[name] for name in names) for sample in samples]


@pytest.fixture(params=["graph", "list"])
def either_space(request, monkeypatch):
    if request.param == "list":
        monkeypatch.setattr(builder.Builder, "run", refuse)


def test_samples_pass_the_test_that_dives_fail(either_space):
    assert is_fair(rows(cpshave.sample(staircase(), 20_000, seed=1), "abcd"), STEPS)
    dives = rows(cpshave.sample(staircase(), 200, seed=1, uniform=False), "abcd")
    assert not is_fair(dives, STEPS)
    assert len(set(dives)) >= 10


def test_each_assignment_of_over_is_as_likely_as_any_other(either_space):
    samples = cpshave.sample(staircase(), 5000, seed=2, over=["b", "a"])
    assert {tuple(sample) for sample in samples} == {("b", "a")}
    assert is_fair(rows(samples, "ab"), {row[:2] for row in STEPS})


def test_each_sequence_of_distinct_samples_is_as_likely_as_any_other(either_space):
    with cpshave.Session(staircase()) as session:
        pairs = [session.sample(2, seed=seed, over=["a"], distinct=True) for seed in range(400)]
    assert is_fair([(one["a"], other["a"]) for one, other in pairs], permutations(range(4), 2))


def test_samples_under_a_choice_are_fair(either_space):
    with cpshave.Session(staircase()) as session:
        session.sample()
        session.exclude("c", 2)
        samples = session.sample(5000, seed=3)
    assert is_fair(rows(samples, "abcd"), [row for row in STEPS if row[2] != 2])


@pytest.mark.parametrize("distinct", [False, True])
def test_branches_whose_counts_pass_a_machine_word_are_weighed_exactly(distinct):
    network = cpshave.Network()
    network.add_variable("switch", range(3))
    network.add_variable("ways", range(4))
    network.add_predicate(["switch", "ways"], lambda switch, ways: ways < 2**switch)
    for x in range(51):
        network.add_variable(x, range(4))
        network.add_predicate(["switch", x], operator.ne)
    samples = cpshave.sample(network, 2000, seed=4, distinct=distinct)
    assert cpshave.solve(network, count=True).count == 7 * 3**51
    assert is_fair([sample["switch"] for sample in samples], {0: 1, 1: 2, 2: 4})


def test_a_wide_variable_is_drawn_from_all_of_its_range():
    model = cp_model.CpModel()
    x, is_small = model.new_int_var(0, 8 * 10**12 - 1, "x"), model.new_bool_var("is_small")
    model.add(x < 2 * 10**12).only_enforce_if(is_small)
    samples = cpshave.sample(model, 2000, seed=5)
    cells = [(x, 0) for x in range(8)] + [(0, 1), (1, 1)]
    assert is_fair([(sample["x"] // 10**12, sample["is_small"]) for sample in samples], cells)


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("model", [staircase(30), generators.queens(10).network()], ids=range(2))
def test_one_seed_gives_the_same_samples_on_any_number_of_threads(model, uniform, monkeypatch):
    monkeypatch.setattr(tuning, "ONE_THREAD_WORK", 0)
    monkeypatch.setattr(tuning, "SMALL_GRAPH_WORK", 100)  # So that the lanes list the queens.

    def drawn(threads, seed):
        return cpshave.Session(model, threads).sample(5, seed=seed, uniform=uniform)

    samples = cpshave.sample(model, 5, seed=6, uniform=uniform)
    assert drawn(1, 6) == drawn(3, 6) == samples != drawn(1, -6)


def test_samples_from_a_list_do_not_depend_on_the_order_it_was_found_in():
    spaces = (ListedSpace(np.array(found), {}, None, Control()) for found in (STEPS, STEPS[::-1]))
    one, other = (next(space.samples({}, 20, Random(0), distinct=False)) for space in spaces)
    assert one.tolist() == other.tolist()


@pytest.mark.parametrize("uniform", [True, False])
def test_no_solution_gives_no_samples(uniform):
    assert cpshave.sample(generators.pigeons(4).network(), 3, uniform=uniform) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": -1}, "n must be"),
        ({"n": 1.5}, "n must be"),
        ({"n": 10**12}, "past the limit"),
        ({"seed": "one"}, "seed must be"),
        ({"over": ["e"]}, "'e'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(cpshave.InputError, match=message):
        cpshave.sample(staircase(), **arguments)
