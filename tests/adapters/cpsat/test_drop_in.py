"""The drop-in must be the host: its parameters and its responses."""

from itertools import pairwise

import pytest
from google.protobuf import text_format
from ortools.sat import sat_parameters_pb2
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.adapters import drop_ins
from cpshave.adapters.cpsat import CpSolver, call, host
from cpshave.adapters.cpsat.facade import solving
from cpshave.adapters.drop_in import policy
from cpshave.api.warm import warm
from tests.adapters.cpsat.solving import (
    FORCED,
    PIPELINES,
    Collector,
    configured,
    enumerated,
    solution,
)
from tests.support.hosts import stand_still
from tests.support.processes import python

HONOURED = {
    "absolute_gap_limit", "catch_sigint_signal", "enumerate_all_solutions", "interleave_batch_size",
    "interleave_search", "log_prefix", "log_search_progress", "log_subsolver_statistics",
    "log_to_stdout", "max_time_in_seconds", "num_search_workers", "num_workers", "random_seed",
    "relative_gap_limit", "stop_after_first_solution",
}  # fmt: skip
FIELDS = sat_parameters_pb2.SatParameters.DESCRIPTOR.fields


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    warm()


def chain(length, width):
    """Neighbours differ by more than 2: a loose model, with about 2 * width^2 cells a table."""
    model = cp_model.CpModel()
    xs = [model.new_int_var(0, width - 1, f"x{i}") for i in range(length)]
    rows = [(a, b) for a in range(width) for b in range(width) if abs(a - b) > 2]
    for pair in pairwise(xs):
        model.add_allowed_assignments(pair, rows)
    return model, xs


def off_its_default(solver, field):
    if field.message_type:
        value = "{}"
    elif field.enum_type:
        value = next(v.name for v in field.enum_type.values if v.number != field.default_value)
    elif field.type == field.TYPE_STRING:
        value = '"other"'
    elif field.type == field.TYPE_BOOL:
        value = not field.default_value
    else:
        value = 3 if field.default_value == 2 else 2
    if hasattr(solver.parameters, "merge_text_format"):
        assert solver.parameters.merge_text_format(f"{field.name}: {value}")
    else:
        text_format.Merge(f"{field.name}: {value}", solver.parameters)
    return solver


def test_each_parameter_that_we_do_not_honour_sends_the_model_on_as_it_is(monkeypatch):
    model, seen = chain(2, 4)[0], []

    def record(solver, given, _=None):
        seen.append((given is model, str(solver.parameters)))
        return cp_model.INFEASIBLE

    monkeypatch.setattr(solving, "host_solve", record)
    passed = set()
    for field in FIELDS:
        before = str((solver := off_its_default(CpSolver("domains"), field)).parameters)
        solver.solve(model)
        if solver.decision.pipeline == "pass":
            passed.add(field.name)
            assert (seen[-1], field.name in solver.decision.reason) == ((True, before), True)
    assert {field.name for field in FIELDS} - passed == HONOURED


@pytest.mark.parametrize("field", [f for f in FIELDS if f.name in HONOURED], ids=lambda f: f.name)
def test_a_parameter_that_we_honour_gives_the_hosts_status(field):
    model = generators.queens(6).cp_model()
    expected = off_its_default(cp_model.CpSolver(), field).solve(model)
    solutions = enumerated(cp_model.CpSolver(), model)
    for pipeline in FORCED:
        assert (solver := off_its_default(CpSolver(pipeline), field)).solve(model) == expected
        assert solution(solver) in solutions


def test_a_parameter_set_to_its_default_is_no_obstacle():
    solver = configured(CpSolver("sat"), cp_model_presolve=True)
    solver.solve(chain(2, 4)[0])
    assert solver.decision.pipeline == "sat"


@pytest.mark.parametrize("pipeline", PIPELINES)
@pytest.mark.parametrize(
    "invalid",
    [
        {"max_time_in_seconds": -1},
        {"max_time_in_seconds": float("nan")},
        {"num_workers": -1},
        {"interleave_batch_size": -1},
    ],
    ids=str,
)
def test_invalid_parameters_get_the_hosts_status(pipeline, invalid):
    model = chain(3, 20)[0]
    expected = configured(cp_model.CpSolver(), **invalid).solve(model)
    assert configured(CpSolver(pipeline), **invalid).solve(model) == expected
    assert expected == cp_model.MODEL_INVALID


@pytest.mark.parametrize("pipeline", FORCED)
def test_fixed_hints_hold(pipeline):
    for hint in range(5):
        model, (x, _) = chain(2, 5)
        model.add_hint(x, hint)
        solver = configured(CpSolver(pipeline), fix_variables_to_their_hinted_value=True)
        assert solver.solve(model) == (cp_model.INFEASIBLE if hint == 2 else cp_model.OPTIMAL)
        assert hint == 2 or solver.value(x) == hint


@pytest.mark.parametrize("workers", [1, 2])
def test_seeds_vary_the_solution(workers):
    model, found = chain(12, 10)[0], set()
    for seed in range(2, 6):
        solver = configured(CpSolver("sat"), random_seed=seed, num_workers=workers)
        solver.solve(model)
        assert solver.decision.pipeline == "sat"
        found.add(solution(solver))
    assert len(found) > 2


@pytest.mark.parametrize("pipeline", FORCED)
def test_no_variable_of_ours_shows(pipeline):
    model, xs = chain(5, 9)
    model.minimize(sum(xs))
    (solver := CpSolver(pipeline)).solve(model, collector := Collector())
    assert {len(values) for values in (*collector.found, solution(solver))} == {5}
    assert solver.objective_value == sum(solution(solver)) == 6


@pytest.mark.parametrize("size", [(5, 20), (40, 40)], ids=["small", "large"])
def test_under_an_objective_the_host_keeps_its_tables_and_solves_once(monkeypatch, size):
    """So no solution of a first solve can be lost."""
    model, xs = chain(*size)
    model.minimize(xs[0])
    given = []
    monkeypatch.setattr(
        solving, "host_solve", lambda _, *rest: given.append(rest[0]) or cp_model.OPTIMAL
    )
    (solver := CpSolver()).solve(model)
    assert solver.decision.pipeline == ("pass" if size == (5, 20) else "domains")
    assert [len(solved.proto.variables) for solved in given] == [len(xs)]


def test_a_quick_host_gives_the_answer(monkeypatch):
    stand_still(monkeypatch, 0)
    assert (solver := CpSolver()).solve(chain(3, 20)[0]) == cp_model.OPTIMAL
    assert (solver.decision.reason, len(solution(solver))) == (policy.QUICK, 3)


def test_our_solver_follows_a_block_unless_it_has_its_own_choice():
    heard = []
    with drop_ins("domains", heard.append):
        for pipeline in ("auto", "sat"):
            CpSolver(pipeline).solve(chain(2, 4)[0])
    assert [decision.pipeline for decision in heard] == ["domains", "sat"]


def test_where_a_response_cannot_be_edited_no_variable_shows(monkeypatch):
    monkeypatch.setattr(host, "can_edit", lambda: False)
    model, solver = chain(3, 6)[0], CpSolver("clauses")
    expected = enumerated(cp_model.CpSolver(), model)
    solver.solve(model)
    assert (solver.decision.pipeline, solution(solver) in expected) == ("clauses", True)
    assert enumerated(solver, model) == expected
    assert "would show the variables" in solver.decision.reason


def test_an_ortools_that_lacks_a_method_is_named_and_left_to_solve(monkeypatch):
    model = chain(2, 4)[0]
    table = type(model.proto.constraints[0])
    is_wrapper = hasattr(table, "clear_table")
    monkeypatch.delattr(*(table, "clear_table") if is_wrapper else (cp_model.CpModel, "clone"))
    for module in (host, call):
        monkeypatch.setattr(module, "shortfall", call.shortfall.__wrapped__)
    assert (solver := CpSolver("sat")).solve(model) == cp_model.OPTIMAL
    assert "this ortools" in solver.decision.reason
    with pytest.raises(cpshave.UnsupportedError, match="this ortools"):
        cpshave.presolve(model)


def test_an_ortools_whose_tables_have_changed_is_left_to_solve_them():
    program = """
import cpshave
from benchmarks.generators import queens
from cpshave.adapters.cpsat import CpSolver, host, schema
schema._FIELDS["TableConstraintProto"] = "*vars exprs negated"
model, solver = queens(3).cp_model(), CpSolver("sat")
print(solver.status_name(solver.solve(model)), len(cpshave.presolve(model).skipped))
"""
    assert python("-c", program).stdout == "INFEASIBLE 3\n"


def test_an_ortools_without_a_method_that_we_override_is_named():
    program = (
        "from ortools.sat.python import cp_model; del cp_model.CpSolver.stop_search\n"
        "from cpshave.adapters.cpsat import CpSolver"
    )
    assert "its CpSolver has no stop_search" in python("-c", program, check=False).stderr
