"""The bounds that must move, against brute force."""

import json
import random
import re
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import constraint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat.subject import CpSatSubject
from cpshave.cli.main import main
from cpshave.explanation import reasons
from cpshave.schedule.engine import Report

NAMES, FAR = "abc", 10


class Rule(NamedTuple):
    """With no `low` or `high`, the sum is not 0. If `is_guarded`, it binds only where c is 1."""

    weights: tuple[int, ...]
    low: int | None
    high: int | None
    is_guarded: bool


def random_rules(rng, has_guards):
    ranges = [(low := rng.randint(-1, 2), low + rng.randint(2, 3)) for _ in NAMES]
    ranges[2] = (0, 1) if has_guards else ranges[2]
    rules = []
    for _ in range(rng.randint(2, 5)):
        weights = tuple(rng.choice([-2, -1, 0, 0, 1, 1, 3]) for _ in NAMES)
        middle = round(np.dot(weights, np.mean(ranges, 1))) + rng.randint(-4, 4)
        ends = rng.choice([(middle, None), (None, middle), (middle, middle), (None, None)])
        rules += [Rule(weights, *ends, has_guards and rng.random() < 0.3)] * any(weights)
    return ranges, rules


def cp_sat(ranges, rules):
    model = cp_model.CpModel()
    xs = [model.new_int_var(*ends, name) for name, ends in zip(NAMES, ranges, strict=True)]
    for weights, low, high, is_guarded in rules:
        total = cp_model.LinearExpr.weighted_sum(xs, weights)
        ends = cp_model.INT_MIN if low is None else low, cp_model.INT_MAX if high is None else high
        is_gap = low is high is None
        added = model.add(total != 0) if is_gap else model.add_linear_constraint(total, *ends)
        added.only_enforce_if([xs[2]] * is_guarded)
    return model


def network(ranges, rules):
    model = cpshave.Network()
    for name, (low, high) in zip(NAMES, ranges, strict=True):
        model.add_variable(name, range(low, high + 1))
    for weights, low, high, _ in rules:
        model.add_linear(dict(zip(NAMES, weights, strict=True)), low, high)
    return model


def problem(ranges, rules):
    model = constraint.Problem()
    for name, (low, high) in zip(NAMES, ranges, strict=True):
        model.addVariable(name, range(low, high + 1))
    for weights, low, high, _ in rules:
        kind = "Exact" if low == high else "Max" if low is None else "Min"
        terms = {name: weight for name, weight in zip(NAMES, weights, strict=True) if weight}
        made = getattr(constraint, f"{kind}SumConstraint")
        model.addConstraint(made(high if low is None else low, [*terms.values()]), [*terms])
    return model


def excesses(ranges, rules, points):
    """Return how far each point is beyond each bound, by owner and sign. A gap has the sign 0."""
    found = {}
    for name, (low, high), values in zip(NAMES, ranges, points.T, strict=True):
        found[name, -1], found[name, 1] = low - values, values - high
    for index, (weights, low, high, is_guarded) in enumerate(rules):
        total, binds = points @ weights, (points[:, 2] == 1) | (not is_guarded)
        if low is not None:
            found[index, -1] = (low - total) * binds
        if high is not None:
            found[index, 1] = (total - high) * binds
        if low is high is None:
            found[index, 0] = (total == 0) * binds
    return {key: np.maximum(excess, 0) for key, excess in found.items()}


@given(st.sampled_from([cp_sat, network, problem]), st.integers(0, 10**6))
def test_the_moves_are_enough_and_no_smaller_total_is(host, seed):
    rng = random.Random(seed)
    while True:
        ranges, rules = random_rules(rng, has_guards=host is cp_sat)
        rules = [rule for rule in rules if host is cp_sat or rule[1:3] != (None, None)]
        declared = np.array(list(product(*(range(low, high + 1) for low, high in ranges))))
        if sum(excesses(ranges, rules, declared).values()).all():
            break
    why = cpshave.explain(host(ranges, rules))
    movable = {(index, sign) for index in why.indices for sign in (-1, 1)}
    for side, names in re.findall(r"the (lower|upper) bound of ([^;\n]*)", str(why)):
        movable |= {(name, -1 if side == "lower" else 1) for name in re.findall("[abc]", names)}
    far = FAR + sum(abs(distance) for _, distance in why.relaxation) // 4
    box = np.meshgrid(*(np.arange(low - far, high + far + 1) for low, high in ranges))
    excess = excesses(ranges, rules, np.column_stack([axis.ravel() for axis in box]))
    allowed = sum(excess[key] for key in excess.keys() - movable) == 0
    if not why.relaxation:
        assert not allowed.any()
        return
    moves = {(owner, np.sign(distance)): abs(distance) for owner, distance in why.relaxation}
    assert len(moves) == len(why.relaxation) and moves.keys() <= movable
    assert np.all([beyond <= moves.get(key, 0) for key, beyond in excess.items()], 0).any()
    assert sum(moves.values()) == sum(excess.values())[allowed].min()
    assert "no less will do" in str(why)


def deadline():
    model = cp_model.CpModel()
    first, second = model.new_int_var(0, 99, "first"), model.new_int_var(0, 99, "second")
    model.add(second >= first + 7).with_name("order")
    model.add(-second >= -4).with_name("deadline")
    return model


def test_of_equal_moves_a_limit_goes_before_a_link_or_a_negative_start():
    why = cpshave.explain(deadline())
    assert why.relaxation == [(1, -3)]
    assert str(why).endswith("this limit must rise by 3:\n    deadline becomes second <= 7")


def test_a_move_that_is_not_proved_least_says_so():
    relax = CpSatSubject.relax

    def unsure(*arguments):
        return Report(relax(*arguments).solutions)

    with patch.object(CpSatSubject, "relax", unsure):
        why = cpshave.explain(deadline())
    assert why.relaxation == [(1, -3)] and "not proved to be the least" in str(why)


def test_a_first_answer_that_is_one_too_large_is_improved():
    model, relax, first = cp_model.CpModel(), CpSatSubject.relax, [Report([[8]])]
    x = model.new_int_var(0, 99, "x")
    model.add_allowed_assignments([x], [[7], [8]])
    model.add(x <= 4)
    with patch.object(CpSatSubject, "relax", lambda *own: first.pop() if first else relax(*own)):
        assert cpshave.explain(model).relaxation == [(1, 3)] and not first


def test_a_false_solution_is_not_taken_on_trust():
    lie = patch.object(CpSatSubject, "relax", return_value=Report([[0, 4]], is_final=True))
    with lie, pytest.raises(cpshave.WrongAnswerError, match="breaks order"):
        cpshave.explain(deadline())


def test_what_would_make_a_value_possible():
    model = cp_model.CpModel()
    x, y = model.new_int_var(0, 9, "x"), model.new_int_var(0, 1, "y")
    model.add(2 * x + y <= 9)
    assert cpshave.explain(model, x, 7).relaxation == [(0, 5)]


def test_with_two_clashes_of_one_rule_the_text_covers_both():
    model = cp_model.CpModel()
    for day in "Mon", "Tue":
        on = [model.new_bool_var(f"{day}{n}") for n in range(3)]
        model.add_at_most_one(on)
        model.add_bool_or(on[:2])
        model.add(sum(on[1:]) >= 2)
    why = cpshave.explain(model)
    assert why.relaxation == [] and "these 2 demands must fall by 1" in str(why)


def test_each_of_a_few_moves_is_shown():
    model = cp_model.CpModel()
    xs = [model.new_int_var(0, 99, f"x{k}") for k in range(5)]
    model.add_allowed_assignments(xs, [range(5)])
    for x in xs:
        model.add(x <= 0)
    assert len(re.findall(r"becomes x\d <= [1-4]", str(cpshave.explain(model)))) == 4


def test_a_side_rule_is_dropped_before_the_structure():
    model = cp_model.CpModel()
    xs = [model.new_bool_var("") for _ in range(4)]
    for x in xs:
        model.add_bool_or(x, x, x)
    model.add_at_most_one(xs[:2])
    why = cpshave.explain(model)
    assert (why.relaxation, why.repair) == ([], ("c1",))


@pytest.mark.parametrize(
    ("rule", "moves"),
    [
        (lambda a, b: a + b >= 13, [[(1, -8)]]),
        (lambda a, b: 2 * a + 2 * b <= 1, [[(1, 5)]]),
        (lambda a, b: a * b == 8, [[("a", 1)], [("b", 1)]]),
        (constraint.MaxSumConstraint(1, [0.5, 0.5]), [[]]),
    ],
)
def test_python_constraints_functions(rule, moves):
    model = constraint.Problem()
    model.addVariables("ab", range(1, 4))
    model.addConstraint(lambda a, b: a != b, "ab")
    model.addConstraint(rule, "ab")
    assert cpshave.explain(model).relaxation in moves


@pytest.mark.parametrize(("most", "moves"), [(7, [(0, 1)]), (1, [])])
def test_a_constraint_that_only_the_host_understands_has_its_say(most, moves):
    model = constraint.Problem()
    model.addVariables("ab", range(1, 9))
    model.addVariables("cdefgh", range(8))
    model.addConstraint(constraint.MaxSumConstraint(1), "ab")
    model.addConstraint(lambda *values: len(set(values)) > 0 and sum(values[:2]) <= most)
    with patch.object(reasons, "find_correction_set", return_value=[]):
        assert cpshave.explain(model).relaxation == moves


def test_the_command_gives_the_moves_as_json(tmp_path, capsys):
    deadline().export_to_file(path := str(tmp_path / "model.pb"))
    assert main(["explain", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["relaxation"] == [[1, -3]]


def test_several_side_rules_are_dropped_rather_than_the_structure():
    model = cp_model.CpModel()
    slots = [model.new_int_var(0, 5, f"lesson{i}") for i in range(6)]
    model.add_all_different(slots).with_name("one room")
    for i, slot in enumerate(slots):
        model.add_allowed_assignments([slot], [[i // 2 * 2]]).with_name(f"wish{i}")
    repair = cpshave.explain(model).repair
    assert len(repair) == 3
    assert "one room" not in repair
