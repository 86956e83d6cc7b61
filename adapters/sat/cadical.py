"""CaDiCaL, as PySAT ships it: one solver that stays alive, in this process.

PySAT's wrapper takes a Python list per clause, holds the GIL, and cannot be interrupted. So
`Wrapped` searches in slices of some conflicts. Each slice restarts CaDiCaL's schedule, and short
ones can make a search a hundred times longer, so they grow while a stop would still be prompt.
Work sets their length, and not time, so that the outcome repeats.

Except on Windows, PySAT's library also exports CaDiCaL's own methods, which have none of those
faults. `Direct` calls them. They are not PySAT's public interface, so any of them may be missing.
"""

import ctypes
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cpshave.adapters.sat.common import SATISFIABLE, UNSATISFIABLE, batches
from cpshave.native.foreign import call_each
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int32s
from cpshave.runtime.control import POLL, Control
from cpshave.runtime.interrupts import interrupts_deferred
from cpshave.runtime.threads import in_background
from cpshave.schedule.backends import SatAnswer

_FIRST_CONFLICTS = 500  # In the first slice, when the cost of a conflict is still unknown.
_MOST_CONFLICTS = 16_000  # In a slice. With the next cap, a slice takes under a second.
_MOST_PROPAGATIONS = 2_000_000
_PAUSE_SECONDS = 0.02  # Just over a tick of the processor's clock on Windows.
_INT_MAX = 2**31 - 1


def cadical(literals: Int32s, control: Control) -> "Wrapped":
    methods = _methods()
    return Direct(methods, literals, control) if methods else Wrapped(literals, control)


class Wrapped:
    """A `SatSolver`, through PySAT's public interface alone."""

    _first_slice = _FIRST_CONFLICTS

    def __init__(self, literals: Int32s, control: Control) -> None:
        from pysat.solvers import Cadical195

        self._wrapper = Cadical195()
        self._control = control
        self._search: Future[SatAnswer | None] | None = None
        self.add_clauses(literals)

    def add_clauses(self, literals: Int32s) -> None:
        for clauses in batches(literals):
            self._control.check()
            self._idle().append_formula(clauses)

    def _idle(self) -> Any:
        """Return the wrapper, once a search that was stopped has let go of it."""
        if self._search:
            self._search.exception()
        return self._wrapper

    @property
    def conflicts(self) -> int:
        return int(self._idle().accum_stats()["conflicts"])

    def counters(self) -> tuple[int, int]:
        return self.conflicts, int(self._idle().accum_stats()["propagations"])

    def add_clause(self, clause: list[int]) -> None:
        self._idle().add_clause(clause)

    def run(
        self, assumptions: Sequence[int], control: Control, conflicts: int | None = None
    ) -> SatAnswer | None:
        literals = list(map(int, assumptions))
        end = None if conflicts is None else self.conflicts + conflicts
        length = self._first_slice
        while end is None or self.conflicts < end:
            control.check()
            began = time.perf_counter()
            before = self._idle().accum_stats()["propagations"]
            budget = length if end is None else min(length, end - self.conflicts)
            if answer := self._watch(literals, budget, control):
                return answer
            propagations = self._wrapper.accum_stats()["propagations"] - before
            length = self._next_slice(budget, propagations)
            self._share_the_gil(time.perf_counter() - began, control)
        control.check()
        return None

    def _interrupt(self) -> None:
        """The wrapper cannot be interrupted, but its slices are short."""

    def _watch(self, assumptions: list[int], conflicts: int, control: Control) -> SatAnswer | None:
        # Never on the main thread: there PySAT answers Ctrl-C with a jump out of the solver.
        try:
            with interrupts_deferred():
                self._search = in_background(self._slice, assumptions, conflicts)
                is_running = wait([self._search], POLL).not_done
            while is_running:
                control.check()
                with interrupts_deferred():
                    is_running = wait([self._search], POLL).not_done
        except BaseException:
            self._interrupt()
            raise
        return self._search.result()

    def _slice(self, assumptions: list[int], conflicts: int) -> SatAnswer | None:
        self._wrapper.conf_budget(conflicts)
        satisfiable = self._wrapper.solve_limited(assumptions)
        if satisfiable is None:
            return None
        if satisfiable:
            return SatAnswer(np.array(self._wrapper.get_model(), np.int64), [])
        return SatAnswer(None, self._wrapper.get_core() or [])

    def _next_slice(self, conflicts: int, propagations: int) -> int:
        affordable = conflicts * _MOST_PROPAGATIONS // (propagations + 1) + 1
        return min(2 * conflicts, affordable, _MOST_CONFLICTS)

    def _share_the_gil(self, seconds: float, control: Control) -> None:
        """Pause while other threads work, up to `seconds`. A rival in Python would else starve."""
        end = time.perf_counter() + seconds
        while time.perf_counter() + _PAUSE_SECONDS < end:
            control.check()
            used = time.process_time()
            time.sleep(_PAUSE_SECONDS)
            if time.process_time() - used < _PAUSE_SECONDS / 10:
                return


class _Methods(NamedTuple):
    add: int  # Its address.
    assume: Callable[[int, int], None]  # These three take the address of a solver,
    solve: Callable[[int], int]
    terminate: Callable[[int], None]
    unwrap: Callable[[object, None], int]  # which this finds in a wrapper's capsule.
    model: Callable[[object], list[int] | None]
    core: Callable[[object, list[int]], list[int] | None]


@cache
def _methods() -> _Methods | None:
    def method(name: str, result: type[ctypes.c_int] | None, *parameters: Any) -> Any:
        prototype = ctypes.CFUNCTYPE(result, ctypes.c_void_p, *parameters)
        return prototype((f"_ZN10CaDiCaL1956Solver{name}", library))

    try:
        import pysolvers
        from pysat.solvers import Cadical195

        library = ctypes.CDLL(pysolvers.__file__)
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        unwrap = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
        with Cadical195() as probe:
            unwrap(probe.cadical, None)  # A ValueError, unless it is a capsule with no name.
        return _Methods(
            add=ctypes.cast(method("3addEi", None), ctypes.c_void_p).value or 0,
            assume=method("6assumeEi", None, ctypes.c_int),
            solve=method("5solveEv", ctypes.c_int),
            terminate=method("9terminateEv", None),
            unwrap=unwrap,
            model=pysolvers.cadical195_model,
            core=pysolvers.cadical195_core,
        )
    except (ImportError, OSError, AttributeError, ValueError) as error:
        logging.getLogger("cpshave").info("CaDiCaL runs in slices, more slowly: %s", error)
        return None


class Direct(Wrapped):
    """Loads in compiled code, and searches without the GIL, in one slice that can be cut short."""

    _first_slice = _INT_MAX

    def __init__(self, methods: _Methods, literals: Int32s, control: Control) -> None:
        self._methods = methods
        super().__init__(literals, control)

    def add_clauses(self, literals: Int32s) -> None:
        self._address = self._methods.unwrap(self._idle().cadical, None)
        arguments = self._methods.add, self._address, literals, self._control.stop
        try:
            self._control.run(call_each, *arguments, brief=len(literals) < tuning.BRIEF_READS)
        except BaseException:
            self._wrapper.add_clause([1, -1])  # Ends a clause left half added, and makes it true.
            raise

    def _interrupt(self) -> None:
        self._methods.terminate(self._address)

    def _slice(self, assumptions: list[int], conflicts: int) -> SatAnswer | None:
        self._wrapper.conf_budget(conflicts)
        for literal in assumptions:
            self._methods.assume(self._address, literal)
        verdict = self._methods.solve(self._address)
        capsule = self._wrapper.cadical
        if verdict == SATISFIABLE:
            return SatAnswer(np.array(self._methods.model(capsule) or [], np.int64), [])
        if verdict == UNSATISFIABLE:
            return SatAnswer(None, self._methods.core(capsule, assumptions) or [])
        return None

    def _next_slice(self, conflicts: int, propagations: int) -> int:
        return _INT_MAX

    def _share_the_gil(self, seconds: float, control: Control) -> None:
        """The search did not hold it."""
