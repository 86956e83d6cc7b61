"""Printing a check, or why a solve was infeasible. Whatever goes wrong, the program goes on."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cpshave.adapters.drop_in.hooks import settings_for
from cpshave.adapters.places.records import record_of, start_record, users_call
from cpshave.runtime import tuning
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

_builds = Counter[object]()  # By the call that solved a model, and the lines that made it.


def is_wanted() -> bool:
    return settings_for(None).explain


def is_check_due(model: Any) -> bool:
    """A model is checked at its first solve. Of those that one loop builds, only the first is."""
    if (
        not settings_for(None).check
        or (record := record_of(model) or start_record(model)).is_checked
    ):
        return False
    record.is_checked = True
    calls = [*record.variables.values(), *record.constraints.values()]
    lines = frozenset((id(call[0]), call[1]) for call in calls if call)
    _builds[build := (users_call(), lines)] += 1
    if _builds[build] == 2:
        _print(["cpshave: the same lines have built another model; only the first is checked"])
    return _builds[build] == 1


def tell(model: Any, seconds: float, if_feasible: str) -> None:
    """`seconds` is what the solve took."""
    _show(_account(model, max(_MOST_SECONDS, _MOST_SOLVES * seconds), if_feasible), "explanation")


def tell_findings(model: Any) -> None:
    _show(_findings(model), "check")


def _show(account: Iterator[str], what: str) -> None:
    try:
        lines = list(account)
    except LibraryError as error:
        from cpshave.adapters.drop_in.turn import warn_once

        with suppress(RuntimeWarning):  # The program may have made warnings errors.
            warn_once(error)
        return
    except Exception as error:
        lines = [f"cpshave: no {what}: {type(error).__name__}: {error}"]
    _print(lines)


def _account(host: Any, time_limit: float, if_feasible: str) -> Iterator[str]:
    from cpshave.api.hosts import read
    from cpshave.explanation.reasons import BRISK, Inquiry
    from cpshave.explanation.report import by_line
    from cpshave.runtime.control import Control

    control = Control(time_limit, _Notices())
    adapter, host, model = read(_with_places(host), control)
    inquiry = Inquiry(adapter.subject(host, model), None, control, BRISK)
    if verdict := inquiry.decide():
        first, *others = by_line(inquiry.completed(inquiry.clash()))
        yield from (f"cpshave: the model is infeasible. {first}", *others)
    elif verdict is None:
        yield f"cpshave: no explanation was found in {control.elapsed:.0f} s"
    else:
        yield f"cpshave: the model is feasible: {if_feasible}"


def _findings(host: Any) -> Iterator[str]:
    from cpshave.api.check import Report, findings_on
    from cpshave.api.hosts import read
    from cpshave.api.question import Question
    from cpshave.consistency.options import checked_options
    from cpshave.runtime.control import Control

    control = Control(tuning.CHECK_LIMIT)
    findings = findings_on(Question(read(_with_places(host), control), checked_options(), control))
    if findings.domains is None:  # The solver has stopped before it saw that.
        yield from _account(host, _MOST_SECONDS, "")
    else:
        yield from f"cpshave: checked {Report(findings, None)}".split("\n")


def _with_places(host: Any) -> Any:
    record = record_of(host)
    return record.restated(host) if record and record.restated else host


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
