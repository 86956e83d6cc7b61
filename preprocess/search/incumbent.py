"""The best checked solution, and the one place where the engines' claims are held against it."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpshave.model import expression as ex
from cpshave.model.check import Checker
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.errors import WrongAnswerError

SEARCH = "our search"


class Solution(NamedTuple):
    numbers: list[int]
    cost: int
    engine: str


class Incumbent:
    """Any thread may call it. `goal` is minimised; without one, every solution costs 0.

    `on_better` is told of each solution that improves on the last, never on two threads at once.
    """

    def __init__(
        self,
        model: Model,
        goal: Expr | None = None,
        on_better: Callable[[list[int]], object] | None = None,
    ) -> None:
        self.best: Solution | None = None
        self.model = model
        self.goal = goal
        self._on_better = on_better
        self._bound: float = -math.inf  # No solution costs less, says `_prover`.
        self._prover = ""
        self._lock = threading.Lock()

    @cached_property
    def checker(self) -> Checker:
        return Checker(self.model)

    def cost(self, numbers: list[int]) -> int:
        return ex.value_of(self.goal, numbers) if self.goal else 0

    def check(self, engine: str, found: Int64s2D) -> None:
        """Raise `WrongAnswerError` unless every row is a solution."""
        if len(found) and (broken := self.checker.violation(found)):
            raise WrongAnswerError.because(f"a solution from {engine} breaks {broken[1]}")

    def offer(self, engine: str, numbers: list[int], is_checked: bool = False) -> None:
        if not is_checked:
            self.check(engine, np.array([numbers], np.int64))
        solution = Solution(numbers, self.cost(numbers), engine)
        with self._lock:
            if self.best is None or solution.cost < self.best.cost:
                self.best = solution
                self._compare()
                if self._on_better:
                    self._on_better(numbers)

    def prove(self, engine: str, bound: float = math.inf) -> None:
        """Take the claim that no solution costs less than `bound`; by default, that none exists."""
        with self._lock:
            if bound > self._bound:
                self._bound = bound
                self._prover = engine
                self._compare()

    def _compare(self) -> None:
        if self.best and self.best.cost < self._bound:
            claim = "there is no solution" if math.isinf(self._bound) else "the optimum is proved"
            found = "one" if math.isinf(self._bound) else "a better solution"
            raise WrongAnswerError.because(
                f"{self._prover} says that {claim}, but {self.best.engine} has found {found}"
            )
