"""The best checked solution, and the one place where the engines' claims are compared."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from cpshave.runtime.errors import WrongAnswerError
from cpshave.schedule.engine import Report

if TYPE_CHECKING:
    from cpshave.solver.verifier import Verifier


class Solution(NamedTuple):
    numbers: list[int]
    cost: int
    engine: str


class _Claim(NamedTuple):
    number: float
    engine: str


class Incumbent:
    """Of one question. Any thread may call it, and it raises `WrongAnswerError`.

    `on_better` is told of each solution that improves on the last, never on two threads at once.
    """

    def __init__(
        self,
        verifier: "Verifier | None" = None,
        on_better: Callable[[list[int]], object] | None = None,
    ) -> None:
        self.verifier = verifier  # A drop-in has none until it has read the model.
        self.best: Solution | None = None
        self._on_better = on_better
        self._bound = _Claim(-math.inf, "")
        self._count = _Claim(math.inf, "")
        self._known = _Claim(0, "")  # Different solutions that one engine has shown.
        self._lock = threading.Lock()

    def take(self, engine: str, report: Report) -> None:
        if self.verifier is None:
            return
        if not report.is_checked:
            self.verifier.require(engine, report.solutions)
        with self._lock:
            if report.bound is not None:
                self._bound = max(self._bound, _Claim(report.bound, engine))
            if report.total is not None:
                self._count = min(self._count, _Claim(report.total, engine))
                self._known = max(self._known, _Claim(report.total, engine))
            is_better = len(report.solutions) > 0 and self._keep(engine, report)
            self._compare()
            if is_better and self._on_better and self.best:
                self._on_better(self.best.numbers)

    def offer(self, engine: str, numbers: list[int]) -> None:
        """Take a solution from a run that is still under way."""
        self.take(engine, Report([numbers]))

    def is_best(self, numbers: list[int] | None) -> bool:
        """Say whether a solution costs as little as the best."""
        if not (self.verifier and self.best and numbers):
            return False
        return self.verifier.cost(numbers) == self.best.cost

    def note_listed(self, engine: str, count: int) -> None:
        """An engine has so many different solutions, and may find more."""
        with self._lock:
            self._known = max(self._known, _Claim(count, engine))
            self._compare()

    def _keep(self, engine: str, report: Report) -> bool:
        assert self.verifier
        if self.best and not self.verifier.goal:
            return False
        numbers = list(map(int, report.solutions[0]))
        cost = self.verifier.cost(numbers)
        if self.best and cost >= self.best.cost:
            return False
        self.best = Solution(numbers, cost, engine)
        self._known = max(self._known, _Claim(1, engine))
        return True

    def _compare(self) -> None:
        bound, count, known = self._bound, self._count, self._known
        if bound.number == math.inf and known.number:
            fault = f"{bound.engine} says that there is no solution, but {known.engine} has one"
        elif self.best and self.best.cost < bound.number:
            fault = f"{bound.engine} has proved a bound, but {self.best.engine} has broken it"
        elif count.number < known.number:
            fault = f"{count.engine} says that it has every solution, but {known.engine} has more"
        else:
            return
        raise WrongAnswerError.because(fault)
