"""The seconds of one run, by phase."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

_PREPARATION = ("read", "startup", "build", "filter")
PRESOLVE_PHASES = (*_PREPARATION, "write")
SOLVE_PHASES = (*_PREPARATION, "encode", "solve")


class Clock:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.current_phase = "other"
        self._started = self._phase_started = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge the time spent in the block to `seconds[name]`, less that of nested phases."""
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str) -> str:
        now, outer = time.perf_counter(), self.current_phase
        self.seconds[outer] += now - self._phase_started
        self.current_phase, self._phase_started = name, now
        return outer
