"""Every kind of CP-SAT constraint, against brute force."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.consistency.options import PUBLISHED, checked_options
from cpshave.consistency.reduction import filter_model
from cpshave.runtime.control import Control
from cpshave.solver import solver
from cpshave.solver.verifier import Verifier
from tests.support.budgets import BUDGETS, any_proto, stated
from tests.support.cpsat_forms import tours, written
from tests.support.cpsat_models import KINDS, brute_force, protos
from tests.support.proof_checker import first_unproved, read_clauses
from tests.support.puzzles import cnf_solutions

LEVELS = ["ac", "sac", "poac", "bisac", "spc"]


def assert_keeps(domains, solutions):
    for solution in solutions:
        assert domains is not None
        assert all(value in domain for value, domain in zip(solution, domains, strict=True))


@settings(max_examples=settings().max_examples * 3)
@given(any_proto, st.sampled_from(LEVELS))
def test_the_tightened_model_has_exactly_the_same_solutions(proto, level):
    model = model_from(proto)
    before = str(model.proto)
    result = cpshave.presolve(model, level)
    assert str(model.proto) == before
    assert not result.model.validate()
    assert brute_force(message_of(result.model)) == brute_force(proto)


def assert_exact_or_relaxed(proto):
    model, solutions = stated(proto), brute_force(proto)
    for name, budget in BUDGETS.items():
        assert_keeps(
            filter_model(model, checked_options("sac"), Control(), budget).domains, solutions
        )
        with patch.object(solver, "SEARCH", budget._replace(exact=True)):
            lowered = solver.Solver(Verifier(model), checked_options(), Control(), assumed=())
        with lowered.search({}) as search:
            found = sorted(tuple(row) for batch in search.solutions() for row in batch.tolist())
        if search.network.relaxed:
            assert name != "usual" or not model.whole
            assert solutions <= set(found)
        else:
            assert found == sorted(solutions)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_each_way_of_lowering_a_kind_is_exact_or_says_that_it_is_not(kind, data):
    assert_exact_or_relaxed(data.draw(protos([kind])))


@settings(max_examples=settings().max_examples * 2)
@given(st.one_of(written(), tours()))
def test_each_way_of_lowering_helpers_is_exact(proto):
    assert_exact_or_relaxed(proto)


@settings(max_examples=settings().max_examples * 2)
@given(any_proto, st.sampled_from(["usual", "propagators"]), st.sampled_from(LEVELS))
def test_folding_never_filters_less(proto, budget, level):
    model, options = stated(proto), checked_options(level)
    folded, whole = (
        filter_model(model, options, Control(), BUDGETS[budget], t).domains for t in (False, True)
    )
    assert_keeps(folded, brute_force(proto))
    assert folded is None or [a & b for a, b in zip(folded, whole, strict=True)] == folded


@settings(max_examples=settings().max_examples * 2)
@given(
    any_proto, st.sampled_from(["usual", "graphs", "propagators"]), st.sampled_from(list(PUBLISHED))
)
def test_the_plain_propagators_are_as_strong_as_the_sliced_ones(proto, budget, algorithm):
    model, level = stated(proto), PUBLISHED[algorithm]
    sliced, plain = (
        filter_model(model, checked_options(level, name), Control(), BUDGETS[budget]).domains
        for name in ("sliced", algorithm)
    )
    assert sliced == plain


@given(any_proto, st.sampled_from([*LEVELS, *PUBLISHED]))
def test_wide_variables_lose_no_solution_at_any_level(proto, name):
    options = checked_options(PUBLISHED[name], name) if name in PUBLISHED else checked_options(name)
    assert_keeps(
        filter_model(stated(proto), options, Control(), BUDGETS["wide"]).domains, brute_force(proto)
    )


@given(
    protos([k for k in KINDS if k not in ("circuit", "routes")]),
    st.sampled_from(["direct", "support", "mixed"]),
)
def test_the_models_of_the_cnf_are_the_solutions(proto, encoding):
    cnf = cpshave.encode(model_from(proto), encoding, "none")
    assert sorted(cnf_solutions(cnf)) == sorted(brute_force(proto))


@settings(max_examples=settings().max_examples // 2)
@given(written(objective=False), st.data())
def test_a_helpers_removal_is_explained_and_proved_under_its_own_name(
    tmp_path_factory, proto, data
):
    model, stem = model_from(proto), tmp_path_factory.mktemp("proof") / "helpers"
    result, declared = cpshave.presolve(model), stated(proto)
    removed = [
        (x, v)
        for x, domain in enumerate(declared.domains)
        for v in domain
        if v not in result.domain(declared.names[x])
    ]
    if removed:
        x, value = data.draw(st.sampled_from(removed))
        why = result.explain(declared.names[x], value)
        assert why.found
        assert {step.variable for step in why.steps} <= {None, *declared.names}
        for at in reversed(range(len(proto.constraints))):
            if at not in why.indices:
                del proto.constraints[at]
        proto.ClearField("objective")
        assert all(solution[x] != value for solution in brute_force(proto, {x}))
    cpshave.presolve(model, proof=stem)
    clauses, lemmas = (read_clauses(stem.with_suffix(suffix)) for suffix in (".cnf", ".drat"))
    assert first_unproved(clauses, lemmas) is None


@pytest.mark.parametrize("guards", [0, 1, 2, 3])
@pytest.mark.parametrize("holds", [False, True])
def test_a_row_that_parity_decides(guards, holds):
    model = cp_model.CpModel()
    x, y = (model.new_int_var(0, 4, name) for name in "xy")
    row = model.add(2 * x - 4 * y != 1 if holds else 2 * x - 4 * y == 1)
    row.only_enforce_if([model.new_bool_var("") for _ in range(guards)])
    for backend in ("auto", "cadical"):
        assert cpshave.solve(model, backend, count=True).count == 25 * (2**guards - (not holds))
