"""What the scheduler asks of an engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # They load NumPy, which a host's engine must not.
    from cpshave.runtime.arrays import Int64s2D
    from cpshave.runtime.control import Control

OUR_SEARCH = "our search"


class Report(NamedTuple):
    """What one run has found. Solutions are rows of the model's numbers, the best first."""

    solutions: "Int64s2D | Sequence[list[int]]" = ()
    is_checked: bool = False  # The engine has put them to the model's checker itself.
    bound: float | None = None  # It claims that no solution costs less. With inf, none exists.
    total: int | None = None  # It claims that there are just so many.
    is_final: bool = False  # This answers the question.


Reports = Generator[Report, None, None]


class Declined(Exception):
    """An engine cannot go on, for this reason. The others may."""


class Engine(ABC):
    name: str
    work: float = 0  # Counted so far, in the unit of `runtime/tuning.py`.

    @abstractmethod
    def run(self, budget: float) -> Report:
        """Do about `budget` more work at most, and sooner return any news.

        It may raise `Declined` or `InputError`, and `Stopped` at a deadline or after `stop`.
        """

    @abstractmethod
    def stop(self, at: float) -> None:
        """Have a run end once `work` has come to `at`.

        Any thread may call this, and a signal handler too, so it only sets flags.
        """


class Steps(Engine):
    """An engine whose runs are the steps of a generator, which counts its work on `control`.

    A stop in the middle of a step ends it for good.
    """

    def __init__(self, name: str, control: "Control", steps: "Callable[[Steps], Reports]") -> None:
        self.name = name
        self.control = control
        self.budget = math.inf  # Of the present run, for the generator to read.
        self.has_begun = False
        self._steps = steps(self)
        self._stop_at = math.inf

    def run(self, budget: float) -> Report:
        self.budget = budget
        self.has_begun = True
        before = self.control.work
        try:
            with self.control.until(lambda: self.work >= self._stop_at):
                self.control.check()
                return next(self._steps)
        except StopIteration:
            raise Declined("it has nothing more to try") from None
        finally:
            self.work += self.control.work - before

    def stop(self, at: float) -> None:
        self._stop_at = at

    def close(self) -> None:
        self._steps.close()
