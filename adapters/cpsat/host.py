"""CP-SAT's own solver, out of reach of the hooks that `drop_ins` installs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ortools.sat.python import cp_model

host_solve = cp_model.CpSolver.solve
host_stop_search = cp_model.CpSolver.stop_search
host_wall_time = cp_model.CpSolver.wall_time


@contextmanager
def keeping_sigint() -> Iterator[None]:
    """After a solve CP-SAT leaves SIGINT fatal. Give it back to Python, for what runs next."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
