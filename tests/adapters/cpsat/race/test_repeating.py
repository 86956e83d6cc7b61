"""Where the host repeats its answer, work is counted and no clock chooses."""

from functools import partial
from itertools import combinations

import pytest
from ortools.sat.python import cp_model

from benchmarks import generators, native
from cpshave.adapters.cpsat import CpSolver, host
from cpshave.adapters.cpsat.facade import responses
from cpshave.adapters.drop_in import policy
from tests.adapters.cpsat.race.tasks import (
    PATIENCE,
    Acting,
    before_our_search,
    hold_host,
    set_up,
    slow_host,
    when_we_are_awaited,
    when_we_end,
)
from tests.adapters.cpsat.solving import Collector, configured, solution
from tests.support.hosts import stand_still


@pytest.mark.parametrize("task", ["satisfy", "optimise", "list"])
@pytest.mark.parametrize("mode", [{"num_workers": 1}, {"interleave_search": True}], ids=str)
@slow_host
def test_no_clock_chooses_where_the_host_repeats_itself(task, mode, stopped):
    """Either side is held up in turn, and the host is also stopped before it has done anything."""
    if task == "list" and "interleave_search" in mode:
        mode = {"num_workers": 0}

    def outcome(held):
        model, solver = set_up(task, 1, **mode)
        model = native.langford(11) if task == "satisfy" else model
        with pytest.MonkeyPatch.context() as patch:
            if held == "we":
                before_our_search(patch, partial(when_we_are_awaited(patch).wait, PATIENCE))
            elif held == "the host":
                is_counted = "num_workers" in mode and task != "optimise" and host.can_edit()
                stopped.clear()
                hold_host(solver, stopped if is_counted else when_we_end(patch))
            status = solver.solve(model, collector := Collector())
        # Interleaved workers call back in any order.
        return status, solution(solver), collector.found * ("num_workers" in mode)

    assert outcome("neither") == outcome("we") == outcome("the host")


def test_where_we_go_first_no_clock_chooses_either(monkeypatch):
    model, outcomes = generators.job_shop(5, 5, 1.3).cp_model(), set()
    for seconds in (0, 1000):
        stand_still(monkeypatch, seconds)
        (solver := configured(CpSolver(), num_workers=1)).solve(model)
        outcomes.add((solver.decision.pipeline, solution(solver)))
    assert [pipeline for pipeline, _ in outcomes] == ["sat"]
    assert "its tables have" in solver.decision.reason


def test_the_hosts_work_only_grows():
    """A host that was stopped has done no more than its next solution would have shown."""
    model, shown = native.langford(8), []
    solver = configured(cp_model.CpSolver(), enumerate_all_solutions=True)
    solver.parameters.catch_sigint_signal = False

    class Meter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            shown.append(responses.counted_work(self.response_proto, is_final=False))

    solver.solve(model, Meter())
    solver.solve(model, Acting(Collector.stop_search, 50))
    assert all(a < b for a, b in combinations(shown[:60], 2))
    assert 0 < responses.counted_work(solver.response_proto, is_final=True) <= shown[50]


def test_the_host_does_not_wait_for_us_to_load_a_large_easy_model(monkeypatch):
    """CP-SAT's presolve counts for more than our head start, but not for more than our loading."""
    stand_still(monkeypatch, 0)
    monkeypatch.setattr(responses, "counted_work", lambda *_: 2.5 * 10**6)
    model, solver = set_up("satisfy", 1, num_workers=1)
    for _ in range(10_000):
        model.add_bool_or([True])
    assert (solver.solve(model), solver.decision.reason) == (cp_model.OPTIMAL, policy.QUICK)
