"""Each race has the options that are shipped, and leaves no thread, handler or affinity behind."""

import signal
import threading

import pytest

from cpshave.adapters.cpsat.facade import solving
from cpshave.adapters.drop_in.search import OurSide
from cpshave.schedule.engine import Report
from tests.support.hosts import slow_cpsat
from tests.support.processes import affinity


@pytest.fixture(autouse=True)
def _nothing_is_left():
    threads, handler = set(threading.enumerate()), signal.getsignal(signal.SIGINT)
    cores = affinity()
    signal.signal(signal.SIGINT, handler)  # CP-SAT alone has left it fatal.
    yield
    # Python keeps a dummy for each of CP-SAT's workers that has asked who it is.
    assert all(thread.name.startswith("Dummy") for thread in set(threading.enumerate()) - threads)
    assert (signal.getsignal(signal.SIGINT), affinity()) == (handler, cores)


@pytest.fixture
def slow_host(monkeypatch):
    """Our search joins at once."""
    slow_cpsat(monkeypatch)


@pytest.fixture
def stopped(monkeypatch):
    """Set once the host has been told to stop."""
    event, stop = threading.Event(), solving.host_stop_search
    monkeypatch.setattr(solving, "host_stop_search", lambda solver: (stop(solver), event.set()))
    return event


@pytest.fixture
def stuck(monkeypatch):
    """Set once our search has begun. It never ends by itself, and is ahead in work."""
    event = threading.Event()

    def searching(self, *_):
        event.set()
        while True:
            self._turn.control.work += 1e16
            yield Report()

    monkeypatch.setattr(OurSide, "searching", searching)
    return event
