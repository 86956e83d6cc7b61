"""`stop_search` from every callback and from another thread, at every stage of a solve."""

import gc
import threading
from contextlib import suppress
from itertools import count

import pytest
from ortools.sat.python import cp_model

from benchmarks import generators, native
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.cpsat.facade import solving
from cpshave.adapters.drop_in import policy
from cpshave.runtime.control import Control
from tests.adapters.cpsat.race.tasks import PATIENCE, TASKS, each_task, slow_host
from tests.adapters.cpsat.solving import Collector, configured, solution

pytestmark = slow_host
pipelines = pytest.mark.parametrize("pipeline", ["auto", "sat", "domains"])


def solved_in_time(solver, model, callback):
    """A hang fails the test, where it would else hold up the suite."""
    statuses = []
    thread = threading.Thread(target=lambda: statuses.append(solver.solve(model, callback)))
    thread.daemon = True
    thread.start()
    thread.join(PATIENCE)
    (status,) = statuses
    return status


def assert_is_truthful(task, solver, status, collector):
    assert (status == cp_model.INFEASIBLE) <= (task == "refute")
    assert len(set(collector.found)) == len(collector.found)
    if status in (cp_model.FEASIBLE, cp_model.OPTIMAL):
        assert solution(solver) in collector.found or not collector.found
    if status == cp_model.OPTIMAL:
        assert task != "list" or len(collector.found) == 92
        assert task != "optimise" or solver.objective_value == 17
    if status in (cp_model.FEASIBLE, cp_model.UNKNOWN):
        assert solver.decision.reason.endswith(policy.STOPPED)


@each_task
@pipelines
@pytest.mark.parametrize("caller", ["bound", "log", "solution"])
@pytest.mark.parametrize("way", ["solver", "callback"])
def test_a_callback_that_always_stops(way, caller, pipeline, task):
    make, parameters = TASKS[task]
    solver, collector = configured(CpSolver(pipeline), **parameters), Collector()

    def stop(*_):
        with suppress(RuntimeError):  # CP-SAT refuses it of a callback that has had no solution.
            (solver if way == "solver" else collector).stop_search()

    if caller == "bound":
        solver.best_bound_callback = stop
    elif caller == "log":
        configured(solver, log_search_progress=True, log_to_stdout=False).log_callback = stop
    else:
        report = collector.on_solution_callback
        collector.on_solution_callback = lambda: (report(), stop())
    assert_is_truthful(task, solver, solved_in_time(solver, make(), collector), collector)


@each_task
@pipelines
def test_another_thread_stops_it_at_any_look_at_the_clock(pipeline, task, monkeypatch):
    def stopping(function):
        def stop_first(*arguments):
            if next(stages) == stage:
                (thread := threading.Thread(target=solver.stop_search)).start()
                thread.join()
            return function(*arguments)

        return stop_first

    monkeypatch.setattr(Control, "should_stop", stopping(Control.should_stop))
    monkeypatch.setattr(solving, "host_solve", stopping(solving.host_solve))
    make, parameters = TASKS[task]
    for stage in (0, 1, 2, 4, 7, 12, 20, 35, 60, 100):  # noqa: B007
        solver, collector, stages = (
            configured(CpSolver(pipeline), **parameters),
            Collector(),
            count(),
        )
        assert_is_truthful(task, solver, solved_in_time(solver, make(), collector), collector)


def test_a_stop_before_the_host_has_begun_is_not_dropped(monkeypatch):
    solver, solve = configured(CpSolver(), num_workers=2), solving.host_solve
    monkeypatch.setattr(solving, "host_solve", lambda *a: solver.stop_search() or solve(*a))
    assert solved_in_time(solver, native.langford(22), None) == cp_model.UNKNOWN


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_garbage_collector_is_left_alone(is_enabled, monkeypatch):
    states, look = set(), Control.should_stop
    monkeypatch.setattr(Control, "should_stop", lambda c: states.add(gc.isenabled()) or look(c))
    (gc.enable if is_enabled else gc.disable)()
    try:
        CpSolver("sat").solve(generators.queens(12).cp_model())
        assert states | {gc.isenabled()} == states == {is_enabled}
    finally:
        gc.enable()
