"""Where the host repeats its answer, work is counted and no clock chooses."""

import time
from itertools import combinations

import pytest
from ortools.sat.python import cp_model

from benchmarks import generators, native
from cpshave.adapters.cpsat import CpSolver
from cpshave.adapters.cpsat.facade import responses
from cpshave.adapters.drop_in import policy
from cpshave.runtime import tuning
from tests.adapters.cpsat.race.tasks import Acting, before_our_search, set_up
from tests.adapters.cpsat.solving import Collector, configured, solution


@pytest.mark.parametrize("task", ["satisfy", "optimise", "list"])
@pytest.mark.parametrize("mode", [{"num_workers": 1}, {"interleave_search": True}], ids=str)
def test_no_clock_chooses_where_the_host_repeats_itself(task, mode, monkeypatch):
    """Either side is held up in turn, and the host is also stopped before it has done anything."""
    if task == "list" and "interleave_search" in mode:
        mode = {"num_workers": 0}
    outcomes = set()
    before_our_search(monkeypatch, lambda: not time.sleep(ours))
    for ours, hosts in [(0, 0), (0.2, 0), (0, 0.2)]:  # noqa: B007
        model, solver = set_up(task, 1, **mode, log_search_progress=True, log_to_stdout=False)
        model = native.langford(11) if task == "satisfy" else model
        pauses = iter([hosts])
        solver.log_callback = lambda _, pauses=pauses: time.sleep(next(pauses, 0))
        status = solver.solve(model, collector := Collector())
        # Interleaved workers call back in any order.
        outcomes.add((status, solution(solver), *collector.found * ("num_workers" in mode)))
    assert len(outcomes) == 1


def test_where_we_go_first_no_clock_chooses_either(monkeypatch):
    model, outcomes = generators.queens(30).cp_model(), set()
    monkeypatch.setattr(tuning, "LARGE_CELLS", 0)
    monkeypatch.setattr(policy, "lead", lambda _: 10**6)
    before_our_search(monkeypatch, lambda: not time.sleep(pause))
    for pause in (0, 0.3):  # noqa: B007
        (solver := configured(CpSolver(), num_workers=1)).solve(model)
        outcomes.add((solver.decision.pipeline, solution(solver)))
    assert [pipeline for pipeline, _ in outcomes] == ["sat"]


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
    monkeypatch.setattr(tuning, "WORK_PER_CONSTRAINT", 10**7)  # Then a small model is large.
    monkeypatch.setattr(policy, "head_start", lambda _: 100)
    model, solver = set_up("satisfy", 1, num_workers=1)
    assert (solver.solve(model), solver.decision.reason) == (cp_model.OPTIMAL, policy.QUICK)
