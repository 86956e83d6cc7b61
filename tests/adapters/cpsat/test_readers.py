"""Whatever reads a table's variable must see its true value, by every route."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.cpsat.messages import model_from
from cpshave.adapters.cpsat.wire import variables_read
from tests.adapters.cpsat.solving import FORCED, configured, enumerated, solution
from tests.support.cpsat_models import EXTRAS, KINDS, brute_force, protos

FEW = settings(max_examples=max(settings().max_examples // 12, 1))
# Fields of the type of a variable that hold nodes, amounts, or the positions of constraints.
NO_VARIABLES = {"intervals", "x_intervals", "y_intervals", "tails", "heads", "demands"}


def paths_to_variables(message):
    for field in message.fields:
        if field.message_type:
            yield from ([field, *rest] for rest in paths_to_variables(field.message_type))
        elif field.type == field.TYPE_INT32 and field.name not in NO_VARIABLES:
            yield [field]


def test_every_field_of_the_installed_schema_that_holds_a_variable_reads_it():
    paths = list(paths_to_variables(cp_model_pb2.CpModelProto.DESCRIPTOR))
    assert len(paths) > 45
    for *outer, last in paths:
        message = proto = cp_model_pb2.CpModelProto(variables=[{}] * 9)
        for field in outer:
            message = getattr(message, field.name)
            message = message.add() if hasattr(message, "add") else message
        if isinstance(getattr(message, last.name), int):
            setattr(message, last.name, 7)
        else:
            getattr(message, last.name).append(7)
        assert 7 in variables_read(proto.SerializeToString()), last.full_name


def test_only_what_is_mentioned_is_read_unless_a_field_is_unknown():
    proto = cp_model_pb2.CpModelProto(variables=[{}] * 4, assumptions=[~2])
    assert variables_read(proto.SerializeToString()) == {0, 2}  # A lone 0 is not written.
    proto.constraints.append(cp_model_pb2.ConstraintProto.FromString(b"\xe2\x06\x02\x08\x01"))
    assert variables_read(proto.SerializeToString()) == {0, 1, 2, 3}


def cost(proto, values):
    goal = proto.objective if proto.HasField("objective") else proto.floating_point_objective
    total = sum(c * values[x] for x, c in zip(goal.vars, goal.coeffs, strict=True))
    return -total if proto.floating_point_objective.maximize else total


def check_every_route(proto):
    model, own = model_from(proto), len(proto.variables)
    before = str(model.proto)
    expected = sorted(
        values
        for values in brute_force(proto)
        if all(values[r] if r >= 0 else not values[~r] for r in proto.assumptions)
    )
    least = min((cost(proto, values) for values in expected), default=None)
    best = [values for values in expected if cost(proto, values) == least]
    lists = not model.has_objective()  # Under an objective, CP-SAT lists only some solutions.
    if lists:  # CP-SAT itself is wrong on a few enforced constraints.
        assume(sorted(set(enumerated(cp_model.CpSolver(), model))) == expected)

    def check_one(solver, model, count=None):
        assert solver.solve(model) == (cp_model.OPTIMAL if best else cp_model.INFEASIBLE)
        assert not best or solution(solver)[:count] in best

    for pipeline in FORCED:
        for workers in (1, 2):
            check_one(configured(CpSolver(pipeline), num_workers=workers), model)
        assert not lists or enumerated(CpSolver(pipeline), model) == expected
    written = cpshave.presolve(model, clauses=True).model
    check_one(configured(cp_model.CpSolver(), num_workers=1), written, own)
    if lists:
        assert sorted(s[:own] for s in set(enumerated(cp_model.CpSolver(), written))) == expected
    assert str(model.proto) == before


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(data=st.data())
def test_tables_beside_each_kind(kind, data):
    check_every_route(data.draw(protos([kind], tables=2)))


@pytest.mark.parametrize("extra", EXTRAS)
@FEW
@given(data=st.data())
def test_tables_beside_all_else_that_mentions_a_variable(extra, data):
    check_every_route(
        data.draw(protos(["table", "linear", "reservoir", "routes"], tables=2, extra=extra))
    )


@pytest.mark.parametrize("pipeline", FORCED)
def test_a_reservoir_sees_the_times_that_tables_choose(pipeline):
    """Filtering leaves 0 to each time, yet the tank cannot take two fillings at once."""
    model = cp_model.CpModel()
    times = [model.new_int_var(0, 5, "") for _ in range(3)]
    apart = [(a, b) for a in range(6) for b in range(6) if abs(a - b) >= 2]
    model.add_allowed_assignments(times[:2], apart)
    model.add_allowed_assignments(times[1:], apart)
    first, _, last = times
    model.add_reservoir_constraint([first, first + 1, last, last + 1], [1, -1, 1, -1], 0, 1)
    assert (solver := CpSolver(pipeline)).solve(model) == cp_model.OPTIMAL
    assert solver.value(first) != solver.value(last)
