"""The default presolve on long ranges: within SAC, honest about stopping, and repeatable."""

import json
import random

import pytest
from hypothesis import given, settings
from ortools.sat.python import cp_model

import cpshave
from cpshave.cli.main import main
from cpshave.consistency import frugal
from cpshave.runtime import tuning
from tests.support import naive
from tests.support.puzzles import domains_left, hard_puzzles, network_of, puzzles


def job_shop(jobs, machines, longest, horizon):
    rng, model = random.Random(5), cp_model.CpModel()
    span, tasks = model.new_int_var(0, horizon, "span"), [[] for _ in range(machines)]
    for job in range(jobs):
        done = 0
        for machine in rng.sample(range(machines), machines):
            start = model.new_int_var(0, horizon, f"start{job},{machine}")
            size = rng.randint(10, longest)
            tasks[machine].append(model.new_fixed_size_interval_var(start, size, ""))
            model.add(start >= done)
            done = start + size
        model.add(span >= done)
    for intervals in tasks:
        model.add_no_overlap(intervals)
    return model


def allow(monkeypatch, work):
    for name in "FREE_UNITS", "FIXPOINT_UNITS", "EARNED_UNITS":
        monkeypatch.setattr(tuning, name, work)
    monkeypatch.setattr(tuning, "FREE_UNITS_PER_CONSTRAINT", 0)


def domains(model, result):
    return [result.domain(variable.name) for variable in model.proto.variables]


@pytest.mark.parametrize("rounds_fit", [False, True])
@settings(max_examples=40)
@given(puzzle=hard_puzzles() | puzzles(6, sizes=(3, 6), tightness=0.4))
def test_shaving_keeps_what_sac_keeps_and_leaves_bounds_that_hold(rounds_fit, puzzle):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "LONG_RANGE", 1)
        patch.setattr(frugal, "_round_fits", lambda *_: rounds_fit)
        result = cpshave.presolve(network_of(*puzzle))
    tables = naive.intersected(puzzle[1])
    left, expected = domains_left(result, range(len(puzzle[0]))), naive.sac(puzzle[0], tables)
    assert naive.within(expected, left)
    assert left == expected or not result.complete
    assert result.complete or not rounds_fit
    for x, values in enumerate(left or ()):
        assert all(naive.support(left, tables, x, end(values)) for end in (min, max))


def test_a_long_horizon_is_shaved_at_its_ends_unless_the_fixpoint_is_asked_for():
    model = job_shop(8, 5, 60, 1900)
    default, full = cpshave.presolve(model), cpshave.presolve(model, algorithm="sliced")
    assert (default.complete, full.complete) == (False, True)
    assert "stopped early" in str(default) and "stopped early" not in str(full)
    assert default.stats["blocks"] < full.stats["blocks"] / 4
    assert domains(model, default) == domains(model, full)
    assert default.domain("span")[0] > cpshave.presolve(model, "ac").domain("span")[0]


@pytest.mark.parametrize("free", [10**5, 10**6, 3 * 10**6])
def test_wherever_the_work_ends_the_result_is_sound_and_the_same_on_any_threads(free, monkeypatch):
    allow(monkeypatch, free)
    model = job_shop(8, 6, 60, 350)
    one, four = (cpshave.presolve(model, threads=threads) for threads in (1, 4))
    assert domains(model, one) == domains(model, four) and not (one.complete or four.complete)
    full = domains(model, cpshave.presolve(model, algorithm="sliced"))
    assert all(set(a) <= set(b) for a, b in zip(full, domains(model, one), strict=True))


def test_a_wide_range_that_is_not_shaved_to_its_end_is_not_called_complete(monkeypatch):
    model = job_shop(4, 4, 60, 10**6)
    assert (full := cpshave.presolve(model)).complete
    allow(monkeypatch, 10)
    assert not (cut := cpshave.presolve(model)).complete
    assert cut.domain("span")[0] < full.domain("span")[0]


def test_the_command_says_that_it_stopped_and_how_to_go_on(tmp_path, capsys, monkeypatch):
    allow(monkeypatch, 10)
    job_shop(4, 4, 60, 600).export_to_file(path := str(tmp_path / "shop.pb"))
    main(["presolve", path])
    assert "--algorithm sliced" in capsys.readouterr().out
    for algorithm, is_complete in ("auto", False), ("sliced", True):
        main(["presolve", path, "--algorithm", algorithm, "--json"])
        assert json.loads(capsys.readouterr().out)["complete"] is is_complete


def test_cheap_rounds_that_each_remove_a_little_are_stopped_too(monkeypatch):
    """Each is above the next, by 1 or by 3, in a ring: a round takes a few values off the ends."""
    allow(monkeypatch, 10**5)
    monkeypatch.setattr(frugal, "_round_fits", lambda *_: True)
    model = cp_model.CpModel()
    ring = [model.new_int_var(0, 300, f"x{i}") for i in range(5)]
    for x, y in zip(ring, ring[1:] + ring[:1], strict=True):
        model.add(x > y).only_enforce_if(is_near := model.new_bool_var(""))
        model.add(x > y + 2).only_enforce_if(~is_near)
    assert not cpshave.presolve(model).complete
    assert cpshave.presolve(model, algorithm="sliced").infeasible


def test_short_ranges_have_a_budget_too(monkeypatch):
    model = job_shop(8, 4, 14, 127)
    assert cpshave.presolve(model).complete
    allow(monkeypatch, 10**4)
    assert not cpshave.presolve(model).complete
