"""The CP-SAT adapter and its drop-in, as a user meets them."""

import threading
from itertools import product

import pytest
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.adapters import drop_ins
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.cpsat.backend import solve_model
from cpshave.adapters.cpsat.messages import message_of
from cpshave.api.warm import warm
from cpshave.runtime.control import Control
from tests.adapters.cpsat.solving import PIPELINES, enumerated
from tests.support import naive
from tests.support.budgets import stated
from tests.support.hosts import stand_still
from tests.support.puzzles import puzzle_of


def test_a_product():
    model = cp_model.CpModel()
    a, b = model.new_int_var(-2, 6, "a"), model.new_int_var(-2, 6, "b")
    model.add_multiplication_equality(12, [a, b])
    assert cpshave.presolve(model).domain(a) == [2, 3, 4, 6]


def test_a_table_over_views_of_one_variable():
    model = cp_model.CpModel()
    x = model.new_int_var(0, 2, "x")
    model.add_allowed_assignments([x, x, 2 - x], [(0, 1, 2), (1, 1, 1), (2, 2, 0)])
    assert cpshave.presolve(model).domain(x) == [1, 2]


def test_an_enforced_element_does_not_restrict_its_index():
    model = cp_model.CpModel()
    b, i = model.new_bool_var("b"), model.new_int_var(0, 3, "i")
    model.add_element(i, [1, 0], 2).only_enforce_if(b)
    if model.validate():
        pytest.skip("this ortools cannot enforce an element")
    result = cpshave.presolve(model)
    assert (result.domain(b), result.domain(i)) == ([0], [0, 1, 2, 3])


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_an_enforced_sum_enumerates_each_solution_once(pipeline):
    model = cp_model.CpModel()
    p, (x, y, z) = model.new_bool_var("p"), (model.new_int_var(0, 2, name) for name in "xyz")
    model.add(2 * x + 3 * y + 5 * z == 12).only_enforce_if(p)
    found = enumerated(CpSolver(pipeline), model)
    assert len(found) == len(set(found)) == 29


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_core_names_only_the_clashing_assumption(pipeline):
    model = cp_model.CpModel()
    good, bad, x = (
        model.new_bool_var("good"),
        model.new_bool_var("bad"),
        model.new_int_var(0, 5, "x"),
    )
    model.add(x >= 1).only_enforce_if(good)
    model.add_allowed_assignments([x], [[7]]).only_enforce_if(bad)
    model.add_assumptions([good, bad])
    assert cpshave.presolve(model).domain(x) == [0, 1, 2, 3, 4, 5]
    assert (solver := CpSolver(pipeline)).solve(model) == cp_model.INFEASIBLE
    assert list(solver.sufficient_assumptions_for_infeasibility()) == [bad.index]
    assert cpshave.solve(model).status == "unsat"


@pytest.mark.parametrize(
    "instance", [generators.queens(6), generators.word_square(3, 14, 5)], ids=["binary", "ternary"]
)
def test_tables_written_back_as_clauses(instance):
    model = cpshave.presolve(instance.cp_model(), clauses=True).model
    assert not any(constraint.HasField("table") for constraint in message_of(model).constraints)
    assert enumerated(cp_model.CpSolver(), model, len(instance.domains)) == enumerated(
        cp_model.CpSolver(), instance.cp_model()
    )


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_objectives_hints_and_accessors(pipeline, monkeypatch):
    stand_still(monkeypatch, 0)  # Or a slow machine changes the decision.
    model, solver, lines = generators.queens(6).cp_model(), CpSolver(pipeline), []
    x = [model.get_int_var_from_proto_index(i) for i in range(6)]
    model.maximize(3 * x[0] - x[1] + 2)
    model.add_hint(x[0], 0)
    solver.log_callback = lines.append
    solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
    before = str(solver.parameters)
    assert solver.solve(model) == cp_model.OPTIMAL
    best = max(3 * s[0] - s[1] + 2 for s in naive.solutions(*puzzle_of(generators.queens(6))))
    assert (
        solver.objective_value
        == solver.best_objective_bound
        == solver.value(3 * x[0] - x[1] + 2)
        == best
    )
    assert solver.wall_time >= solver.decision.seconds
    assert lines[0] == f"cpshave: {solver.decision}"
    assert str(solver.parameters) == before
    assert cpshave.solve(model, "cadical").objective == best


def test_the_policy_passes_other_models_through_and_takes_tables():
    warm()
    model, solver = cp_model.CpModel(), CpSolver()
    model.add_all_different([model.new_int_var(0, 9, "") for _ in range(9)])
    solver.solve(model)
    assert solver.decision.pipeline == "pass"
    assert solver.solve(generators.job_shop(5, 5, 1.3).cp_model()) == cp_model.OPTIMAL
    assert solver.decision.values_after < solver.decision.values_before


HARD = generators.frb(70)


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_the_time_limit_and_stop_search_end_a_hard_solve(pipeline):
    warm()
    model, solver = HARD.cp_model(), CpSolver(pipeline)
    solver.parameters.max_time_in_seconds = 0.2
    assert solver.solve(model) == cp_model.UNKNOWN
    solver = CpSolver(pipeline)
    threading.Timer(0.3, solver.stop_search).start()
    assert solver.solve(model) == cp_model.UNKNOWN


def test_an_invalid_model_stays_invalid():
    model = cp_model.CpModel()
    x = model.new_int_var(-1, 1, "x")
    model.add(x != 0)
    model.add_division_equality(1, 1, x)
    assert CpSolver("domains").solve(model) == cp_model.MODEL_INVALID
    with pytest.raises(cpshave.InputError, match="invalid"):
        cpshave.presolve(model)


def test_wide_variables_are_shaved_by_slices():
    model = cp_model.CpModel()
    x, y, late = (
        model.new_int_var(0, 10**15, "x"),
        model.new_int_var(0, 10**15, "y"),
        model.new_bool_var("late"),
    )
    model.add(x >= y + 10**9).only_enforce_if(late)
    model.add(x >= 10**12 - y).only_enforce_if(~late)
    model.add(y <= 10**6)
    assert cpshave.presolve(model, "ac").domain(x)[0] == 0
    assert cpshave.presolve(model).domain(x)[0] == 10**9
    assert cpshave.solve(model).status == "sat"


def test_bounds_that_creep_do_not_hang():
    model = cp_model.CpModel()
    x, y = (model.new_int_var(0, 10**15, name) for name in "xy")
    model.add(2 * x < 3 * y)
    model.add(3 * y < 2 * x)
    assert not cpshave.presolve(model).complete
    assert cpshave.solve(model).status == "unsat"


def wide_table(columns, width, add):
    model = cp_model.CpModel()
    xs = [model.new_int_var(1, width, "") for _ in range(columns)]
    add(model, xs, [[value] * columns for value in range(width)])
    return model, xs


def test_a_wide_table_is_filtered():
    model, xs = wide_table(1500, 4, cp_model.CpModel.add_allowed_assignments)
    assert cpshave.presolve(model, "ac").domain(xs[-1]) == [1, 2, 3]


def test_a_wide_table_of_constants_is_filtered():
    model = cp_model.CpModel()
    xs = [model.new_int_var(0, int(i == 0), "") for i in range(100)]
    model.add_forbidden_assignments(xs, [[0] * 100])
    assert cpshave.presolve(model).domain(xs[0]) == [1]


def test_the_graph_of_a_wide_table_is_built_with_an_eye_on_the_clock(monkeypatch):
    phases = []
    monkeypatch.setattr(Control, "check", lambda control: phases.append(control.current_phase))
    cpshave.presolve(wide_table(300, 3, cp_model.CpModel.add_forbidden_assignments)[0], "ac")
    assert phases.count("build") >= 2 * 300  # At each layer, down and then up.


def test_empty_and_repeated_names():
    model = cp_model.CpModel()
    variables = [model.new_int_var(i, i, name) for i, name in enumerate(["", "x", "x", "x#2"])]
    assert cpshave.solve(model).solution == {"#0": 0, "x": 1, "x#2#": 2, "x#2": 3}
    assert list(map(cpshave.presolve(model).domain, variables)) == [[0], [1], [2], [3]]


def test_a_thing_that_is_no_variable_has_no_domain():
    model, other = cp_model.CpModel(), cp_model.CpModel()
    x, flag = model.new_int_var(100, 103, "x"), model.new_bool_var("flag")
    task, rule = model.new_fixed_size_interval_var(x, 5, "task"), model.add(x > 100)
    result = cpshave.presolve(model)
    for thing in (task, rule, x + 1, ~flag, other.new_int_var(0, 1, "y"), 0, None, [x]):
        with pytest.raises(cpshave.InputError, match="variable"):
            result.domain(thing)


@pytest.mark.parametrize(
    ("given_as", "saved_as"), list(product(["m.pb", "M.PB.TXT"], ["o.pb", "o.pb.txt.gz"]))
)
def test_files(tmp_path, given_as, saved_as):
    cpshave.presolve(generators.queens(4).cp_model(), "none").save(tmp_path / given_as)
    cpshave.presolve(tmp_path / given_as).save(tmp_path / saved_as)
    again = cpshave.presolve(tmp_path / saved_as)
    assert (again.status, again.domain("x0")) == ("unchanged", [1, 2])


def test_a_kind_from_the_future_is_skipped_and_kept(tmp_path):
    proto, unknown = message_of(generators.queens(4).cp_model()), b"\xe2\x06\x02\x08\x01"
    proto.constraints.append(cp_model_pb2.ConstraintProto.FromString(unknown))
    (tmp_path / "in.pb").write_bytes(proto.SerializeToString())
    result = cpshave.presolve(tmp_path / "in.pb")
    result.save(tmp_path / "out.pb")
    assert ([s.name for s in result.skipped], result.domain("x0")) == (["c6"], [1, 2])
    assert unknown in (tmp_path / "out.pb").read_bytes()


def test_the_hook_covers_a_plain_solver_and_is_removed_afterwards():
    decisions, solver, model = [], cp_model.CpSolver(), generators.queens(6).cp_model()
    with drop_ins("sat", on_solve=decisions.append):
        assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.solve(model) == cp_model.OPTIMAL
    assert [decision.pipeline for decision in decisions] == ["sat"]


def test_exported_routes_may_have_no_tour():
    model = cp_model.CpModel()
    arcs = [(0, 1), (1, 0), (0, 1), (1, 0), (1, 1)]
    model.add_multiple_circuit(arcs := [(*arc, model.new_bool_var("")) for arc in arcs])
    model.add_bool_or([arcs[-1][2]])
    assert list(solve_model(stated(message_of(model))).solution.values()) == [0, 0, 0, 0, 1]
