"""The host's own solvers: which one we have, how to run and stop it, and its order of keys."""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice, pairwise
from operator import indexOf
from typing import Any, Literal

import constraint as host

from cpshave.adapters.drop_in.policy import HOST, Effort
from cpshave.adapters.python_constraint.statement import Arguments, Entry, Solution
from cpshave.runtime import tuning
from cpshave.schedule.engine import Engine, Report

Method = Literal["getSolution", "getSolutions", "getSolutionIter"]

_NAMES = (
    "OptimizedBacktracking",
    "Backtracking",
    "RecursiveBacktracking",
    "Parallel",
    "MinConflicts",
)
_BUILT_INS = {kind: name for name in _NAMES if (kind := getattr(host, f"{name}Solver", None))}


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


class Interrupted(Exception):
    """The host's search was told to stop."""


class HostSearch(Engine):
    """It cannot return in mid-search, so it calls `pause` now and then, while that returns True.

    A run moves the `solutions` that `method` wants to `found`. A stop raises `Interrupted` in it.
    """

    name = HOST

    def __init__(self, solver: Any, method: Method, pause: Callable[[], bool]) -> None:
        self.method = method
        self.most = 1 if method == "getSolution" else None
        self.is_forward = solver_name(solver) == "RecursiveBacktracking"  # Through a domain.
        self.began = time.perf_counter()
        self.solutions: Iterator[Solution] = iter(())
        self.found: list[Solution] = []
        self.spent: Callable[[], float] = lambda: 0  # As `work`, but also between two pauses.
        self._pause = pause
        self._done = 1.0
        self._stop_at = math.inf

    @property
    def effort(self) -> Effort:
        found = len(self.found)
        return Effort(self.work + found * tuning.WORK_PER_COPY, found, self._done)

    def run(self, budget: float) -> Report:
        self.found.extend(islice(self.solutions, self.most))
        is_whole = len(self.found) != self.most
        return Report(total=len(self.found) if is_whole else None, is_final=True)

    def stop(self, at: float) -> None:
        self._stop_at = at

    def watched(self, solver: Any, arguments: Arguments, order: list[Hashable] | None) -> Arguments:
        """Return arguments on which the solver counts its work, and pauses.

        Its loop may be compiled and never give Python a turn. So a sentry is put last among a
        variable's constraints. It sees only the values that the others accept.
        """
        due = countdown = tuning.FIRST_PAUSE_WORK
        self.spent = lambda: due - countdown

        def sentry(work: float, domains: Any, assignments: Solution, _forward: Any = None) -> bool:
            nonlocal due, countdown
            countdown -= work
            if countdown <= 0:
                self.work = due - countdown
                self._done = _share_done(domains, assignments, self.is_forward)
                countdown = tuning.FIRST_PAUSE_WORK + int(tuning.PAUSE_SHARE * self.work)
                countdown = min(countdown, tuning.LONGEST_UNPAUSED_WORK)
                due = self.work + countdown
                if not self._pause():
                    while calls:
                        lists[calls.popitem()[0]].pop()
                if self.work >= self._stop_at:
                    raise Interrupted
            return True

        def counted(rule: Any, scope: Any, domains: Any, assignments: Solution, *more: Any) -> Any:
            """It is called on a whole domain, also for a value that the sentry then never sees."""
            if len(sizes := [len(domains[y]) for y in scope if y not in assignments]) == 1:
                sentry(sizes[0] * tuning.WORK_PER_CALL, domains, assignments)
            return rule(scope, domains, assignments, *more)

        names = order or fixed_order(None, arguments)
        calls = _calls_of(solver, arguments, names, order is not None)
        lists = {name: list(own) for name, own in arguments.by_variable.items()}
        for name, count in calls.items():
            lists[name].append((sentry, count * tuning.WORK_PER_CALL))
        ranks = {name: rank for rank, name in enumerate(order or ())}
        has_long = any(len(own) > tuning.SHORT_LOOKAHEAD for own in arguments.domains.values())
        for name in names if has_long and getattr(solver, "_forwardcheck", False) else ():
            if (at := _long_lookahead(arguments, name, ranks)) is not None:
                rule, scope = lists[name][at]  # One more entry would change the host's order.
                lists[name][at] = partial(counted, rule), scope
        return arguments._replace(by_variable=lists)


def _long_lookahead(arguments: Arguments, x: Hashable, ranks: dict[Hashable, int]) -> int | None:
    """Return the place of the first function that may look from `x` through a long domain.

    It looks only at its last variable. `ranks` has the order, if that is imposed.
    """
    for at, (constraint, scope) in enumerate(arguments.by_variable[x]):
        if hasattr(constraint, "_func"):
            later = [y for y in scope if (ranks[y] > ranks[x] if ranks else y != x)]
            is_long = any(len(arguments.domains[y]) > tuning.SHORT_LOOKAHEAD for y in later)
            if is_long and (len(later) == 1 or not ranks):
                return at
    return None


def _calls_of(
    solver: Any, arguments: Arguments, names: list[Any], is_imposed: bool
) -> dict[Any, int]:
    """Return, in calls of a constraint, the least work that follows from accepting a value.

    Where the order of `names` is imposed, the many nodes at the bottom of the tree need no sentry.
    """
    domains, _, by_variable = arguments
    if getattr(solver, "_forwardcheck", False):
        upper = names[:-1] if is_imposed else names  # The last has nothing to look ahead at.
        return {x: sum(map(_forward_checks, by_variable[x])) + len(names) for x in upper}
    checks = {x: len(by_variable[x]) + len(domains[y]) for x, y in pairwise([*names, names[-1]])}
    if not is_imposed:  # It sorts the variables at every node.
        return {x: checks[x] + len(names) for x in names}
    return {x: checks[x] for x, y in pairwise(names) if by_variable[y]}


def _forward_checks(entry: Entry) -> int:
    """A function looks ahead at its last variable only, but a sum or an all-different at each."""
    constraint, scope = entry
    ahead = tuning.CALLS_PER_LOOKAHEAD
    return ahead if hasattr(constraint, "_func") else ahead * len(scope)


def _share_done(domains: Any, assignments: Solution, is_forward: bool) -> float:
    """Go by the first few choices, and count the branch in hand as finished."""
    done, share = 0.0, 1.0
    for name, value in assignments.items():
        domain = domains[name]
        if share < 1e-6 or len(domain) > tuning.LONGEST_UNPAUSED_WORK:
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
