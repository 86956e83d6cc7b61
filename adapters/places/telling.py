"""Printing why a solve was infeasible. Whatever goes wrong here, the program must not notice."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cpshave.adapters.drop_in.hooks import settings_for
from cpshave.adapters.places.records import record_of
from cpshave.runtime.errors import LibraryError
from cpshave.runtime.text import printable

if TYPE_CHECKING:
    from cpshave.runtime.control import Progress

_MOST_SECONDS, _MOST_SOLVES = 60.0, 30  # The time limit is the larger: so many times the solve's.
_FIRST_NOTICE = 3.0
_DOING = {
    "shrink": "leaving constraints out",
    "ranges": "testing the declared ranges",
    "repair": "looking for a repair",
}


def is_wanted() -> bool:
    return settings_for(None).explain


def tell(model: Any, seconds: float, if_feasible: str) -> None:
    """`seconds` is what the solve took."""
    try:
        lines = list(_account(model, max(_MOST_SECONDS, _MOST_SOLVES * seconds), if_feasible))
    except LibraryError as error:
        from cpshave.adapters.drop_in.turn import warn_once

        with suppress(RuntimeWarning):  # The program may have made warnings errors.
            warn_once(error)
        return
    except Exception as error:
        lines = [f"cpshave: no explanation: {type(error).__name__}: {error}"]
    _print(lines)


def _account(host: Any, time_limit: float, if_feasible: str) -> Iterator[str]:
    from cpshave.api.hosts import read
    from cpshave.explanation.reasons import BRISK, Inquiry
    from cpshave.explanation.report import by_line
    from cpshave.runtime.control import Control

    if (record := record_of(host)) and record.restated:
        host = record.restated(host)
    control = Control(time_limit, _Notices())
    adapter, _, model = read(host, control)
    inquiry = Inquiry(adapter.subject(host, model), None, control, BRISK)
    if verdict := inquiry.decide():
        first, *others = by_line(inquiry.completed(inquiry.clash()))
        yield from (f"cpshave: the model is infeasible. {first}", *others)
    elif verdict is None:
        yield f"cpshave: no explanation was found in {control.elapsed:.0f} s"
    else:
        yield f"cpshave: the model is feasible: {if_feasible}"


def _print(lines: list[str]) -> None:
    if sys.stderr is not None:  # Or `print` would take standard output.
        with suppress(OSError, ValueError):
            print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


class _Notices:
    """Says what is going on, at ever longer intervals."""

    def __init__(self) -> None:
        self._due, self._doing = _FIRST_NOTICE, "solving it again"

    def __call__(self, progress: "Progress") -> None:
        self._doing = _DOING.get(progress.phase, self._doing)
        if progress.seconds >= self._due:
            self._due = 2 * progress.seconds
            _print([f"cpshave: explaining, {progress.seconds:.0f} s so far: {self._doing}"])
