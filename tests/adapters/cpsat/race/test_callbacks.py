"""The caller's callback hears and reads the same, whichever side has the solution."""

import threading
from functools import partial, wraps
from operator import attrgetter
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

from benchmarks import native
from cpshave.adapters.cpsat import CpSolver, engine, host
from cpshave.adapters.cpsat.messages import model_from
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.search import OurSide
from cpshave.search.search import Search
from tests.adapters.cpsat.race.tasks import (
    PATIENCE,
    Acting,
    before_our_search,
    need_our_listing,
    seeded,
    set_up,
    slow_host,
    when_we_end,
)
from tests.adapters.cpsat.solving import Collector, configured, enumerated, solution
from tests.support.cpsat_forms import written
from tests.support.cpsat_models import brute_force
from tests.support.hosts import slow_cpsat


class Reader(cp_model.CpSolverSolutionCallback):
    """It reads all that there is, by each spelling."""

    def __init__(self, x, flag):
        super().__init__()
        self.x, self.flag, self.seen, self.times, self.threads = x, flag, [], [], set()

    def on_solution_callback(self):
        x, flag, response = self.x, self.flag, self.response_proto
        numbers = [self.value(e) for e in (x, 3 * x - 2 * ~flag + 1, ~flag, 7, True)]
        truths = [self.boolean_value(literal) for literal in (flag, ~flag, True, False)]
        older = self.Value(x), self.BooleanValue(flag), self.SolutionIntegerValue(x.index)
        scores = self.objective_value, response.objective_value, response.status
        halves = hasattr(self, "float_value") and self.float_value(0.5 * x + 1)
        self.seen.append(repr((numbers, truths, older, scores, halves, list(response.solution))))
        self.times.append(self.wall_time)
        self.threads.add(threading.current_thread())
        assert min(self.num_branches, self.num_conflicts, self.user_time) >= 0


@pytest.mark.parametrize("optimises", [False, True])
def test_a_callback_reads_our_solutions_as_it_does_the_hosts(optimises):
    need_our_listing(not optimises)
    model = cp_model.CpModel()
    x, flag = model.new_int_var(-3, 4, "x"), model.new_bool_var("flag")
    model.add(x != 1).only_enforce_if(flag)
    if optimises:
        model.maximize(2 * x + flag + 5)
    theirs, ours = Reader(x, flag), Reader(x, flag)
    for solver, reader in ((cp_model.CpSolver(), theirs), (CpSolver("sat"), ours)):
        configured(solver, enumerate_all_solutions=not optimises, catch_sigint_signal=False)
        solver.solve(model, reader)
    assert solver.decision.pipeline == "sat"
    assert sorted(ours.seen) == sorted(theirs.seen[-1:] if optimises else theirs.seen)
    assert 0 < ours.times[0] <= ours.times[-1] <= solver.wall_time + optimises
    assert ours.threads == {threading.current_thread()}


Base = Alias = cp_model.CpSolverSolutionCallback
UNBOUND = Base.Value


def traced(method):
    return wraps(method)(lambda *arguments: method(*arguments))


class Overriding(Base):
    def Value(self, expression):
        return super().Value(expression) + 100


READINGS = {
    "value": lambda callback, x: callback.value(x),
    "base class": lambda callback, x: Base.Value(callback, x),
    "base class, new name": lambda callback, x: Base.value(callback, x),
    "unbound": lambda callback, x: UNBOUND(callback, x),
    "by name": lambda callback, x: attrgetter("Val" + "ue")(Base)(callback, x),
    "super": lambda callback, x: super(Base, callback).SolutionIntegerValue(x.index),
    "bound early": lambda callback, x: callback.early(x),
    "response": lambda callback, x: Base.Response(callback).solution[x.index],
    "sum": lambda callback, x: callback.value(2 * x - x),
}


@pytest.mark.parametrize("base", [Base, Overriding])
@pytest.mark.parametrize("read", READINGS.values(), ids=list(READINGS))
def test_every_way_of_reading_a_value_is_right(read, base):
    class Reading(base):
        @traced
        def on_solution_callback(self):
            self.rows.append([read(self, x) for x in queens])

    model, rows = native.queens(8), []
    queens = list(map(model.get_int_var_from_proto_index, range(8)))
    for solver in (cp_model.CpSolver(), CpSolver("sat")):
        callback = Reading()
        callback.rows, callback.early = [], callback.Value
        configured(solver, enumerate_all_solutions=True, catch_sigint_signal=False)
        assert solver.solve(model, callback) == cp_model.OPTIMAL
        rows.append(sorted(callback.rows))
    assert (rows[1], len(rows[1])) == (rows[0], 92)
    assert solver.decision.pipeline == ("sat" if host.can_edit() else "domains")


def test_a_response_that_is_kept_keeps_its_solution():
    class Keeping(Base):
        def on_solution_callback(self):
            kept.append(self.response_proto)

    (model, solver), kept = set_up("list", 1, lambda: CpSolver("sat")), []
    solver.solve(model, Keeping())
    assert len({tuple(response.solution) for response in kept}) == len(kept) == 92


def stop_from_outside(callback):
    Alias.StopSearch(callback)


class StopsBySuper(Collector):
    def on_solution_callback(self):
        super().on_solution_callback()
        if len(self.found) == 5:
            super().StopSearch()


def stops_by_what_it_has_kept():
    callback = Acting(lambda _: kept["stop"](), 5)
    kept = {"stop": partial(callback.StopSearch)}
    return callback


@pytest.mark.parametrize(
    "make",
    [
        StopsBySuper,
        stops_by_what_it_has_kept,
        lambda: Acting(stop_from_outside, 5),
        lambda: Acting(traced(lambda callback: stop_from_outside(callback)), 5),
        lambda: Acting(Base.stop_search, 5),
    ],
    ids=["super", "kept", "outside", "decorated", "base class"],
)
def test_every_way_of_stopping_is_heeded_at_once(make):
    model, solver = set_up("list", 1, lambda: CpSolver("sat"))
    assert solver.solve(model, callback := make()) == cp_model.FEASIBLE
    assert (len(callback.found), solution(solver)) == (5, callback.found[-1])
    assert solver.decision.reason.endswith(policy.STOPPED)


@seeded
def test_objectives_only_improve_and_the_hosts_best_is_our_bound(seed, stopped, monkeypatch):
    bounds, has_one = [], threading.Event()
    improve = Search.improve_on
    monkeypatch.setattr(Search, "improve_on", lambda *a: (bounds.append(a[2]), improve(*a)))
    before_our_search(monkeypatch, lambda: has_one.wait(PATIENCE))
    model, solver = native.ruler(7), configured(CpSolver(), random_seed=seed, num_workers=2)
    collector = Acting(lambda _: (has_one.set(), stopped.wait(PATIENCE)), 1)
    assert solver.solve(model, collector) == cp_model.OPTIMAL
    lengths = [found[6] for found in collector.found]
    assert lengths == sorted(set(lengths), reverse=True)
    assert bounds[0] <= lengths[0]
    assert (lengths[-1], solver.best_objective_bound) == (25, 25)


@settings(max_examples=40)
@given(written(objective=False), st.sampled_from([0, 1000, 3000, 10_000]))
def test_each_solution_comes_once_wherever_we_take_over(proto, lead):
    expected, own = sorted(brute_force(proto)), len(proto.variables)
    for _ in range(14):  # Or it would be too small for a race.
        proto.variables.add(domain=[0, 0])
    with pytest.MonkeyPatch.context() as patch:
        slow_cpsat(patch, lead)
        assert enumerated(solver := CpSolver(), model_from(proto), own) == expected
    assert lead or solver.decision.reason != policy.QUICK or not host.can_edit()


@pytest.mark.parametrize("task", ["satisfy", "optimise", "list"])
def test_a_callback_keeps_the_last_solution_after_our_win(task):
    need_our_listing(task == "list")
    model, solver = set_up(task, 1, lambda: CpSolver("sat"))
    solver.solve(model, collector := Collector())
    assert solver.decision.pipeline == "sat"
    assert tuple(collector.response_proto.solution) == collector.found[-1] == solution(solver)
    assert collector.objective_value == solver.objective_value


def test_a_callback_that_changes_the_model_changes_no_answer(monkeypatch):
    need_our_listing()
    model, solver = set_up("list", 1)
    changed = threading.Event()
    before_our_search(monkeypatch, lambda: changed.wait(PATIENCE))
    slow_cpsat(monkeypatch, lead=50_000)
    first = model.get_int_var_from_proto_index(0)
    collector = Acting(lambda _: (model.add(first == 3), changed.set()), 1)
    assert solver.solve(model, collector) == cp_model.OPTIMAL
    assert (len(set(collector.found)), solver.decision.pipeline) == (92, "sat")


def test_the_time_of_a_callback_does_not_get_the_host_restarted(stopped, monkeypatch):
    need_our_listing()
    has_won, is_called, clock = when_we_end(monkeypatch), threading.Event(), [0.0]
    slow_cpsat(monkeypatch, lead=50_000)
    monkeypatch.setattr(engine, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    before_our_search(monkeypatch, lambda: is_called.wait(PATIENCE))

    def work(_):
        is_called.set()
        clock[0] += 100
        assert has_won.wait(PATIENCE)
        solver._cpshave_solving._look()  # As the watchdog does.

    model, solver = set_up("list", 1)
    solver.solve(model, collector := Acting(work, 1))
    assert (len(collector.found), solver.decision.pipeline, stopped.is_set()) == (92, "sat", False)


@slow_host
def test_a_callbacks_clock_runs_on_when_the_host_starts_again(monkeypatch):
    need_our_listing()
    monkeypatch.setattr(
        OurSide, "has_stalled", lambda _: len(solver._cpshave_solving.audience.given) > 5
    )
    times = []

    class Clock(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            times.append((self.wall_time, self.response_proto.wall_time))
            if solver.decision.reason == policy.STALLED:
                self.stop_search()

    solver = configured(CpSolver(), enumerate_all_solutions=True)
    assert solver.solve(native.queens(10), Clock()) == cp_model.FEASIBLE
    assert solver.decision.reason == f"{policy.STALLED}; {policy.STOPPED}"
    assert min(times[-1]) > max(times[-2])


def test_where_a_response_cannot_be_edited_only_a_listing_with_no_callback_is_ours(monkeypatch):
    monkeypatch.setattr(host, "can_edit", lambda: False)
    model, solver = set_up("list", 1, lambda: CpSolver("sat"))
    assert (len(set(enumerated(solver, model))), solver.decision.pipeline) == (92, "domains")
    assert (solver.solve(model), solver.decision.pipeline) == (cp_model.OPTIMAL, "sat")


@pytest.mark.parametrize("is_slow", [True, False], ids=["ours", "the host's"])
@pytest.mark.parametrize("field", ["num_workers", "num_search_workers"])
def test_a_listing_on_several_workers_loses_nothing(field, is_slow, monkeypatch):
    if is_slow:
        slow_cpsat(monkeypatch)
    model, solver = set_up("list", 1, **{field: 8})
    for _ in range(3):
        assert solver.solve(model, collector := Collector()) == cp_model.OPTIMAL
        assert (len(collector.found), len(set(collector.found))) == (92, 92)
