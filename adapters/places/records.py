"""Which line of the user's code made each constraint and variable of a live model."""

import os
import site
import sys
import sysconfig
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpshave.explanation.subject import Site, Statement

# Code and the offset of an instruction, followed by the same for each of its nearest callers.
# Finding their lines takes time, so that waits.
Call = tuple[Any, ...]

_LIBRARIES = ("constraint", "cpmpy", "cpshave", "ortools")  # Wherever they are installed.
_COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>")
_FOLDERS = tuple(
    os.path.join(folder, "")
    for folder in (
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
)


@dataclass
class Record:
    """Each host chooses the keys."""

    constraints: dict[Any, Call | None] = field(default_factory=dict)
    variables: dict[Any, Call | None] = field(default_factory=dict)
    assumptions: dict[Any, Call | None] = field(default_factory=dict)
    statements: dict[Any, "Statement"] = field(default_factory=dict)
    restated: Callable[[Any], Any] | None = None  # It gives the same model with better places.
    is_checked: bool = False

    def copy(self) -> "Record":
        return Record(
            self.constraints.copy(),
            self.variables.copy(),
            self.assumptions.copy(),
            is_checked=self.is_checked,
        )


# By the identity of the model, which is not ours to add attributes to.
records: dict[int, Record] = {}
_is_users: dict[str, bool] = {}  # By file.


def record_of(model: object) -> Record | None:
    return records.get(id(model))


def start_record(model: object, like: object = None) -> Record:
    """Keep a record for as long as `model` lives. It begins with what is known of `like`."""
    record = records[id(model)] = (record_of(like) or Record()).copy()
    weakref.finalize(model, records.pop, id(model), None).atexit = False
    return record


def copying(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method that copies a model copy its record too."""

    @wraps(method)
    def copied(model: Any, /, *arguments: Any) -> Any:
        start_record(copy := method(model, *arguments), like=model)
        return copy

    return copied


def users_call() -> Call | None:
    """Return the innermost call in the user's code. A replacement of a host's method asks.

    Each frame adds to the time of building a model, and a loop over them would add twice as much.
    """
    frame: FrameType | None = sys._getframe(2)
    while frame is not None:
        code = frame.f_code
        if (is_users := _is_users.get(code.co_filename)) is None:
            is_users = _is_users[code.co_filename] = not _is_library(frame)
        if is_users:
            if code.co_name == "<module>":
                return code, frame.f_lasti
            if (a := frame.f_back) is None or (b := a.f_back) is None:
                return (code, frame.f_lasti) + ((a.f_code, a.f_lasti) if a else ())
            c = b.f_back or b
            return (
                code, frame.f_lasti, a.f_code, a.f_lasti, b.f_code, b.f_lasti, c.f_code, c.f_lasti
            )  # fmt: skip
        frame = frame.f_back
    return None


def _is_library(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    return module != "__main__" and (
        _is_installed(frame.f_code.co_filename) or module.partition(".")[0] in _LIBRARIES
    )


def _is_installed(file: str) -> bool:
    return file.startswith((*_FOLDERS, "<frozen")) or "site-packages" in file.split(os.sep)


def sites_of(calls: Mapping[int, Call | None]) -> dict[int, "Site"]:
    """A caller is kept only where it tells apart what one line has made."""
    # The hash of code is slow.
    keys = {at: (*map(id, call[::2]), *call[1::2]) for at, call in calls.items() if call}
    paths = {key: _path(calls[at] or ()) for key, at in {k: at for at, k in keys.items()}.items()}
    ways = {path[:depth] for path in paths.values() for depth in range(1, len(path) + 1)}
    forks = Counter(way[:-1] for way in ways)
    sites = {
        key: tuple(place for at, place in enumerate(path) if not at or forks[path[:at]] > 1)
        for key, path in paths.items()
    }
    return {at: sites[key] for at, key in keys.items()}


def _path(call: Call) -> "Site":
    """Return the user's lines of `call`, each once."""
    from cpshave.explanation.subject import Place

    places, inner = [], ""
    for code, offset in zip(call[::2], call[1::2], strict=True):
        file = code.co_filename
        # The caller of a comprehension is just the function that it is written in.
        if inner not in _COMPREHENSIONS and _is_users.get(file, not _is_installed(file)):
            line = next(line for _, end, line in code.co_lines() if offset < end)
            places.append(Place(file, line or code.co_firstlineno))
        inner = code.co_name
    return tuple(dict.fromkeys(places))
