"""The host's own solvers: which one we have, how to run and stop it, and its order of keys."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from operator import indexOf
from typing import Any, Literal

import constraint as host

from cpshave.adapters.drop_in.policy import SECONDS_PER_CHECK, Effort
from cpshave.adapters.drop_in.relay import Interrupted, Watcher
from cpshave.adapters.python_constraint.statement import Arguments, Entry, Solution

Method = Literal["getSolution", "getSolutions", "getSolutionIter"]

_NAMES = (
    "OptimizedBacktracking",
    "Backtracking",
    "RecursiveBacktracking",
    "Parallel",
    "MinConflicts",
)
_BUILT_INS = {kind: name for name in _NAMES if (kind := getattr(host, f"{name}Solver", None))}
_CHECKS_BETWEEN_LOOKS = 1024  # At first, since a constraint may be slow and a deadline near.
_MOST_CHECKS_UNWATCHED = 2**15  # Later, when a look is to cost next to nothing.


def default_solver() -> Any:
    return next(iter(_BUILT_INS))()


def solver_name(solver: Any) -> str | None:
    """Name the host's solver that this is, or extends without changing how it works."""
    return _name_of(solver.__class__)


@lru_cache
def _name_of(kind: type) -> str | None:
    for base in filter(_BUILT_INS.__contains__, kind.__mro__):
        methods = (name for name in dir(base) if not name.startswith("_"))
        if all(getattr(kind, name) is getattr(base, name) for name in methods):
            return _BUILT_INS[base]
    return None


def offers(solver: Any, method: Method) -> bool:
    """Say whether one of the host's own solvers has this method, and does not just refuse it."""
    if solver_name(solver) == "Parallel":
        return method == "getSolutions"
    return getattr(type(solver), method) is not getattr(host.Solver, method)


def solutions(solver: Any, method: Method, arguments: Arguments) -> Iterator[Solution]:
    """Yield what `method` would find, one at a time if the solver can."""
    if offers(solver, "getSolutionIter"):
        yield from solver.getSolutionIter(*arguments)
    elif method == "getSolutions":
        yield from solver.getSolutions(*arguments)
    elif solution := solver.getSolution(*arguments):
        yield solution


def watched(
    arguments: Arguments, watcher: Watcher, checks: Mapping[Hashable, int], is_forward: bool = False
) -> Arguments:
    """Have `watcher` asked now and then. `checks` is the work behind a value of a variable.

    The host's loop may be compiled and never give Python a turn. So a sentry is put last among
    each of those variables' constraints. It sees only the values that the others accept.
    """
    due = countdown = _CHECKS_BETWEEN_LOOKS

    def sentry(work: int, domains: Any, assignments: Solution, _forward: Any = None) -> bool:
        nonlocal due, countdown
        countdown -= work
        if countdown <= 0:
            spent = due - countdown
            done = _share_done(domains, assignments, is_forward)
            if verdict := watcher(Effort(spent * SECONDS_PER_CHECK, done=done)):
                raise Interrupted
            if verdict is None:
                for name in checks:
                    lists[name].pop()
            countdown = min(_CHECKS_BETWEEN_LOOKS + spent // 16, _MOST_CHECKS_UNWATCHED)
            due = spent + countdown
        return True

    lists = {name: list(own) for name, own in arguments.by_variable.items()}
    for name, work in checks.items():
        lists[name].append((sentry, work))
    return arguments._replace(by_variable=lists)


def checks_of(solver: Any, arguments: Arguments, order: list[Hashable] | None) -> dict[Any, int]:
    """Return, in calls of a constraint, the least work that follows from accepting a value.

    Where the `order` is imposed, the many nodes at the bottom of the tree need no sentry.
    """
    domains, _, by_variable = arguments
    names = order or fixed_order(None, arguments)
    if getattr(solver, "_forwardcheck", False):
        reach = {x: sum(map(_forward_checks, by_variable[x])) for x in names}
        return {x: reach[x] + len(names) for x in names}
    checks = {x: len(by_variable[x]) + len(domains[y]) for x, y in pairwise([*names, names[-1]])}
    if order is None:  # It sorts the variables at every node.
        return {x: checks[x] + len(names) for x in names}
    return {x: checks[x] for x, y in pairwise(names) if by_variable[y]}


def _forward_checks(entry: Entry) -> int:
    """A function looks ahead at its last variable only, but a sum or an all-different at each."""
    constraint, scope = entry
    return len(scope) + 2 if hasattr(constraint, "_func") else 3 * len(scope)


def _share_done(domains: Any, assignments: Solution, is_forward: bool) -> float:
    """Go by the first few choices, and count the branch in hand as finished."""
    done, share = 0.0, 1.0
    for name, value in assignments.items():
        domain = domains[name]
        if share < 1e-6 or len(domain) > _MOST_CHECKS_UNWATCHED:
            break
        share /= len(domain) or 1
        with suppress(ValueError):  # A constraint of the caller's may have hidden it.
            done += share * indexOf(map(id, domain if is_forward else reversed(domain)), id(value))
    return done + share


def fixed_order(name: str | None, arguments: Arguments) -> list[Hashable]:
    """Return the order in which a solver sets out to assign the variables."""
    domains, _, by_variable = arguments
    if name == "MinConflicts":
        return list(domains)
    if name == "Parallel":
        return sorted(domains, key=lambda x: len(domains[x]))
    return sorted(domains, key=lambda x: (-len(by_variable[x]), len(domains[x])))


def replayed_order(solver: Any, arguments: Arguments, solution: Solution) -> list[Hashable]:
    """Return the order in which a solver that chooses as it goes would reach `solution`."""

    def guide(name: Hashable, _domains: Any, assignments: Solution, _forward: Any = None) -> Any:
        return assignments[name] is solution[name] or assignments[name] == solution[name]

    fallback = fixed_order(None, arguments)
    lists = {name: [(guide, name), *checks] for name, checks in arguments.by_variable.items()}
    with suppress(Exception):  # The host may fail on its own reading of the problem.
        return list(solver.getSolution(*arguments._replace(by_variable=lists)) or fallback)
    return fallback
