"""Solutions as arrays and data frames."""

from itertools import product

import constraint
import numpy as np
import pytest

import cpshave
from benchmarks import generators
from cpshave.api.columns import Columns

VALUES = {
    "text": ["007", "1.0", "=x"],
    "rate": [0.1, 2.0],
    "flag": [False, True],
    "size": [-(2**60), 1, 2],
    ("mixed", 0): [None, 3, "3", (1, 2)],
}


@pytest.fixture
def settings(monkeypatch):
    monkeypatch.delattr(Columns, "dicts")  # No row may become a dict.
    network = cpshave.Network()
    for name, values in VALUES.items():
        network.add_variable(name, values)
    network.add_predicate(["rate", "size"], lambda rate, size: rate < size)
    return network


def spelt(rows):
    return sorted(repr(list(row)) for row in rows)


EXPECTED = spelt(row for row in product(*VALUES.values()) if row[1] < row[3])


def test_an_array_keeps_values_as_they_were_given(settings):
    found = cpshave.solutions(settings)
    assert found.names == list(VALUES)
    assert spelt(found.to_numpy().tolist()) == EXPECTED
    assert found.complete


def test_a_frame_has_a_type_for_each_column(settings):
    frame = cpshave.solutions(settings).to_pandas()
    assert list(frame.columns) == list(VALUES)
    assert list(frame.dtypes)[1:] == [np.float64, np.bool_, np.int64, object]
    assert spelt(frame.itertuples(index=False)) == EXPECTED


def test_repeated_integers_and_numpys_numbers_are_no_objects():
    problem = constraint.Problem()
    problem.addVariable("twice", [7, 7, -300])
    problem.addVariable("steps", list(np.arange(5, 7)))
    array = cpshave.solutions(problem).to_numpy()
    assert array.dtype == np.int64
    assert sorted(array.tolist()) == sorted(map(list, product([7, 7, -300], [5, 6])))
    problem.addVariable("rate", list(np.linspace(0, 1, 3)))
    problem.addVariable("huge", [-1, 2**70])
    frame = cpshave.solutions(problem).to_pandas()
    assert list(frame.dtypes) == [np.int64, np.int64, np.float64, object]
    rows = product([7, 7, -300], [5, 6], [0, 0.5, 1], [-1, 2**70])
    assert sorted(frame.itertuples(index=False)) == sorted(rows)


def test_over_picks_and_orders_the_columns(settings):
    frame = cpshave.solutions(settings, over=["size", "rate"]).to_pandas()
    assert spelt(frame.itertuples(index=False)) == spelt([(1, 0.1), (2, 0.1)])


def test_an_array_has_what_iterating_has_not_given():
    found = cpshave.solutions(generators.queens(8).network())
    first, rest = tuple(next(found).values()), found.to_numpy()
    assert (rest.shape, rest.dtype) == ((91, 8), np.int64)
    assert len({first, *map(tuple, rest.tolist())}) == 92


def test_no_solution_gives_columns_without_rows():
    found = cpshave.solutions(generators.pigeons(4).network())
    assert found.to_numpy().shape == found.to_pandas().shape == (0, 4)
