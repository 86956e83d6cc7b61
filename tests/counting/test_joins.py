"""Listing and counting by a join, and handing over to the lanes when it finds too few."""

from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from cpshave.runtime import tuning
from cpshave.schedule import joining
from cpshave.schedule.portfolio import Portfolio
from tests.counting.test_sessions import calls_of
from tests.support import naive
from tests.support.puzzles import network_of, puzzles


def rows_of(found):
    return sorted(map(tuple, found.to_numpy().tolist()))


@given(puzzles(variables=6, arities=(2, 3, 3, 4), tables=3), st.integers(0, 3) | st.just(10**6))
def test_any_tables_with_a_hand_over_at_any_time(puzzle, barren_at):
    expected = sorted(naive.solutions(*puzzle))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "LEAST_JOINED", 0)
        patch.setattr(tuning, "CELLS_AT_ONCE", 8)
        patch.setattr(joining, "_is_barren", lambda _, count: count >= barren_at)
        assert rows_of(cpshave.solutions(network_of(*puzzle))) == expected
        assert cpshave.solve(network_of(*puzzle), count=True).count == len(expected)


def tiles(rows=()):
    model = cp_model.CpModel()
    x, y, area = (model.new_int_var(1, 60, name) for name in ("x", "y", "area"))
    model.add_multiplication_equality(area, x, y)
    model.add_forbidden_assignments([area, x], rows)
    return model


@pytest.mark.parametrize(
    ("rows", "is_joined"), [([(6, 2)], True), ([(6, 2), (0, 1), (61, 60)], False)]
)
def test_arithmetic_under_choices_and_a_table_beyond_its_domains(rows, is_joined, monkeypatch):
    searches = calls_of(monkeypatch, Portfolio, "search")
    triples = ((x, y, x * y) for x, y in product(range(1, 61), repeat=2))
    expected = [
        (x, y, area) for x, y, area in triples if area <= 60 and y != 5 and (x, y) != (2, 3)
    ]
    with cpshave.Session(tiles(rows)) as session:
        session.exclude("y", 5)
        assert rows_of(session.solutions()) == expected
    assert bool(searches) != is_joined
