"""The host's own search, with a way to interrupt it between solutions.

Its loop may be compiled and never give Python a turn. So a sentry is put last among each
variable's constraints, which leaves the order of the search as it was.
"""

from collections.abc import Callable, Iterator
from typing import Any

import constraint as host

BACKTRACKERS = [
    solver
    for name in ("OptimizedBacktrackingSolver", "BacktrackingSolver")
    if (solver := getattr(host, name, None))
]
_ITERATORS = {solver: solver.getSolutionIter for solver in BACKTRACKERS}  # Before any hook.
_CALLS_BETWEEN_LOOKS = 64


class Interrupted(Exception):
    pass


def host_solutions(
    domains: Any,
    constraints: Any,
    by_variable: Any,
    should_stop: Callable[[], bool | None],
    solver: Any = None,
) -> Iterator[dict[Any, Any]]:
    """`should_stop` is asked now and then: True raises `Interrupted`, and None ends the watch."""
    countdown = _CALLS_BETWEEN_LOOKS

    def sentry(*_: Any) -> bool:
        nonlocal countdown
        countdown -= 1
        if not countdown:
            countdown, verdict = _CALLS_BETWEEN_LOOKS, should_stop()
            if verdict:
                raise Interrupted
            for checks in watched.values() if verdict is None else ():
                checks.pop()
        return True

    watched = {name: [*checks, (sentry, ())] for name, checks in by_variable.items()}
    solver = solver or BACKTRACKERS[0]()
    iterate = next(own for kind, own in _ITERATORS.items() if isinstance(solver, kind))
    return iter(iterate(solver, domains, constraints, watched))
