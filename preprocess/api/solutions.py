"""The iterator of solutions."""

from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import closing, suppress
from typing import Any

from cpshave.api.question import Question
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped
from cpshave.runtime.threads import leaving_no_thread
from cpshave.schedule.incumbent import Incumbent

Solution = dict[Hashable, Any]

_AT_ONCE = 256  # Rows that are made Python's in one go.


class Solutions(Iterator[Solution]):
    """Once it has ended, `complete` says whether that was for want of solutions, or of time."""

    def __init__(
        self, question: Question, over: list[int] | None, give_back: Callable[[], None] | None
    ) -> None:
        """`give_back` is called once the question's solvers are free, and in good order."""
        # The generator does not refer to this object, so its memory goes when the loop is left.
        self._ending: list[bool] = []
        self._solutions = _solutions(question, over, self._ending, give_back)

    @property
    def complete(self) -> bool:
        return bool(self._ending)

    def __next__(self) -> Solution:
        return next(self._solutions)

    def close(self) -> None:
        self._solutions.close()


def _solutions(
    question: Question,
    over: list[int] | None,
    ending: list[bool],
    give_back: Callable[[], None] | None,
) -> Generator[Solution, None, None]:
    model, control = question.source.model, question.control
    portfolio = question.portfolio(over)
    shown = range(len(model.names)) if over is None else over
    names, is_timed = [model.names[x] for x in shown], control.remaining is not None
    labels = [
        (name, model.labels[x]) for name, x in zip(names, shown, strict=True) if x in model.labels
    ]
    batches = portfolio.solutions(Incumbent(portfolio.verifier), over, question.choices)
    with suppress(Stopped, GeneratorExit), closing(batches):
        for found in batches if give_back is None else _leaving_no_thread(batches):
            found = found if over is None else found[:, over]
            for at in range(0, len(found), _AT_ONCE):
                for numbers in found[at : at + _AT_ONCE].tolist():
                    solution = dict(zip(names, numbers))  # noqa: B905
                    for name, values in labels:
                        solution[name] = values[solution[name]]
                    if is_timed:
                        control.check()
                    yield solution
        ending.append(True)
    if give_back:
        give_back()


def _leaving_no_thread(batches: Iterator[Int64s2D]) -> Iterator[Int64s2D]:
    while True:
        with leaving_no_thread():
            found = next(batches, None)
        if found is None:
            return
        yield found
