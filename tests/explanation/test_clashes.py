"""`cpshave.explain`, against brute force and against CP-SAT alone."""

import json
import random
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from itertools import combinations, count, product
from unittest.mock import patch

import constraint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.adapters.cpsat.subject import CpSatSubject
from cpshave.cli.main import main
from cpshave.explanation.correction import find_correction_set
from cpshave.explanation.oracle import Oracle
from cpshave.explanation.selectors import Selectors
from cpshave.explanation.subject import Part
from cpshave.runtime.control import Control
from cpshave.runtime.errors import UnsupportedError
from cpshave.search.walk import Walker
from cpshave.solver.shrinking import Shrinking
from tests.support.budgets import stated
from tests.support.cpsat_forms import tours, written
from tests.support.cpsat_models import brute_force, protos, references, values_of
from tests.support.puzzles import network_of, puzzles

means = st.sampled_from(["any", "glance", "solver", "search"])


@contextmanager
def only(name):
    """The cheapest means would decide nearly all of these small models."""

    def refuse(*_, **__):
        raise UnsupportedError("not in this test")

    methods = {
        "glance": (CpSatSubject, "glance"),
        "solver": (CpSatSubject, "solve"),
        "search": (Selectors, "_solver_for"),
    }
    with ExitStack() as stack:
        if name != "any":
            stack.enter_context(patch.object(Walker, "solve", return_value=None))
            for other in methods.keys() - {name, "solver" if name == "glance" else name}:
                stack.enter_context(patch.object(*methods[other], refuse))
        yield


def assert_is_right(why, names, is_feasible):
    """`is_feasible` takes a set of `names`, which are those of all the constraints."""
    clash = set(why.constraints)
    assert why.found and why.minimal
    assert not is_feasible(clash)
    assert all(is_feasible(clash - {name}) for name in clash)
    assert why.repair and is_feasible(set(names) - set(why.repair))
    assert not any(is_feasible(set(names) - set(why.repair) | {name}) for name in why.repair)
    assert json.dumps(why.as_dict())


def solutions_of(proto, names, shown=()):
    """Intervals stay with the constraints that use them. A free variable not `shown` is fixed."""
    part, kept = deepcopy(proto), {int(name[1:]) for name in names if name[1:].isdigit()}
    for c in [proto.constraints[at] for at in kept]:
        kept |= {*c.no_overlap.intervals, *c.cumulative.intervals}
        kept |= {*c.no_overlap_2d.x_intervals, *c.no_overlap_2d.y_intervals}
    for at in set(range(len(proto.constraints))) - kept:
        part.constraints[at].Clear()
    if "objective.domain" not in names:
        part.ClearField("objective")
    for literal in proto.assumptions:
        if assumption(proto, literal) in names:
            part.constraints.add().bool_or.literals.append(literal)
    read = {max(x, ~x) for field in references(part) for x in field}
    for x in set(range(len(part.variables))) - read - set(shown):
        part.variables[x].domain[:] = part.variables[x].domain[:1] * 2
    return brute_force(part)


def assumption(proto, literal):
    return f"assumption {'not ' * (literal < 0)}{proto.variables[max(literal, ~literal)].name}"


@given(
    protos(tables=1)
    | protos(extra="assumptions")
    | protos(extra="objective")
    | written()
    | tours(),
    means,
    st.randoms(),
)
def test_a_cpsat_model_of_any_kind(proto, means, rng):
    for x, variable in enumerate(proto.variables):
        variable.name = f"v{x}"
    for each in proto.constraints:
        each.ClearField("name")
    names = [f"c{at}" for at in range(len(proto.constraints))] + ["objective.domain"]
    names += [assumption(proto, literal) for literal in proto.assumptions]
    model, found = model_from(proto), solutions_of(proto, names, range(len(proto.variables)))
    values = [(x, a) for x, variable in enumerate(proto.variables) for a in values_of(variable)]
    impossible = sorted(set(values) - {pair for each in found for pair in enumerate(each)})
    with only(means):
        why = cpshave.explain(model)
        assert why.found == (not found)
        if not found:
            assert_is_right(why, names, lambda kept: solutions_of(proto, kept))
        if impossible:
            x, a = rng.choice(impossible)
            why = cpshave.explain(model, f"v{x}", a)
            assert_is_right(
                why, names, lambda k: any(s[x] == a for s in solutions_of(proto, k, [x]))
            )
    assert message_of(model) == proto


@given(
    puzzles(5, sizes=(2, 3), arities=(2, 2, 3), tightness=0.42), st.sampled_from(["any", "solver"])
)
def test_a_network(puzzle, means):
    domains, tables = puzzle
    names = [f"c{at}" for at in range(len(tables))]

    def is_feasible(kept):
        chosen = [tables[int(name[1:])] for name in kept]
        return any(
            all(tuple(values[x] for x in scope) in rows for scope, rows in chosen)
            for values in product(*domains)
        )

    with only(means):
        why = cpshave.explain(network_of(*puzzle))
    if is_feasible(names):
        assert (why.found, str(why)) == (False, "the model is feasible")
    else:
        assert_is_right(why, names, is_feasible)
        assert why.constraints == tuple(names[at] for at in why.indices)


def random_plan(seed, kept=None, wide=()):
    """Tasks with precedences, deadlines and a crew. The variables in `wide` are all but free."""
    rng, model, made = random.Random(seed), cp_model.CpModel(), count()
    starts = []
    for name in "abcdef":
        low, high = rng.randint(0, 2), rng.randint(6, 14)
        starts.append(model.new_int_var(*((-999, 999) if name in wide else (low, high)), name))
    tasks = [model.new_fixed_size_interval_var(start, rng.randint(2, 4), "") for start in starts]
    names = []
    for kind in rng.choices(["after", "due", "apart", "crew"], [4, 2, 2, 1], k=12):
        (a, b, c), number = rng.sample(range(6), 3), rng.randint(1, 5)
        names.append(name := f"{kind}{next(made)}")
        if kept is None or name in kept:
            if kind == "apart":
                model.add_no_overlap([tasks[a], tasks[b], tasks[c]]).with_name(name)
            elif kind == "crew":
                model.add_cumulative(tasks, [1] * 6, 2).with_name(name)
            else:
                limit = starts[max(a, b)] - number if kind == "after" else number
                model.add(starts[min(a, b)] <= limit).with_name(name)
    return model, names


def is_solved(model):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 1, False
    return solver.solve(model) == cp_model.OPTIMAL


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6))
def test_the_ranges_that_are_named_are_enough_and_each_is_needed(seed):
    model, names = random_plan(seed)
    why = cpshave.explain(model)
    assert why.found != is_solved(model)
    if why.found:
        assert_is_right(why, names, lambda kept: is_solved(random_plan(seed, kept)[0]))
        others = set("abcdef") - set(why.variables)
        assert not is_solved(random_plan(seed, why.constraints, others)[0])
        assert all(
            is_solved(random_plan(seed, why.constraints, {x, *others})[0]) for x in why.variables
        )


def test_which_limit_of_a_range_is_too_narrow():
    model = cp_model.CpModel()
    x = model.new_int_var_from_domain(cp_model.Domain.from_values([1, 3, 9]), "x")
    size, divisor = model.new_int_var(5, 8, "size"), model.new_int_var(2, 4, "divisor")
    end, chosen = model.new_int_var(0, 99, "end"), model.new_bool_var("chosen")
    model.new_interval_var(0, size, end, "task")
    for add, text in [
        (lambda m: m.add(x == 2), "ranges: the gaps of x ({1, 3, 9})"),
        (lambda m: m.add(x >= 10**12), "ranges: the upper bound of x (9)"),
        (lambda m: m.add(end <= 4), "ranges: the lower bound of size (5)"),
        (
            lambda m: m.add_division_equality(1, 50, divisor),
            "ranges: the upper bound of divisor (4)",
        ),
        (lambda m: m.add(chosen >= 2), "constraints: c1 (chosen >= 2)\nrepair"),
        (lambda m: m.add(m.new_constant(7) <= 2), "constraints: c1 (7 <= 2)\nrepair"),
    ]:
        add(copy := model.clone())
        assert text in str(cpshave.explain(copy))


def pigeons(holes=6):
    """No level of consistency refutes it."""
    model = cp_model.CpModel()
    birds = [model.new_int_var(1, holes, f"bird{i}") for i in range(holes + 3)]
    for a, b in combinations(birds, 2):
        model.add(a != b)
    return model


def test_a_presolve_that_has_not_refuted_a_model_still_explains_it():
    result = cpshave.presolve(pigeons(4))
    why = result.explain()
    assert not result.infeasible and not why.steps
    assert (why.minimal, len(why.indices), len(why.variables)) == (True, 10, 5)
    assert result.explain("bird0", 1).found


def test_the_hosts_core_is_a_clash_and_is_not_taken_on_trust():
    model = pigeons(2)
    model.add(model.new_bool_var("idle") == 1)
    subject = CpSatSubject(model, stated(message_of(model)))
    core = subject.core(Part(subject.origins, subject.model.domains), Control())
    assert 10 not in core and not solutions_of(message_of(model), [f"c{at}" for at in core])
    with (
        patch.object(Walker, "takes", return_value=False),
        patch.object(CpSatSubject, "core", return_value=[0]) as offered,
    ):
        assert len(cpshave.explain(pigeons(4)).indices) == 10
    assert offered.called


def test_a_chain_is_told_where_sac_has_one():
    why = cpshave.explain(pigeons(2))
    assert (len(why.indices), why.steps[0].kind) == (3, "assume")


def test_a_set_that_a_weak_level_needs_may_not_be_minimal():
    network = cpshave.Network()
    for name in "xyz":
        network.add_variable(name, range(2))
    network.add_table("x", [(0,)], name="pin")
    network.add_linear({"x": 2, "y": -2}, 0, 0, name="same")
    network.add_table("yz", [(0, 1), (1, 0)], name="yz")
    network.add_table("xz", [(0, 0), (1, 1)], name="xz")
    why = cpshave.presolve(network, "ac").explain()
    assert (why.constraints, why.minimal) == (("pin", "same", "yz", "xz"), False)
    why = cpshave.explain(network)
    assert (why.constraints, why.minimal) == (("same", "yz", "xz"), True)


def test_wherever_it_is_stopped_the_set_is_infeasible_and_a_repair_works():
    model, decide, sizes = pigeons(3), Oracle.is_infeasible, set()
    proto, names = message_of(model), {f"c{at}" for at in range(15)}
    for allowed in (0, 1, *range(4, 48, 6)):
        made = count()

        def counted(trials, *arguments, allowed=allowed, made=made, **keywords):
            if next(made) == allowed:
                trials.control.cancel()
            return decide(trials, *arguments, **keywords)

        with patch.object(Oracle, "is_infeasible", counted):
            why = cpshave.explain(model, time_limit=1000)
        sizes.add((len(why.indices), why.minimal))
        assert why.found == bool(allowed) == (not solutions_of(proto, why.constraints))
        assert not why.repair or solutions_of(proto, names - set(why.repair))
    assert {(0, False), (15, False), (6, True)} < sizes
    assert str(cpshave.explain(model, time_limit=1e-9)).endswith(
        "not decided within the time limit"
    )


def test_a_repair_of_several_constraints_is_found_before_time_goes_on_single_ones():
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in range(12)]
    for half in chosen[:6], chosen[6:]:
        for each in half:
            model.add_bool_or(each)
        model.add(sum(half) <= 5)
    trials, made = Oracle(CpSatSubject(model, stated(message_of(model))), None, Control()), count()
    decide = trials.is_infeasible

    def counted(origins):
        if next(made) == 4:
            trials.control.cancel()
        return decide(origins)

    with patch.object(trials, "is_infeasible", counted):
        repair = find_correction_set(trials, list(range(7)), 100)
    assert solutions_of(message_of(model), [f"c{at}" for at in range(14) if at not in repair])


def test_the_range_of_a_functions_argument():
    def too_narrow(function):
        problem = constraint.Problem()
        problem.addVariables("ab", range(1, 4))
        problem.addVariable("total", range(3))
        problem.addConstraint(lambda a, b: a != b, "ab")
        problem.addConstraint(function, ["a", "b", "total"])
        return cpshave.explain(problem).variables

    assert too_narrow(lambda a, b, total: a + b == total) == ("total",)
    assert too_narrow(lambda a, b, total: a == b) == ()
    assert too_narrow(lambda a, b, total: a + b == [0, 1, 2][total]) == ()


def test_assumptions_are_named_and_are_not_what_is_dropped():
    model = cp_model.CpModel()
    a, b, idle = map(model.new_bool_var, ("a", "b", "idle"))
    model.add_implication(a, b).with_name("rule")
    model.add_assumptions([idle, a, ~b])
    why = cpshave.explain(model)
    assert why.constraints == ("rule", "assumption a", "assumption not b")
    assert (why.indices, why.repair) == ((0,), ("rule",))


def test_a_problem_with_a_constraint_that_only_its_host_understands():
    problem = constraint.Problem()
    problem.addVariables("abcdefgh", range(8))
    problem.addConstraint(lambda a, c: a <= c, "ac")
    problem.addConstraint(lambda *values: len(set(values)) > 1)  # Too large to tabulate.
    problem.addConstraint(constraint.AllEqualConstraint())
    assert [skipped.name for skipped in cpshave.presolve(problem).skipped] == ["c1"]
    why = cpshave.explain(problem, "a", 4)
    assert (why.minimal, why.indices) == (True, (1, 2))


def test_the_command_explains_what_no_level_refutes(tmp_path, capsys):
    path = str(generators.pigeons(5).write_xcsp(tmp_path / "pigeons.xml"))
    assert main(["explain", path, "--json", "--time-limit", "100"]) == 0
    why = json.loads(capsys.readouterr().out)
    assert [why[key] for key in ("found", "minimal", "steps", "places")] == [True, True, [], []]
    assert (why["indices"], len(why["repair"])) == (list(range(10)), 1)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"variable": "bird0"}, "needs a value of bird0"),
        ({"value": 1}, "needs the variable"),
        ({"variable": "bird0", "value": 9}, "not in the domain"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_a_bad_question(question, message):
    with pytest.raises(cpshave.InputError, match=message):
        cpshave.explain(pigeons(2), **question)


@given(st.lists(st.sets(st.integers(0, 30)), min_size=1, max_size=4), st.randoms())
def test_shrinking_is_sound_when_trials_are_undecided(clashes, rng):
    def suffices(kept):
        return any(clash <= set(kept) for clash in clashes)

    shrinking = Shrinking(range(31))
    shrinking.run(lambda kept: None if rng.random() < 0.3 else suffices(kept))
    assert suffices(shrinking.kept)
    shrinking.run(suffices, lambda _, others: others[::-1])
    kept = set(shrinking.kept)
    assert shrinking.is_minimal and suffices(kept)
    assert not any(suffices(kept - {unit}) for unit in kept)
