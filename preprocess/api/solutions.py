"""`cpshave.solutions`."""

from collections.abc import Generator, Hashable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from cpshave.api.hosts import Source, indices_of, read
from cpshave.consistency.options import Options, checked_options
from cpshave.runtime.arguments import checked_time_limit
from cpshave.runtime.control import Control, Stopped

Solution = dict[Hashable, Any]

_AT_ONCE = 256  # Rows that are made Python's in one go.


def solutions(
    model: Any,
    over: Iterable[Any] | None = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
) -> "Solutions":
    """Return an iterator of every solution of `model`, whatever its objective, as dicts by name.

    With `over`, a list of variables, it gives each different assignment of just those once. The
    search goes on only while the next solution is asked for, so the loop may be left at any time.
    """
    options, control = checked_options(threads=threads), Control(checked_time_limit(time_limit))
    source = read(model, control)
    return Solutions(source, indices_of(source.model, over), options, control)


class Solutions(Iterator[Solution]):
    """Once it has ended, `complete` says whether that was for want of solutions, or of time."""

    def __init__(
        self, source: Source, over: list[int] | None, options: Options, control: Control
    ) -> None:
        # The generator does not refer to this object, so its memory goes when the loop is left.
        self._ending: list[bool] = []
        self._solutions = _solutions(source, over, options, control, self._ending)

    @property
    def complete(self) -> bool:
        return bool(self._ending)

    def __next__(self) -> Solution:
        return next(self._solutions)

    def close(self) -> None:
        self._solutions.close()


def _solutions(
    source: Source, over: list[int] | None, options: Options, control: Control, ending: list[bool]
) -> Generator[Solution, None, None]:
    from cpshave.api.pipeline import portfolio_for
    from cpshave.schedule.incumbent import Incumbent

    model = source.model
    portfolio = portfolio_for(source, options, control, asked=over or ())
    shown = range(len(model.names)) if over is None else over
    names, is_timed = [model.names[x] for x in shown], control.remaining is not None
    labels = [
        (name, model.labels[x]) for name, x in zip(names, shown, strict=True) if x in model.labels
    ]
    with suppress(Stopped):
        for found in portfolio.solutions(Incumbent(portfolio.verifier), over):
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
