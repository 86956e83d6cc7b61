"""Any sequence of assumptions on one solver gives what brute force gives."""

from contextlib import suppress
from itertools import count, islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

from benchmarks import native
from cpshave.adapters.cpsat.messages import message_of
from cpshave.api.network import model_of
from cpshave.consistency.options import checked_options
from cpshave.model.domain import Domain
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.solver import solver as module
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier
from tests.support import naive
from tests.support.budgets import stated
from tests.support.cpsat_models import brute_force
from tests.support.puzzles import network_of, puzzles
from tests.support.searching import arranged, conditions, models


def fitting(solutions, assumptions):
    return {s for s in solutions if all(s[x] in domain for x, domain in assumptions.items())}


def check_filtering(solver, assumptions, solutions, over):
    by_sac = solver.filter(assumptions, checked_options("sac")).domains
    for left in solver.propagate(assumptions), by_sac:
        assert left is not None or not fitting(solutions, assumptions)
        for x, domain in enumerate(left or ()):
            assert {s[x] for s in fitting(solutions, assumptions)} <= set(domain)
            assert not domain & ~assumptions.get(x, Domain.between())


def check_solve(solver, assumptions, solutions, over):
    numbers = solver.solve(assumptions)
    assert (numbers is not None) == bool(fitting(solutions, assumptions))
    assert numbers is None or tuple(numbers) in fitting(solutions, assumptions)


def check_listing(solver, assumptions, solutions, over):
    shown = range(len(solver.model.names)) if over is None else over
    expected = sorted({tuple(s[x] for x in shown) for s in fitting(solutions, assumptions)})
    if over is not None and len(expected) > 40 and not solver.can_project(over):
        return
    rows = [row for batch in solver.solutions(assumptions, over) for row in batch.tolist()]
    assert sorted(tuple(row[x] for x in shown) for row in rows) == expected
    assert solver.count(assumptions, over) == len(expected)


def check_domains(solver, assumptions, solutions, over):
    if not isinstance(solver.askable, range):  # The other variables have no domains.
        return
    domains, left = solver.domains(assumptions), fitting(solutions, assumptions)
    assert (domains is None) == (not left)
    for x in solver.askable if left else ():
        used = {solution[x] for solution in left}
        assert used <= set(domains[x])
        assert (domains[x].low, domains[x].high) == (min(used), max(used))
        assert len(solver.network.variables.bounds) or set(domains[x]) == used


def check_core(solver, assumptions, solutions, over):
    core = solver.core(assumptions)
    assert (core is None) == bool(fitting(solutions, assumptions))
    if core is not None:
        assert not fitting(solutions, {x: assumptions[x] for x in core})
        for spared in core:
            assert fitting(solutions, {x: assumptions[x] for x in core if x != spared})


CHECKS = [check_filtering, check_solve, check_listing, check_domains, check_core]


def ask_many(model, solutions, options, data):
    """Assumptions are narrowed, replaced and retracted. Some questions are stopped midway."""
    variables = range(len(model.names))
    asked = data.draw(st.none() | st.lists(st.sampled_from(variables), unique=True, min_size=1))
    solver = Solver(Verifier(model), options, Control(), assumed=asked)
    solver.askable = asked or variables
    assumptions = {}
    for _ in range(data.draw(st.integers(3, 8))):
        for x in data.draw(st.lists(st.sampled_from(solver.askable), max_size=2)):
            domain = model.domains[x]
            values = Domain.of(data.draw(st.sets(st.integers(domain.low, domain.high + 1))))
            if (chosen := data.draw(st.sampled_from([~values, values, None]))) is None:
                assumptions.pop(x, None)
            else:
                assumptions[x] = chosen
        over = data.draw(st.none() | st.lists(st.sampled_from(solver.askable), unique=True))
        check = data.draw(st.sampled_from(CHECKS))
        if last := data.draw(st.sampled_from([0, 0, 2, 5, 9])):
            looks = count()
            stop = solver.control.until(lambda looks=looks, last=last: next(looks) >= last)
            with suppress(Stopped), stop:
                check(solver, assumptions, solutions, over)
        check(solver, assumptions, solutions, over)


@settings(max_examples=settings().max_examples * 3)
@given(models, conditions(), st.sampled_from([64, 2]), st.data())
def test_on_models_of_every_kind(proto, how, snapshots, data):
    if not (model := stated(proto)).whole:
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "SNAPSHOTS", snapshots)
        ask_many(model, brute_force(proto), arranged(patch, **how), data)


@given(puzzles(variables=6, arities=(2, 2, 2, 3), tables=6), conditions(), st.data())
def test_on_tables(puzzle, how, data):
    with pytest.MonkeyPatch.context() as patch:
        options = arranged(patch, **how | {"budget": "usual"})
        ask_many(model_of(network_of(*puzzle)), set(naive.solutions(*puzzle)), options, data)


def solver_for(model):
    return Solver(Verifier(stated(message_of(model))), checked_options(threads=1), Control())


def test_folded_variables_can_be_assumed_and_nothing_is_rounded():
    model = cp_model.CpModel()
    x, double, square = (model.new_int_var(-9, 9, name) for name in ("x", "double", "square"))
    is_one = model.new_bool_var("is_one")
    model.add(double == 2 * x)
    model.add_multiplication_equality(square, [x, x])
    model.add(x == 1).only_enforce_if(is_one)
    model.add(x != 1).only_enforce_if(~is_one)
    model.add_all_different([x, *(model.new_int_var(5, 6, name) for name in "yz")])
    solver = solver_for(model)
    assert len(solver.network.domains) == 3

    def left(**assumed):
        assumptions = {solver.model.indices[name]: Domain.of(v) for name, v in assumed.items()}
        return (domains := solver.domains(assumptions)) and list(domains[0])

    assert (left(double=[3]), left(double=[3, 4])) == (None, [2])
    assert (left(square=[1]), left(square=[1], is_one=[0])) == ([-1, 1], [-1])
    assert (left(is_one=[1]), left(is_one=[1], square=[4])) == ([1], None)


def test_a_gap_in_a_wide_variable_is_not_walked():
    model = cp_model.CpModel()
    x, y = (model.new_int_var(0, 10**12, name) for name in "xy")
    model.add(x + y <= 10**12 + 1)
    ends = Domain.of([0, 10**12])
    rows = solver_for(model).solutions({0: ends, 1: ends | Domain.of([1])})
    assert sorted(row for batch in rows for row in batch.tolist()) == [
        *([0, y] for y in (0, 1, 10**12)),
        *([10**12, y] for y in (0, 1)),
    ]


def test_the_model_is_lowered_once_and_a_listing_survives_other_questions(monkeypatch):
    builds, build = [], module.build
    monkeypatch.setattr(module, "build", lambda *a, **k: builds.append(a) or build(*a, **k))
    solver = solver_for(native.queens(9))
    limits = solver.network.constraints.limits.copy()
    listing = filter(len, solver.solutions({}))
    found = list(islice(listing, 1))
    assert [solver.count({0: Domain.of([row])}) for row in range(5)] == [28, 30, 47, 44, 54]
    assert len({tuple(row) for batch in (*found, *listing) for row in batch.tolist()}) == 352
    assert len(builds) == 1
    assert (solver.network.constraints.limits == limits).all()


def test_a_budget_ends_a_question_at_the_same_work_each_time():
    spent = set()
    for _ in range(2):
        solver = solver_for(native.langford(14))
        with pytest.raises(Stopped):
            solver.solve({}, budget=10**5)
        spent.add(solver.control.work)
    assert len(spent) == 1
    assert 10**5 < spent.pop() < 10**5 + 2 * tuning.ROUND_WORK
