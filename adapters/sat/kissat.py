"""Kissat, in a child process: it cannot be interrupted, but a process can be stopped at once.

It cannot be resumed either, so each call starts afresh. This module is also the child's program.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from cpshave.adapters.sat.common import SATISFIABLE, UNKNOWN, UNSATISFIABLE, batches
from cpshave.runtime.arrays import Int32s
from cpshave.runtime.children import die_with
from cpshave.runtime.control import POLL, Control
from cpshave.runtime.errors import Error, UnsupportedError
from cpshave.schedule.backends import SatAnswer

_NAME = "kissat404"  # PySAT's.


class Kissat:
    def __init__(self, literals: Int32s, control: Control) -> None:
        if sys.platform == "win32":  # It reads outside its memory there, even for two clauses.
            raise UnsupportedError("PySAT's Kissat crashes on Windows; choose the backend cadical")
        self._parts = [literals]

    def add_clause(self, clause: list[int]) -> None:
        self._parts.append(np.array([*clause, 0], np.int32))

    def add_clauses(self, literals: Int32s) -> None:
        self._parts.append(literals)

    def counters(self) -> tuple[int, int]:
        return 0, 0

    def run(
        self, assumptions: Sequence[int], control: Control, conflicts: int | None = None
    ) -> SatAnswer:
        units = np.array([(literal, 0) for literal in assumptions], np.int32).ravel()
        request = np.concatenate([*self._parts, units]).tobytes()
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
        pipe = subprocess.PIPE
        with (
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as child,
            ThreadPoolExecutor(1) as pool,
        ):
            try:
                talk = pool.submit(child.communicate, request)
                while wait([talk], POLL).not_done:
                    control.check()
            finally:
                child.kill()
        output, errors = talk.result()
        if child.returncode:
            cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise Error(
                f"PySAT's {_NAME} ended with status {child.returncode} ({cause[-200:]}); "
                "check the release of python-sat, or choose another backend"
            )
        reply = np.frombuffer(output, np.int64)
        verdict = reply[0] if len(reply) else UNKNOWN
        if verdict == UNSATISFIABLE:
            return SatAnswer(None, list(assumptions))
        if verdict != SATISFIABLE:
            raise Error(f"{_NAME} gave up without an answer; choose another backend")
        return SatAnswer(reply[1:], [])


def _serve() -> None:
    """The reply is a verdict, and then the model if there is one."""
    from pysat.solvers import Solver

    die_with(int(sys.argv[1]))
    gc.disable()  # Millions of short-lived lists, and no cycles.
    solver = Solver(_NAME)
    for clauses in batches(np.frombuffer(sys.stdin.buffer.read(), np.int32)):
        solver.append_formula(clauses)
    # Plain `solve` has no way to say "unknown".
    verdict = {True: SATISFIABLE, False: UNSATISFIABLE, None: UNKNOWN}[solver.solve_limited()]
    reply = [verdict, *solver.get_model()] if verdict == SATISFIABLE else [verdict]
    sys.stdout.buffer.write(np.array(reply, np.int64).tobytes())


if __name__ == "__main__":
    _serve()
