"""What the tests of the race solve, and how they hold up the host."""

import threading

import pytest

from benchmarks import native
from cpshave.adapters.cpsat import CpSolver, host
from cpshave.adapters.drop_in.lineup import Lineup
from cpshave.schedule.scheduler import Scheduler
from tests.adapters.cpsat.solving import Collector, configured

TASKS = {
    "satisfy": (lambda: native.queens(8), {"num_workers": 2}),
    "refute": (lambda: native.langford(6), {"num_workers": 2}),
    "optimise": (lambda: native.ruler(6), {"num_workers": 2}),
    "list": (lambda: native.queens(8), {"enumerate_all_solutions": True}),
}
PATIENCE = 60  # Seconds, for what is sure to come.
seeded = pytest.mark.parametrize("seed", [1, 2, 3])
slow_host = pytest.mark.usefixtures("slow_host")
each_task = pytest.mark.parametrize("task", TASKS)


def need_our_listing(is_needed=True):
    if is_needed and not host.can_edit():
        pytest.skip("this ortools leaves a listing with a callback to the host")


def set_up(task, seed, kind=CpSolver, **more):
    make, parameters = TASKS[task]
    return make(), configured(kind(), random_seed=seed, **parameters | more)


def hold_host(solver, until):
    """The host stands still at the first line of its log."""
    configured(solver, log_search_progress=True, log_to_stdout=False)

    def log(line):
        assert not line.startswith("Starting CP-SAT") or until.wait(PATIENCE)

    solver.log_callback = log


def before_our_search(monkeypatch, act):
    """Call `act` on our thread, before the model is read."""
    searching = Lineup._searching

    def late(*arguments):
        assert act()
        yield from searching(*arguments)

    monkeypatch.setattr(Lineup, "_searching", late)


def when_we_end(monkeypatch):
    """Return an event that is set once our side of the race has won or left."""
    event, play = threading.Event(), Scheduler._play_beside
    monkeypatch.setattr(Scheduler, "_play_beside", lambda *given: (play(*given), event.set()))
    return event


def when_we_are_awaited(monkeypatch):
    """Return an event that is set once the host has ended, or can go no further without us."""
    event, wait = threading.Event(), Scheduler._wait

    def noting(scheduler, is_over):
        if not is_over():
            event.set()
        wait(scheduler, is_over)

    monkeypatch.setattr(Scheduler, "_wait", noting)
    return event


class Acting(Collector):
    def __init__(self, act, at):
        super().__init__()
        self.act, self.at = act, at

    def on_solution_callback(self):
        super().on_solution_callback()
        if len(self.found) == self.at:
            self.act(self)
