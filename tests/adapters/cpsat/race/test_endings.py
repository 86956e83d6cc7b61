"""Each ending of the race, with the host's answer. Events put the two sides in order."""

import math
import signal
import threading
from itertools import permutations, repeat

import numpy as np
import pytest
from ortools.sat.python import cp_model

from benchmarks import native
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.cpsat.engine import HostEngine
from cpshave.adapters.cpsat.facade import solving
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.search import OurSide
from cpshave.schedule.engine import Report
from cpshave.schedule.patience import Patience
from cpshave.search.search import Search
from cpshave.solver.verifier import Verifier
from tests.adapters.cpsat.race.tasks import (
    PATIENCE,
    Acting,
    each_task,
    hold_host,
    need_our_listing,
    seeded,
    set_up,
    slow_host,
    when_we_are_awaited,
    when_we_end,
)
from tests.adapters.cpsat.solving import Collector, configured, enumerated, solution
from tests.support.hosts import slow_cpsat, stand_still
from tests.support.processes import posix_only, python

OUTCOMES = {
    "satisfy": "our search found a solution",
    "refute": "our search refuted it",
    "optimise": "our search proved the optimum",
    "list": "our search listed the rest",
}


def assert_is_the_hosts_answer(task, seed, solver, status, collector):
    model, host = set_up(task, seed, cp_model.CpSolver, catch_sigint_signal=False)
    assert status == host.solve(model, theirs := Collector())
    assert solver.response_proto.status == status
    scores = [(s.objective_value, s.best_objective_bound) for s in (solver, host)]
    assert task == "refute" or scores[0] == scores[1]
    if task == "list":
        assert sorted(collector.found) == sorted(theirs.found)
    elif task == "refute":
        assert (collector.found, solution(solver)) == ([], ())
    else:
        assert solution(solver) in collector.found
        for x, value in enumerate(solution(solver)):
            model.add(model.get_int_var_from_proto_index(x) == value)
        assert host.solve(model) == cp_model.OPTIMAL


@seeded
@each_task
def test_we_win(task, seed, stopped, monkeypatch):
    need_our_listing(task == "list")
    if task == "list":  # A counted race is the same however long the host is held.
        slow_cpsat(monkeypatch)
    model, solver = set_up(task, seed)
    if task != "list":
        hold_host(solver, stopped)
    status = solver.solve(model, collector := Collector())
    assert (solver.decision.pipeline, solver.decision.reason) == ("sat", OUTCOMES[task])
    assert_is_the_hosts_answer(task, seed, solver, status, collector)


@seeded
@each_task
def test_the_host_wins(task, seed, stuck):
    model, solver = set_up(task, seed)
    hold_host(solver, stuck)
    status = solver.solve(model, collector := Collector())
    assert (solver.decision.pipeline, solver.decision.reason) == ("pass", policy.OUTRUN)
    assert_is_the_hosts_answer(task, seed, solver, status, collector)


@each_task
@pytest.mark.parametrize("way", ["leaves", "fails"])
@slow_host
def test_the_host_goes_on_when_our_search_ends_without_a_result(task, way, monkeypatch):
    for name in ("solutions", "candidates"):
        monkeypatch.setattr(Search, name, lambda _: repeat(np.empty((0, 99), int)))
    monkeypatch.setattr("cpshave.search.pool.SearchPool.finished", False)
    monkeypatch.setattr(Patience, "lasts", lambda *_: way == "fails" and 1 / 0)
    model, solver = set_up(task, 1)
    hold_host(solver, when_we_end(monkeypatch))
    status = solver.solve(model, collector := Collector())
    assert (policy.HOPELESS if way == "leaves" else "ZeroDivision") in solver.decision.reason
    assert_is_the_hosts_answer(task, 1, solver, status, collector)


def interrupt(_):
    signal.raise_signal(signal.SIGINT)


def fail(_):
    raise KeyError("the caller's")


@seeded
@pytest.mark.parametrize(
    ("ending", "at", "pipeline"),
    [
        *((ending, 1, "pass") for ending in ("callback", "solver", "ctrl-c")),
        *((ending, 70, "sat") for ending in ("callback", "solver", "ctrl-c", "limit")),
    ],
)
def test_a_listing_that_is_cut_short_is_feasible(ending, at, pipeline, seed, monkeypatch):
    need_our_listing(pipeline == "sat")
    if pipeline == "sat":
        slow_cpsat(monkeypatch)
    model, solver = set_up("list", seed, max_time_in_seconds=1000)
    act = {
        "callback": lambda callback: callback.stop_search(),
        "solver": lambda _: solver.stop_search(),
        "limit": lambda _: setattr(solver._cpshave_solving, "deadline", -math.inf),
        "ctrl-c": interrupt,
    }[ending]
    assert solver.solve(model, collector := Acting(act, at)) == cp_model.FEASIBLE
    assert (len(set(collector.found)), len(collector.found)) == (at, at)
    assert (solver.decision.pipeline, solution(solver)) == (pipeline, collector.found[-1])


@pytest.mark.parametrize("ending", ["stop", "limit", "ctrl-c"])
@slow_host
def test_a_race_that_is_cut_short_is_unknown(ending, stuck):
    solver = configured(CpSolver(), num_workers=2, log_search_progress=True, log_to_stdout=False)

    def log(line):
        if line.startswith("Starting presolve") and stuck.wait(PATIENCE):
            {"stop": CpSolver.stop_search, "limit": id, "ctrl-c": interrupt}[ending](solver)

    solver.log_callback, solver.parameters.max_time_in_seconds = (
        log,
        0.3 if ending == "limit" else 99,
    )
    assert solver.solve(native.langford(22)) == cp_model.UNKNOWN
    assert solver.wall_time < 99
    assert solver.decision.reason == (policy.TIMED_OUT if ending == "limit" else policy.STOPPED)


@seeded
@pytest.mark.parametrize("stop", [Collector.stop_search, interrupt], ids=["stop", "ctrl-c"])
@slow_host
def test_an_optimisation_that_is_cut_short_keeps_the_hosts_solution(stop, seed, stuck):
    model, solver = native.ruler(8), configured(CpSolver(), random_seed=seed, num_workers=1)
    hold_host(solver, stuck)
    assert solver.solve(model, collector := Acting(stop, 1)) == cp_model.FEASIBLE
    assert solution(solver) == collector.found[-1]


@slow_host
def test_a_callback_can_be_told_to_stop_while_we_search(monkeypatch):
    """As by a timer. The search is between two batches, so no call is under way."""

    need_our_listing()

    def has_stalled(_):
        if collector.found:
            (timer := threading.Thread(target=collector.StopSearch)).start()
            timer.join()

    monkeypatch.setattr(OurSide, "has_stalled", has_stalled)
    (model, solver), collector = set_up("list", 1), Collector()
    assert solver.solve(model, collector) == cp_model.FEASIBLE
    assert (solver.decision.pipeline, solution(solver)) == ("sat", collector.found[-1])


def test_a_stop_loses_nothing_that_the_host_listed_before_it_started_again(monkeypatch):
    def stop_as_if_by_us(_):
        host._is_stopped = True
        solver._cpshave_solving.stop_host()

    def run(engine, budget, run=HostEngine.run):
        nonlocal host
        if host is engine:
            solver.stop_search()
        host = engine
        return run(engine, budget)

    stand_still(monkeypatch, 0)
    monkeypatch.setattr(HostEngine, "run", run)
    (model, solver), host, collector = set_up("list", 1), None, Acting(stop_as_if_by_us, 3)
    assert solver.solve(model, collector) == cp_model.FEASIBLE
    assert (host.status, solution(solver)) == (cp_model.UNKNOWN, collector.found[-1])


@pytest.mark.parametrize("first", [True, False], ids=["our lead", "the host's wait"])
@slow_host
def test_ctrl_c_while_we_are_waited_for(first, monkeypatch):
    need_our_listing(not first)

    def searching(*_):
        assert is_awaited.wait(PATIENCE)
        interrupt(None)
        yield from repeat(Report())

    is_awaited = when_we_are_awaited(monkeypatch)
    monkeypatch.setattr(OurSide, "searching", searching)
    model, solver = set_up("list", 1, CpSolver if not first else lambda: CpSolver("sat"))
    status = solver.solve(model, collector := Collector())
    assert status == (cp_model.UNKNOWN if first else cp_model.FEASIBLE)
    assert len(collector.found) < 92


@slow_host
def test_ctrl_c_is_raised_if_the_host_is_not_to_catch_it():
    model, solver = set_up("list", 1, catch_sigint_signal=False)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(model, Acting(interrupt, 70))


@seeded
@pytest.mark.parametrize(
    ("task", "at", "we_win"),
    [("list", 1, False), ("list", 70, True), ("optimise", 1, False), ("satisfy", 1, True)],
)
@slow_host
def test_the_callbacks_exception_reaches_the_caller(task, at, we_win, seed, stopped):
    model, solver = set_up(task, seed)
    if we_win and task != "list":
        hold_host(solver, stopped)
    with pytest.raises(KeyError, match="the caller's"):
        solver.solve(model, collector := Acting(fail, at))
    assert (len(collector.found), set(vars(collector))) == (at, {"count", "found", "act", "at"})


@each_task
def test_the_host_solves_the_callers_model_once(task, monkeypatch):
    given, solve = [], solving.host_solve
    monkeypatch.setattr(solving, "host_solve", lambda *a: given.append(a[1]) or solve(*a))
    model, solver = set_up(task, 1)
    solver.solve(model := native.queens(10) if task == "list" else model)
    assert given[0] is model
    assert sum(len(each.proto.constraints) > 1 for each in given) == 1


def test_a_long_listing_is_ours():
    need_our_listing()
    found = enumerated(solver := CpSolver(), native.queens(10))
    assert (len(found), len(set(found)), solver.decision.reason) == (724, 724, policy.LISTED)


@slow_host
def test_the_host_finishes_a_listing_that_stalls(monkeypatch):
    need_our_listing()
    monkeypatch.setattr(
        OurSide, "has_stalled", lambda _: len(solver._cpshave_solving.audience.given) > 5
    )
    model, solver = native.queens(10), CpSolver()
    found = enumerated(solver, model)
    assert (len(found), len(set(found)), "stalled" in solver.decision.reason) == (724, 724, True)


@slow_host
def test_assumptions_keep_their_cores_and_bind_our_solutions():
    model, cores = native.queens(6), []
    corner, idle = model.new_bool_var(""), model.new_bool_var("")
    model.add(model.get_int_var_from_proto_index(0) == 0).only_enforce_if(corner)
    model.add_assumptions([idle, corner])
    for solver in (cp_model.CpSolver(), CpSolver(), CpSolver("sat")):
        assert configured(solver, catch_sigint_signal=False).solve(model) == cp_model.INFEASIBLE
        cores.append(list(solver.sufficient_assumptions_for_infeasibility()))
    assert cores == [[corner.index]] * 3
    model.clear_assumptions()
    model.add_assumptions([idle])
    assert (solver.solve(model), solver.value(idle)) == (cp_model.OPTIMAL, 1)
    assert solver.decision.pipeline == "sat"


def test_a_hinted_solution_is_the_hosts():
    model = native.queens(8)
    wanted = enumerated(cp_model.CpSolver(), model)[40]
    for x, value in enumerate(wanted):
        model.add_hint(model.get_int_var_from_proto_index(x), value)
    host, solver = (configured(s, num_workers=1) for s in (cp_model.CpSolver(), CpSolver("sat")))
    assert host.solve(model) == solver.solve(model)
    assert (solution(solver), solver.decision.pipeline) == (solution(host), "domains")


def test_an_easy_model_loads_nothing_heavy():
    program = """
import sys
from benchmarks import native
from cpshave.adapters.cpsat import CpSolver
from pytest import MonkeyPatch
from tests.support.hosts import stand_still
stand_still(MonkeyPatch(), 0)
CpSolver().solve(native.queens(5))
print([name for name in ("cpshave.native.library", "cpshave.model.model") if name in sys.modules])
"""
    assert python("-c", program).stdout == "[]\n"


def test_a_trivial_model_starts_no_thread(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread"))
    model = cp_model.CpModel()
    model.add(3 * model.new_int_var(0, 9, "x") + 2 * model.new_int_var(0, 9, "y") == 19)
    assert enumerated(CpSolver(), model) == [(1, 8), (3, 5), (5, 2)]


def test_a_bound_that_the_host_has_rounded_is_no_contradiction(stuck, monkeypatch):
    def searching(ours, model, lead, search=OurSide.searching):
        ours._incumbent.verifier = Verifier(model, model.objective.goal)
        return search(ours, model, lead)

    monkeypatch.setattr(OurSide, "searching", searching)
    model, solver = cp_model.CpModel(), configured(CpSolver(), num_workers=2)
    arcs = [(i, j, model.new_bool_var("")) for i, j in permutations(range(4), 2)]
    model.add_circuit(arcs)
    low = 10**18 + 190
    end = model.new_int_var(low, low + 5000, "end")
    length = end - model.new_int_var(low - 2, low - 2, "start")
    model.add(length >= sum((50 + abs(i - j)) * chosen for i, j, chosen in arcs))
    model.minimize(length)
    hold_host(solver, stuck)
    assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.best_objective_bound > solver.value(length) >= 206


@posix_only("SIGINT for a process to send itself")
def test_a_third_ctrl_c_ends_a_listing_whose_callback_is_stuck():
    program = """
import os, signal, time
from ortools.sat.python import cp_model
from benchmarks import native
from cpshave.adapters.cpsat import CpSolver
class Stuck(cp_model.CpSolverSolutionCallback):
    def on_solution_callback(self):
        for _ in range(3):
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)
solver = CpSolver("sat")
solver.parameters.enumerate_all_solutions = True
solver.solve(native.queens(8), Stuck())
"""
    ended = python("-c", program, check=False)
    assert (ended.returncode, ended.stderr) == (1, "")
