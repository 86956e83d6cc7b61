"""Each propagator removes what it claims to, in both engines; and helpers are folded away."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from benchmarks import native
from cpshave.adapters.cpsat.messages import message_of
from cpshave.consistency.job import Job
from cpshave.consistency.options import checked_options
from cpshave.consistency.reduction import enforce
from cpshave.explanation.replay import Replay
from cpshave.lowering.build import build
from cpshave.lowering.folding import Folding
from cpshave.network import flat
from cpshave.network.postsolve import domains_of
from cpshave.network.store import new_store
from cpshave.runtime.control import Control
from tests.support.budgets import BUDGETS, stated
from tests.support.cpsat_models import brute_force

values = st.sets(st.integers(-4, 6), min_size=3, max_size=6)


def variable(model, draw):
    return model.new_int_var_from_domain(cp_model.Domain.from_values(sorted(draw(values))), "")


def enforce_by(model, constraint, draw):
    """Guards may be open, or be fixed only once filtering has begun."""
    for _ in range(draw(st.integers(0, 2))):
        constraint.only_enforce_if(guard := model.new_bool_var(""))
        if draw(st.booleans()):
            model.add_allowed_assignments([guard, model.new_bool_var("")], [(1, 0), (1, 1)])


def difference(model, draw):
    x, y = variable(model, draw), variable(model, draw)
    a, b = (draw(st.sampled_from([1, -1, 2, -3])) for _ in "ab")
    low, high = sorted(draw(st.lists(st.integers(-8, 8), min_size=2, max_size=2)))
    inside = cp_model.Domain(low, high)
    allowed = draw(st.sampled_from([inside, inside.complement(), cp_model.Domain(-99, high)]))
    enforce_by(model, model.add_linear_expression_in_domain(a * x + b * y, allowed), draw)


def count(model, draw):
    flags = [model.new_bool_var("") for _ in range(draw(st.integers(5, 7)))]
    for flag in flags[: draw(st.integers(0, 4))]:
        value = draw(st.integers(0, 1))
        model.add_allowed_assignments([flag, model.new_bool_var("")], [(value, 0), (value, 1)])
    low = draw(st.integers(2, 3))
    literals = [flag if draw(st.booleans()) else ~flag for flag in flags]
    enforce_by(
        model, model.add_linear_constraint(sum(literals), low, draw(st.integers(low, 4))), draw
    )


def one_sided(model, draw):
    terms = [
        variable(model, draw),
        variable(model, draw),
        model.new_bool_var(""),
        model.new_bool_var(""),
    ]
    total = sum(draw(st.sampled_from([1, -1, 2, -5, 7])) * term for term in terms)
    enforce_by(model, model.add(total <= draw(st.integers(-25, 5))), draw)


def element(model, draw):
    items = [
        variable(model, draw) if draw(st.booleans()) else draw(st.integers(-4, 6)) for _ in range(3)
    ]
    model.add_element(variable(model, draw), [*items, variable(model, draw)], variable(model, draw))


def by_both_engines(model, budget="propagators"):
    model = stated(message_of(model))
    network = build(model, model.domains, Control(), BUDGETS[budget])
    enforce(job := Job(network, new_store(network.variables), checked_options("ac"), Control()))
    plain = Replay(job)
    left = None if plain.failed else domains_of(network, plain.present, plain.engine.bounds[0])
    assert left == job.domains()
    return network, left


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (difference, flat.DIFFERENCE),
        (count, flat.SUM),
        (one_sided, flat.SUM),
        (element, flat.ELEMENT),
    ],
)
def test_a_propagator_leaves_just_the_values_that_have_a_support(write, kind):
    used = []

    @given(st.data())
    def check(data):
        write(model := cp_model.CpModel(), data.draw)
        network, left = by_both_engines(model)
        supported = [
            sorted(set(column)) for column in zip(*brute_force(message_of(model)), strict=True)
        ]
        assert list(map(list, left or [])) == supported
        used.append(kind in network.constraints.kind)

    check()
    assert 3 * sum(used) > len(used)


def test_a_node_that_cannot_be_reached_is_skipped():
    model = cp_model.CpModel()
    rings = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (3, 3), (4, 4), (5, 5)]
    model.add_circuit([(tail, head, model.new_bool_var("")) for tail, head in rings])
    assert list(map(list, by_both_engines(model)[1])) == [[1]] * 3 + [[0]] * 3 + [[1]] * 3


@pytest.mark.parametrize("horizon", [30, 10**6])
def test_singleton_tests_time_table_a_resource(horizon):
    """No two of the tasks are too heavy together, so only the three show it."""
    model = cp_model.CpModel()
    starts = [model.new_int_var(0, high, f"s{i}") for i, high in enumerate((2, 3, horizon))]
    model.add_cumulative(
        [model.new_fixed_size_interval_var(s, 10, "") for s in starts], [1, 1, 1], 2
    )
    result = cpshave.presolve(model)
    assert (result.domain("s2")[0], result.skipped) == (10, [])


@pytest.mark.parametrize(
    ("model", "variables", "pairs", "others"),
    [
        (native.queens(8), 8, 0, {flat.ALL_DIFFERENT}),
        (native.frequencies(30), 30, None, set()),
        (native.pentominoes(3, 20), 12, 0, {flat.EXACTLY_ONE}),
        (native.golfers(2, 3, 2), 12 + 30, None, {flat.SUM, flat.TABLE}),
    ],
    ids=["offsets", "distances", "exactly-ones", "reified values"],
)
def test_helpers_are_folded_away(model, variables, pairs, others):
    model = stated(message_of(model))
    network = build(model, model.domains, Control(), folding=Folding.EVERYTHING)
    assert len(network.domains) == variables
    assert pairs in (None, len(network.pairs.scope))
    assert set(network.constraints.kind.tolist()) == others


def test_a_long_horizon_is_not_tabulated():
    model = stated(message_of(native.job_shop(4, 4)))
    network = build(model, model.domains, Control(), folding=Folding.RESTING)
    assert np.median(np.diff(network.variables.first)) > 500
    assert not len(network.pairs.bits)
    assert set(network.constraints.kind.tolist()) == {flat.DIFFERENCE}


def test_a_helper_of_two_variables_is_still_tested():
    """x >= y follows only through z, so a negative d goes only by a test of its own."""
    model = cp_model.CpModel()
    x, y = (model.new_int_var(0, 9, name) for name in "xy")
    model.add(model.new_int_var(-9, 9, "d") == x - y)
    model.add(model.new_int_var(0, 18, "s") == x + y)
    z, rows = (
        model.new_int_var(0, 9, "z"),
        [(a, b) for a, b in product(range(10), repeat=2) if a == b + 1 or a == b == 0],
    )
    model.add_allowed_assignments([x, z], rows)
    model.add(y <= z)
    result = cpshave.presolve(model)
    used = [sorted(set(column)) for column in zip(*brute_force(message_of(model)), strict=True)]
    assert [result.domain(name) for name in "xydsz"] == used
    assert result.explain("d", -1).found


def test_a_count_that_no_number_of_literals_meets_fails_at_once():
    model = cp_model.CpModel()
    model.add(2 * sum(model.new_bool_var("") for _ in range(6)) == 5)
    assert cpshave.presolve(model, "ac").infeasible


@pytest.mark.filterwarnings("error")
def test_a_sum_with_more_combinations_than_a_float_holds_is_lowered_quietly():
    model = cp_model.CpModel()
    terms = [model.new_int_var(0, 15, f"x{i}") for i in range(300)]
    model.add(sum(terms) <= 1000 * model.new_bool_var("open"))
    assert cpshave.presolve(model, "ac").domain("open") == [0, 1]


def test_the_maximum_of_many_long_ranges_is_not_tabulated():
    model = cp_model.CpModel()
    ends = [model.new_int_var(0, 200, f"end{i}") for i in range(20)]
    model.add_max_equality(model.new_int_var(0, 200, "span"), ends)
    model = stated(message_of(model))
    network = build(model, model.domains, Control())
    assert set(network.constraints.kind.tolist()) == {flat.CLAUSE, flat.DIFFERENCE}
