"""Counts, projections, frequencies and samples of random models of every kind, by brute force."""

from collections import Counter
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from cpshave.adapters.cpsat.messages import model_from
from cpshave.api.network import model_of
from cpshave.consistency.options import checked_options
from cpshave.counting import builder
from cpshave.model.domain import Domain
from cpshave.model.expression import value_of
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.solver import solver as lowering
from cpshave.solver.graphs import Attempt
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier
from tests.support import naive
from tests.support.budgets import BUDGETS, stated
from tests.support.cpsat_forms import written
from tests.support.cpsat_models import brute_force
from tests.support.puzzles import network_of, puzzles
from tests.support.searching import models, without_assumptions

often = settings(max_examples=settings().max_examples * 2)
conditions = st.fixed_dictionaries(
    {
        "MOST_CACHE_ENTRIES": st.sampled_from([2**26, 1, 4]),
        "FIRST_CACHE_ENTRIES": st.sampled_from([2, 2**12]),
        "PROBING_READS": st.sampled_from([0, 10**7]),
        "ORDER_READS": st.sampled_from([10**8, 0, 100]),
        "LONGEST_CLIQUE": st.sampled_from([32, 2]),
        "ROUND_WORK": st.sampled_from([10**5, 1]),
        "NODES_AT_ONCE": st.sampled_from([2**17, 3]),
    }
)


def assumptions_on(model, variables):
    def choice(x):
        return st.tuples(st.just(x), st.sets(st.sampled_from(model.domains[x])).map(Domain.of))

    if not variables:
        return st.just({})
    return st.lists(st.sampled_from(variables).flatmap(choice), max_size=2).map(dict)


def projected(solutions, shown, assumptions):
    fitting = (s for s in solutions if all(s[x] in d for x, d in assumptions.items()))
    return sorted({tuple(solution[x] for x in shown) for solution in fitting})


def tallies(rows, columns):
    return [dict(Counter(row[at] for row in rows)) for at in range(columns)]


def check_graph(model, solutions, how, budget, data):
    """The graph alone: built under some assumptions, and then asked under more."""
    variables = list(range(len(model.names)))
    over = data.draw(st.none() | st.lists(st.sampled_from(variables), unique=True))
    shown = variables if over is None else over
    first = data.draw(assumptions_on(model, variables))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in how.items():
            patch.setattr(tuning, name, value)
        patch.setattr(lowering, "SEARCH", BUDGETS[budget]._replace(exact=True))
        solver = Solver(
            Verifier(model), checked_options(threads=1), Control(), projected=over or ()
        )
        attempt = Attempt(solver, over, first, 2**30)
        if (space := attempt.run_to(float("inf"))) is None:
            assert solver.network.relaxed or "wide variable" in str(attempt.refusal)
            return
        more = data.draw(assumptions_on(model, shown))
        for assumptions in first, first | {x: d & first.get(x, d) for x, d in more.items()}:
            expected = projected(solutions, shown, assumptions)
            assert space.covers(assumptions)
            assert space.count(assumptions) == len(expected)
            assert space.frequencies(assumptions, shown) == tallies(expected, len(shown))
            for distinct, n in (True, len(expected) + 1), (False, 5):
                batches = space.samples(assumptions, n, Random(0), distinct)
                rows = [tuple(row) for batch in batches for row in batch.tolist()]
                assert len(rows) == (len(expected) if distinct or not expected else n)
                assert solutions.issuperset(rows)
                assert not distinct or projected(rows, shown, assumptions) == expected
                assert all(row[x] in d for row in rows for x, d in assumptions.items())
            if over is None and not space.values.wide:
                used = {x: Domain.of(own) for x, own in enumerate(zip(*expected, strict=True))}
                assert space.values.domains(space.possible(assumptions)) == used


@often
@given(models, conditions, st.sampled_from(list(BUDGETS)), st.data())
def test_the_graph_of_any_model(proto, how, budget, data):
    check_graph(stated(proto), set(brute_force(proto)), how, budget, data)


@often
@given(puzzles(variables=7, arities=(2, 2, 3, 4), tables=6), conditions, st.data())
def test_the_graph_of_tables(puzzle, how, data):
    model = model_of(network_of(*puzzle))
    check_graph(model, set(naive.solutions(*puzzle)), how, "usual", data)


@given(models, st.booleans(), st.data())
def test_a_session_under_changing_choices(proto, by_lanes, data):
    model, solutions = stated(proto), brute_force(proto)
    variables = list(range(len(model.names)))
    with pytest.MonkeyPatch.context() as patch, cpshave.Session(model_from(proto)) as session:
        if by_lanes:
            patch.setattr(builder.Builder, "run", refuse)
        for _ in range(3):
            over = data.draw(st.none() | st.lists(st.sampled_from(variables), unique=True))
            shown, names = over or variables * (over is None), model.names
            named = None if over is None else [names[x] for x in over]
            session.reset()
            for x, domain in (choices := data.draw(assumptions_on(model, variables))).items():
                session.restrict(names[x], list(domain))
            expected = projected(solutions, shown, choices)
            assert session.solve(count=True, over=named).count == len(expected)
            assert [*session.frequencies(named).values()] == tallies(expected, len(shown))
            for uniform in (True, False)[: 1 + (len(expected) < 8)]:
                drawn = session.sample(10**5, over=named, distinct=True, uniform=uniform)
                assert sorted(tuple(sample.values()) for sample in drawn) == expected[: 10**5]


def refuse(*_):
    raise cpshave.LimitError("no memory")


@given(written(objective=True).map(without_assumptions))
def test_all_optimal_solutions(proto):
    model, solutions = stated(proto), brute_force(proto)
    goal = model.objective and model.objective.goal
    costs = {solution: value_of(goal, solution) if goal else 0 for solution in solutions}
    least = min(costs.values(), default=None)
    expected = sorted(solution for solution, cost in costs.items() if cost == least)
    found = cpshave.solutions(model_from(proto), best=True)
    assert sorted(map(tuple, found.to_numpy().tolist())) == expected
    assert found.complete
    answer = cpshave.solve(model_from(proto), count=True, best=True)
    assert answer.count == len(expected)
    if goal and expected:
        assert (answer.status, answer.objective) == ("optimal", model.objective.shown(expected[0]))
