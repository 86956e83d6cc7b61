"""In every test our search joins at once, and leaves no thread, handler or affinity behind."""

import signal
import threading
import time

import pytest

from cpshave.adapters.cpsat import racing
from cpshave.adapters.drop_in import policy, rival
from cpshave.api.warm import warm
from tests.support.processes import affinity


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    warm()


@pytest.fixture(autouse=True)
def _nothing_is_left(monkeypatch):
    monkeypatch.setattr(policy, "head_start", lambda _: 0)
    monkeypatch.setattr(policy, "COUNTED_HEAD_START", 0.003)
    threads, handler = set(threading.enumerate()), signal.getsignal(signal.SIGINT)
    cores = affinity()
    signal.signal(signal.SIGINT, handler)  # CP-SAT alone has left it fatal.
    yield
    assert set(threading.enumerate()) <= threads
    assert (signal.getsignal(signal.SIGINT), affinity()) == (handler, cores)


@pytest.fixture
def stopped(monkeypatch):
    """Set once our search has told the host to stop."""
    event, stop = threading.Event(), racing.host_stop_search
    monkeypatch.setattr(racing, "host_stop_search", lambda solver: (stop(solver), event.set()))
    return event


@pytest.fixture
def stuck(monkeypatch):
    """Set once our search has begun. It never ends by itself."""
    event = threading.Event()

    def finding(self):
        self._race.reach(1e9)
        event.set()
        while True:
            self._control.check()
            time.sleep(0.001)

    monkeypatch.setattr(rival.Rival, "finding", finding)
    return event
