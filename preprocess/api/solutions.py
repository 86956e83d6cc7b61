"""The solutions of a model, one by one or in bulk."""

from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from cpshave.api.best import among_best
from cpshave.api.columns import Columns, Solution, imported_pandas
from cpshave.api.question import Question
from cpshave.runtime.arrays import Array, Int64s2D, compact
from cpshave.runtime.control import Stopped
from cpshave.runtime.threads import leaving_no_thread
from cpshave.schedule.incumbent import Incumbent

_AT_ONCE = 256  # Rows that are made Python's in one go.


class Solutions(Iterator[Solution]):
    """Once it has ended, `complete` says whether that was for want of solutions, or of time."""

    def __init__(
        self,
        question: Question,
        over: list[int] | None,
        best: bool,
        give_back: Callable[[], None] | None,
    ) -> None:
        """`give_back` is called once the question's solvers are free, and in good order."""
        self._columns = Columns(question.source.model, over)
        self._deadline = None if question.control.remaining is None else question.control
        # The generator does not refer to this object, so its memory goes when the loop is left.
        self._ending: list[bool] = []
        self._batches = _batches(question, over, best, self._ending, give_back)
        self._rows = np.empty((0, len(question.source.model.names)), np.int64)
        self._given = 0  # Of `_rows`.
        self._later: deque[Array] = deque()  # Batches that were read in bulk.
        self._dicts: deque[Solution] = deque()  # Of those that come next.

    @property
    def names(self) -> list[Hashable]:
        """Of the columns."""
        return list(self._columns.names)

    @property
    def complete(self) -> bool:
        return bool(self._ending)

    def __next__(self) -> Solution:
        if not self._dicts:
            while self._given == len(self._rows):
                found = self._later.popleft() if self._later else next(self._batches)
                self._rows, self._given = np.asarray(found, np.int64), 0
            self._dicts.extend(self._columns.dicts(self._rows[self._given :][:_AT_ONCE]))
        if self._deadline and not self._ending and self._deadline.should_stop():
            self.close()
            raise StopIteration
        self._given += 1
        return self._dicts.popleft()

    def to_numpy(self) -> Array:
        """Return a row for each solution that iterating has not yet given, and a column per name.

        It is of int64, or of objects if some variable's values are not integers.
        """
        return self._columns.array(self._rest())

    def to_pandas(self) -> Any:
        """The same, as a `DataFrame` in which each column has its own type."""
        imported_pandas()  # Before the search, which may be long.
        return self._columns.frame(self._rest())

    def close(self) -> None:
        self._batches.close()
        self._given = len(self._rows)
        self._later.clear()
        self._dicts.clear()

    def _rest(self) -> Int64s2D:
        """Return a new array, in which each column is contiguous."""
        self._later.extend(map(compact, self._batches))
        parts = [self._rows[self._given :], *self._later]
        rest = np.empty((sum(map(len, parts)), self._rows.shape[1]), np.int64, order="F")
        return np.concatenate(parts, out=rest)


def _batches(
    question: Question,
    over: list[int] | None,
    best: bool,
    ending: list[bool],
    give_back: Callable[[], None] | None,
) -> Generator[Int64s2D, None, None]:
    with suppress(Stopped, GeneratorExit), closing(_found(question, over, best)) as batches:
        yield from batches if give_back is None else _leaving_no_thread(batches)
        ending.append(True)
    if give_back:
        give_back()


def _found(
    question: Question, over: list[int] | None, best: bool
) -> Generator[Int64s2D, None, None]:
    question = among_best(question, over) if best else question
    portfolio = question.portfolio(over)
    yield from portfolio.solutions(Incumbent(portfolio.verifier), over, question.choices)


def _leaving_no_thread(batches: Iterator[Int64s2D]) -> Iterator[Int64s2D]:
    while True:
        with leaving_no_thread():
            found = next(batches, None)
        if found is None:
            return
        yield found
