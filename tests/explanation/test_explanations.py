import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat.messages import model_from
from tests.support import naive
from tests.support.cpsat_models import brute_force, protos
from tests.support.puzzles import CASES, hard_puzzles, network_of, puzzles


def by_definition(level, puzzle, indices):
    return naive.LEVELS[level](puzzle[0], naive.intersected([puzzle[1][i] for i in indices]))


def assert_each_step_follows(explanation, domains, tables):
    """Replay a chain of SAC, with arc consistency on the named constraints alone."""
    stack = [list(map(set, domains))]
    for step in explanation.steps:
        del stack[step.depth + 1 :]
        left, named = (
            stack[-1],
            naive.intersected([tables[int(name[1:])] for name in step.constraints]),
        )
        if step.kind == "assume":
            stack.append(
                [set(step.values) if x == step.variable else d for x, d in enumerate(left)]
            )
        elif step.kind == "conclude":
            left[step.variable] = left[step.variable] - set(step.values)
        elif step.kind == "narrow":
            after = naive.ac(left, named)
            assert after is None or after[step.variable] <= set(step.values), step
            left[step.variable] = set(step.values)
        else:
            assert naive.ac(left, named) is None, step


@given(
    puzzles(6, tightness=0.32) | puzzles(6, arities=(2, 2, 2, 2, 1, 3), tightness=0.32),
    st.sampled_from(["ac", "sac", "sac", "poac", "bisac", "spc"]),
    st.randoms(),
)
def test_the_named_constraints_are_enough_and_each_is_needed(puzzle, level, rng):
    result = cpshave.presolve(network_of(*puzzle), level)
    removed = [(x, a) for x, d in enumerate(puzzle[0]) for a in d if a not in result.domain(x)]
    for question in [()] * result.infeasible + rng.sample(removed, min(2, len(removed))):

        def reproduces(indices, question=question):
            left = by_definition(level, puzzle, indices)
            return left is None or (question and question[1] not in left[question[0]])

        explanation = result.explain(*question)
        assert reproduces(explanation.indices)
        assert not any(reproduces(set(explanation.indices) - {i}) for i in explanation.indices)
        assert {name for step in explanation.steps for name in step.constraints} <= set(
            explanation.constraints
        )
        if level in ("ac", "sac"):
            assert_each_step_follows(explanation, *puzzle)


@given(hard_puzzles(nogoods=6))
def test_chains_of_singleton_tests_follow_step_by_step(puzzle):
    result = cpshave.presolve(network_of(*puzzle))
    removed = [(x, a) for x in range(9) for a in range(4) if a not in result.domain(x)]
    if removed:
        assert_each_step_follows(
            result.explain(*([] if result.infeasible else removed[0])), *puzzle
        )


@given(protos(), st.randoms())
def test_the_named_constraints_of_a_cpsat_model_exclude_the_value(proto, rng):
    result = cpshave.presolve(model_from(proto))
    removed = [
        (x, v.name, a)
        for x, v in enumerate(proto.variables)
        for a in v.domain
        if a not in result.domain(v.name)
    ]
    if removed:
        x, name, value = rng.choice(removed)
        explanation = result.explain(name, value)
        json.dumps(explanation.as_dict())
        assert explanation.steps
        for index, constraint in enumerate(proto.constraints):
            if index not in explanation.indices and not constraint.HasField("interval"):
                constraint.Clear()
        assert not model_from(proto).validate()
        assert all(solution[x] != value for solution in brute_force(proto))


@pytest.mark.parametrize("level", ["poac", "bisac", "spc"])
def test_every_removal_of_the_stronger_levels(level):
    case = next(CASES.glob(f"{level}-beats-*-1.xml"))
    result = cpshave.presolve(case, level)
    for name, values in json.loads((CASES / "expected.json").read_text())[case.name]["ac"].items():
        for value in set(values) - set(result.domain(name)):
            explanation = result.explain(name, value)
            assert explanation.steps
            assert "{}" not in str(explanation)


def test_the_text_is_in_the_users_words():
    network = cpshave.Network()
    for name, colours in (
        ("door", "red blue green"),
        ("wall", "red blue"),
        ("roof", "red blue"),
        ("shed", "red"),
    ):
        network.add_variable(name, colours.split())
    for a, b in (("door", "wall"), ("door", "roof"), ("wall", "roof")):
        network.add_predicate([a, b], str.__ne__, name=f"{a}/{b}")
    result = cpshave.presolve(network)
    assert str(result.explain("door", "red")).splitlines() == [
        "door = red is impossible:",
        "  assume door = red",
        "    door/wall leaves wall in {blue}",
        "    door/roof leaves roof in {blue}",
        "    then wall/roof cannot hold",
        "  so door != red",
        "constraints: door/wall, door/roof, wall/roof",
    ]
    assert not result.explain("door", "green").found
    assert not result.explain().found
    with pytest.raises(cpshave.InputError, match="not in the domain of door"):
        result.explain("door", "pink")


def test_bounds_of_wide_variables_are_explained():
    network = cpshave.Network()
    for name in "xyz":
        network.add_variable(name, range(10**15))
    network.add_linear({"x": 1, "y": -1}, low=10**12, name="gap")
    network.add_linear({"y": 1}, low=5, name="floor")
    network.add_linear({"z": 1, "y": 1}, low=7, name="idle")
    explanation = cpshave.presolve(network).explain("x", 10**12 + 2)
    assert explanation.constraints == ("gap", "floor")
    assert explanation.steps[-1].values[0] == 10**12 + 5


def test_a_constraint_without_a_name_is_written_out_wherever_it_is_mentioned():
    model = cp_model.CpModel()
    door = model.new_int_var(0, 2, "door")
    wall, roof = (model.new_int_var(0, 1, name) for name in ("wall", "roof"))
    model.add(door != wall).with_name("front")
    model.add_all_different(door, roof)
    model.add_allowed_assignments([wall, roof], [(0, 1), (1, 0)])
    why = cpshave.presolve(model).explain(door, 0)
    assert why.constraints == ("front", "c1", "c2")
    assert "front leaves wall in {1}" in str(why)
    model.add(door <= 1)
    for text in str(why), cpshave.explain(model).as_dict()["text"]:
        assert "c1 (all_diff(door, roof))" in text and "c2 (table(wall, roof))" in text
        assert not re.search(r"\bc\d\b(?! \(| becomes)", text)
