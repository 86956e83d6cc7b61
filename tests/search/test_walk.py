"""Local search on rows: it finds what is easy to find, and only solutions."""

from itertools import product

from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

from benchmarks.explanations import PROGRAMS, model_of
from cpshave.api.hosts import read
from cpshave.model.check import violation
from cpshave.model.domain import Domain
from cpshave.runtime.control import Control
from cpshave.search.walk import Walker

terms = st.lists(st.tuples(st.integers(0, 3), st.integers(-3, 3)), max_size=4)
ends = st.sets(st.integers(-3, 3), min_size=2, max_size=4).map(sorted)
rows = st.tuples(terms, ends, st.lists(st.sampled_from([2, 3, ~2, ~3]), max_size=2))


def walked(host, left_out=(), domains=None):
    model = read(host, Control()).model
    kept = set(range(len(model.origins))).difference(left_out)
    return model.restricted(kept), Walker(model, Control()).solve(kept, domains or model.domains)


@given(st.lists(st.lists(rows, max_size=4), min_size=10, max_size=10))
def test_it_finds_solutions_of_most_small_models_and_nothing_else(drawn):
    missed = 0
    for constraints in drawn:
        host = cp_model.CpModel()
        for low, high in (-2, 2), (0, 3), (0, 1), (0, 1):
            host.new_int_var(low, high, "")
        for pairs, limits, guards in constraints:
            added = host.proto.constraints.add()
            added.enforcement_literal.extend(guards)
            added.linear.vars.extend([x for x, _ in pairs])
            added.linear.coeffs.extend([weight for _, weight in pairs])
            added.linear.domain.extend([2 * end for end in limits[: len(limits) // 2 * 2]])
        model, found = walked(host, left_out=[1])
        if found is None:
            missed += any(not violation(model, point) for point in product(*model.domains))
        else:
            assert not violation(model, found)
    assert missed <= 3


def test_it_solves_a_tight_roster_once_a_nurse_is_back_from_leave():
    host = model_of(PROGRAMS / "roster_leave.py")
    model, found = walked(host, left_out=[len(host.proto.constraints) - 1])
    assert found and not violation(model, found)
    assert walked(host)[1] is None


def test_it_declines_ranges_on_which_a_sum_could_overflow():
    host = cp_model.CpModel()
    host.add(2**32 * host.new_int_var(0, 1, "x") <= 5)
    assert walked(host)[1] == [0]
    assert walked(host, domains=[Domain.between(2**32, 2**33)])[1] is None
