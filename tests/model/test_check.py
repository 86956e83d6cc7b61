"""The check of solutions, against definitions that take one assignment at a time."""

from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cpshave.model import check
from cpshave.model import expression as ex
from cpshave.model.check import Checker, violation
from cpshave.model.check_expressions import Evaluator
from cpshave.model.check_tables import Lookup
from cpshave.model.constraints import ANY, AllDifferent, Cumulative, Rows, Table, Task
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr, Op
from cpshave.model.model import Model
from cpshave.model.sums import NO_GAP, OPEN, Sums, entries_of

SCALES = st.sampled_from([3, 63, 127, 2**14, 2**31, 2**62])
NUMBERS = st.one_of(st.integers(-3, 3), SCALES, SCALES.map(int.__neg__))
SETS = st.lists(NUMBERS, min_size=1, max_size=9).map(Domain.of)
X, Y, Z = map(ex.variable, range(3))


def compounds(parts):
    several = st.lists(parts, min_size=1, max_size=3)
    return st.one_of(
        st.builds(lambda a, b, weights: ex.total([a, b], weights, 1), parts, parts, PAIRS),
        st.builds(ex.member, parts, SETS | SETS.map(Domain.__invert__)),
        *(several.map(join) for join in (ex.all_of, ex.any_of, ex.maximum, ex.product)),
        *(st.builds(join, parts, parts) for join in (ex.quotient, ex.remainder)),
        st.builds(lambda a, b: Expr(Op.POWER, (a, ex.remainder(b, ex.constant(4)))), parts, parts),
        st.builds(ex.element, parts, several),
    )


PAIRS = st.tuples(NUMBERS, NUMBERS)
EXPRS = st.recursive(st.sampled_from([X, Y, Z]) | NUMBERS.map(ex.constant), compounds, max_leaves=6)


def model_of(*domains):
    model = Model()
    for name, domain in zip("xyzuvw", domains, strict=False):
        model.add_variable(name, Domain.of(domain))
    return model


@given(st.lists(EXPRS, min_size=1, max_size=4), SCALES)
@example([ex.product([X, Y])], 63)
@example([ex.total([X, Y, Z])], 63)
@example([Expr(Op.POWER, (X, Y))], 63)
def test_expressions_are_exact_at_every_size(exprs, scale):
    rows = list(product([-scale, -2, 0, 1, scale], repeat=3))
    found = Evaluator(exprs, [scale] * 3)(np.array(rows).T)
    assert found.tolist() == [[ex.value_of(expr, row) for row in rows] for expr in exprs]


@given(st.data(), st.integers(0, 4), st.booleans())
def test_a_lookup_finds_just_the_rows_of_each_table(data, columns, wildcards):
    values = data.draw(st.lists(NUMBERS | st.just(2**63 - 1), min_size=1, max_size=3))
    row = st.tuples(*[st.sampled_from(values + [ANY] * wildcards)] * columns)
    tables = data.draw(st.lists(st.lists(row, max_size=6), min_size=1, max_size=3))
    lookup = Lookup([np.array(rows, np.int64).reshape(len(rows), columns) for rows in tables])
    asked = list(product([*values, values[0] - 1, 2**70], repeat=columns))
    tuples = np.array([asked] * len(tables), object).swapaxes(1, 2)

    def listed(rows, own):
        return any(all(a in (b, ANY) for a, b in zip(row, own, strict=True)) for row in rows)

    expected = [[listed(rows, own) for own in asked] for rows in tables]
    assert lookup(np.arange(len(tables)), tuples).tolist() == expected


@pytest.mark.parametrize("weight", [1, 7, 200, 2**13, 2**29])
@pytest.mark.parametrize("scale", [3, 63, 2**14 - 1, 2**29])
def test_rows_and_domains_are_exact_at_every_size(scale, weight):
    values = [-scale, 0, 1, scale]
    model = model_of(*[values] * 3)
    terms = entries_of(np.array([[0, 1, 2]]), [weight, weight, 1])
    limits = np.array([[1, OPEN, *NO_GAP]])
    model.constraints.append(Sums(np.array([0]), terms.where(slice(0)), terms, limits))
    for asked in (values, [*values, 2**8, 2**16 + 1, -(2**32)]):  # A narrow type would wrap these.
        rows = list(product(asked, repeat=3))
        expected = [{x, y, z} <= {*values} and weight * (x + y) + z > 0 for x, y, z in rows]
        assert Checker(model).holds(np.array(rows)).tolist() == expected


def test_a_row_too_long_for_one_key():
    cells = np.random.default_rng(0).integers(0, 6, (50, 200))
    near = cells.copy()
    near[np.arange(50), np.arange(50) * 4] += 1
    found = Lookup([cells])(np.array([0]), np.concatenate([cells, near]).T[None])
    assert found[0].tolist() == [True] * 50 + [False] * 50


def test_exempt_values_may_repeat():
    model = model_of(*[range(3)] * 3)
    model.constraints.append(AllDifferent(model.add_origin("all"), (X, Y, Z), (0,)))
    rows = list(product(range(3), repeat=3))
    expected = [row.count(1) < 2 and row.count(2) < 2 for row in rows]
    assert Checker(model).holds(np.array(rows)).tolist() == expected


def test_a_load_beyond_64_bits_does_not_wrap_around():
    model = model_of([0, 2**61])
    tasks = (Task(ex.FALSE, ex.TRUE, ex.TRUE),) * 8
    model.constraints.append(Cumulative(model.add_origin("load"), tasks, (X,) * 8, ex.TRUE))
    assert [violation(model, [value]) for value in (0, 2**61)] == [None, "c0"]


@pytest.mark.parametrize("at_once", [1, 24, 2**20])
def test_the_first_row_and_the_first_constraint_are_named(monkeypatch, at_once):
    for name in ("_TERMS_AT_ONCE", "_NUMBERS_AT_ONCE", "_CELLS_AT_ONCE"):
        monkeypatch.setattr(check, name, at_once)
    model = model_of(range(9), range(9), [0, 1, 5])
    for n in range(9):  # Only x = n and y = n break these two.
        table = Table(model.add_origin("table", f"x{n}"), (X, Z), Rows(np.array([[n, 5]]), False))
        model.constraints.append(table)
        differs = ex.compare(ex.total([Y, Z]), "ne", ex.constant(n + 20 if n < 8 else 13))
        model.require(model.add_origin("formula", f"y{n}"), differs)
    checker, good = Checker(model), [[x, y, 1] for x in range(9) for y in range(9)]
    assert checker.violation(np.array(good)) is None
    for row, name in [
        *(([n, 8, 5], f"x{n}") for n in range(9)),
        ([0, 9, 5], "the domain of y"),
        ([0, 0, 2], "the domain of z"),
    ]:
        assert checker.violation(np.array([*good, row, [-1, 0, 0]])) == (81, name)
    assert violation(model, [0, -(10**30), 0]) == "the domain of y"
    with pytest.raises(ValueError, match="1 values for 3 variables"):
        violation(model, [0])


@pytest.mark.parametrize("dtype", [np.int8, np.int64])
def test_many_values_are_looked_up_in_a_domain_with_many_holes(dtype):
    members = [-120, -119, -7, 0, 3, 4, 90, 127]
    values = np.array([*range(-128, 128), np.iinfo(dtype).min, np.iinfo(dtype).max] * 3, dtype)
    assert Domain.of(members).holds(values).tolist() == [v in members for v in values.tolist()]
