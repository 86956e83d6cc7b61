"""Counts, lists, projections, optima and exact domains, against brute force."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from cpshave.adapters.cpsat.messages import model_from
from cpshave.api.network import model_of
from cpshave.consistency.options import checked_options
from cpshave.model.expression import value_of
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule import exact, patience
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.solver.verifier import Verifier
from tests.support import naive
from tests.support.budgets import any_proto, stated
from tests.support.cpsat_forms import written
from tests.support.cpsat_models import brute_force
from tests.support.puzzles import network_of, puzzles
from tests.support.searching import arranged, conditions, models, without_assumptions

often = settings(max_examples=settings().max_examples * 2)


@often
@given(models, conditions(), st.booleans(), st.data())
def test_lists_and_counts_are_those_of_brute_force(proto, how, stalls, data):
    model, solutions = stated(proto), brute_force(proto)
    variables = range(len(model.names))
    over = data.draw(st.none() | st.lists(st.sampled_from(variables), unique=True))
    shown = variables if over is None else over
    expected = sorted({tuple(solution[x] for x in shown) for solution in solutions})
    with pytest.MonkeyPatch.context() as patch:
        options = arranged(patch, **how)
        if stalls and len(expected) < 20:
            patch.setattr(tuning, "BOX_WORK_PER_SOLUTION", 0)
            patch.setattr(patience, "is_slow_to_list", lambda *_: True)
        portfolio = Portfolio(verifier := Verifier(model), options, Control(), projected=over or ())
        rows = [
            row
            for batch in portfolio.solutions(Incumbent(verifier), over, {})
            for row in batch.tolist()
        ]
        count = portfolio.count(Incumbent(verifier), over, {})
    assert sorted(tuple(row[x] for x in shown) for row in rows) == expected
    assert count == len(expected)


@often
@given(puzzles(variables=6, arities=(2, 2, 2, 3), tables=9), conditions())
def test_the_solutions_of_tables_are_those_of_brute_force(puzzle, how):
    with pytest.MonkeyPatch.context() as patch:
        options = arranged(patch, **how | {"budget": "usual"})
        verifier = Verifier(model_of(network_of(*puzzle)))
        found = Portfolio(verifier, options, Control()).solutions(Incumbent(verifier), None, {})
        rows = [tuple(row) for batch in found for row in batch.tolist()]
    assert sorted(rows) == sorted(naive.solutions(*puzzle))


@often
@given(written(objective=True).map(without_assumptions) | models, conditions())
def test_the_optimum_is_that_of_brute_force(proto, how):
    model, solutions, reported = stated(proto), brute_force(proto), []
    goal = model.objective and model.objective.goal
    with pytest.MonkeyPatch.context() as patch:
        incumbent = Incumbent(verifier := Verifier(model, goal), reported.append)
        Portfolio(verifier, arranged(patch, **how), Control()).solve(incumbent, {})
    assert (incumbent.best is None) == (not solutions)
    assert solutions.issuperset(map(tuple, reported))
    if solutions and goal:
        values = [value_of(goal, numbers) for numbers in reported]
        assert values == sorted(set(values), reverse=True)
        assert values[-1] == min(value_of(goal, solution) for solution in solutions)


@often
@given(models, conditions(), st.booleans())
def test_exact_domains_are_those_of_brute_force(proto, how, asks_often):
    model, solutions = stated(proto), brute_force(proto)
    with pytest.MonkeyPatch.context() as patch:
        threads = arranged(patch, **how).threads
        if asks_often:
            patch.setattr(exact, "_stalls", lambda *_: model.whole)
            patch.setattr(tuning, "IDLE_DIVES", 0)
        reduction = exact.filter_exactly(
            model, checked_options("exact", threads=threads), Control()
        )
    assert reduction.complete
    assert (reduction.domains is None) == (not solutions)
    for domain, used in zip(reduction.domains or (), zip(*solutions, strict=True), strict=True):
        assert set(used) <= set(domain)
        assert (domain.low, domain.high) == (min(used), max(used))
        assert how["budget"] == "wide" or set(domain) == set(used)


@given(any_proto)
def test_the_public_functions_agree_with_brute_force(proto):
    model = model_from(proto)
    assumed = [(max(r, ~r), int(r >= 0)) for r in proto.assumptions]
    solutions = sorted(s for s in brute_force(proto) if all(s[x] == v for x, v in assumed))
    found = cpshave.solutions(model)
    assert sorted(tuple(solution.values()) for solution in found) == solutions
    assert found.complete
    assert cpshave.solve(model, count=True).count == len(solutions)
    assert (cpshave.solve(model).status == "unsat") == (not solutions)
