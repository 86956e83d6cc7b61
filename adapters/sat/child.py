"""A PySAT solver in a child process: whatever it is doing, a process can be stopped at once.

Each call starts afresh. This module is also the child's program.
"""

import ctypes
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from cpshave.adapters.sat.feeding import add_all, batches
from cpshave.arrays import Array
from cpshave.control import Control
from cpshave.errors import Error


class InChild:
    name: str  # PySAT's.

    def __init__(self, literals: Array, control: Control) -> None:
        self._parts, self._control = [literals], control

    def add_clause(self, clause: list[int]) -> None:
        self._parts.append(np.array([*clause, 0], np.int32))

    def solve(self) -> Array | None:
        command, pipe = [sys.executable, "-P", "-m", __name__, self.name], subprocess.PIPE
        with (
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as child,
            ThreadPoolExecutor(1) as pool,
        ):
            try:
                talk = pool.submit(child.communicate, np.concatenate(self._parts).tobytes())
                while wait([talk], 0.05).not_done:
                    self._control.check()
            finally:
                child.kill()
        output, errors = talk.result()
        if child.returncode:
            raise Error(
                f"{self.name} ended with status {child.returncode}: {errors.decode()[-200:]}"
            )
        reply = np.frombuffer(output, np.int64)
        return reply[1:] if reply[0] else None


def _serve() -> None:
    from pysat.solvers import Solver

    if sys.platform == "linux":  # Die with the parent, even if that is killed: PR_SET_PDEATHSIG.
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    solver = Solver(sys.argv[1])
    for clauses in batches(np.frombuffer(sys.stdin.buffer.read(), np.int32)):
        add_all(solver, clauses)
    reply = [1, *solver.get_model()] if solver.solve() else [0]
    sys.stdout.buffer.write(np.array(reply, np.int64).tobytes())


if __name__ == "__main__":
    _serve()
