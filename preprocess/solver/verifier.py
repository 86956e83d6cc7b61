"""The check of any engine's solutions against the model."""

from collections.abc import Callable, Sequence

import numpy as np

from cpshave.model import expression as ex
from cpshave.model.check import Checker
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.errors import WrongAnswerError


class Verifier:
    """`goal` is what is minimised. Without one, every solution costs 0."""

    def __init__(self, model: Model, goal: Expr | None = None) -> None:
        self.model = model
        self.goal = goal
        self._checker: Checker | None = None

    @property
    def checker(self) -> Checker:
        self._checker = self._checker or Checker(self.model)
        return self._checker

    def cost(self, numbers: Sequence[int]) -> int:
        return ex.value_of(self.goal, numbers) if self.goal else 0

    def require(self, engine: str, found: Int64s2D | Sequence[Sequence[int]]) -> None:
        """Raise `WrongAnswerError` unless every row is a solution."""
        if len(found) and (broken := self.checker.violation(np.asarray(found, np.int64))):
            raise WrongAnswerError.because(f"a solution from {engine} breaks {broken[1]}")


# The host's own solution within some domains. It alone understands what the model leaves out.
HostOracle = Callable[[Sequence[Domain]], list[int] | None]
