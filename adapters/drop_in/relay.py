"""A host in Python, and our search in turns with it.

Such a host calls the caller's functions, which are not to run on two threads. So it is asked to
look up now and then, and we take our turn on its thread. It is stopped only once we have an answer.
Both sides' time is counted, not measured, so the same problem always has the same winner.
"""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from operator import itemgetter
from typing import Any, Protocol

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Decision, Effort
from cpshave.adapters.drop_in.settings import Settings
from cpshave.runtime.errors import WrongAnswerError

Solution = dict[Hashable, Any]
# It is told the host's effort, and answers True for stop, False for not yet, or None for never.
Watcher = Callable[[Effort], bool | None]

_MOST_REMEMBERED = 100_000  # Solutions of an iterator, which we must not give again.
_MOST_REJECTED = 10_000  # Solutions that take about as long to reject as a model does to read.
_LOST = "the host has found a solution that our search has not"


class Interrupted(Exception):
    """The host's search was told to stop."""


class Searches(Protocol):
    """The two sides of a relay, as a host's adapter supplies them."""

    is_sure: bool  # Our turn has put every constraint to the test, and none has raised.
    is_host_complete: bool  # No constraint can make the host pass over a solution.
    seconds_per_solution: float  # Counted, to hand one over.

    def by_host(self, watcher: Watcher) -> Iterator[Solution]:
        """Ask `watcher` now and then, and raise `Interrupted` if it says so."""

    def steps(self) -> Iterator[Effort]:
        """Work on the model as it is now. Each effort includes what the next step will cost."""

    def by_us(self) -> Iterator[Solution] | None:
        """After a step with solutions, or the last: return all solutions, or None to leave."""

    def passes(self, solution: Solution, is_ours: bool) -> bool:
        """Put a solution to the caller's own constraints."""


class Relay:
    """One search, begun by the host unless a pipeline is forced, and perhaps finished by us."""

    def __init__(self, searches: Searches, settings: Settings, decision: Decision) -> None:
        self._searches, self._settings, self._decision = searches, settings, decision
        self._given: list[Solution] = []
        self._ours: Iterator[Solution] | None = None
        self._steps = searches.steps()
        self._effort = Effort(policy.STARTUP_SECONDS)
        self._is_lazy = self._wants_all = self._has_pool = False
        self._has_left = settings.forced
        self._checking_seconds = policy.allowance(Effort(0.0)) / 2  # For an iterator's solutions.
        self._threads = ExitStack()  # An iterator may never end, so it uses the process's pool.

    def collect(self, most: int | None) -> list[Solution]:
        """Return so many solutions, or all. The caller can change nothing meanwhile."""
        searches, given = self._searches, self._given
        self._wants_all = most is None
        with self._threads:
            if not self._starts_with_us():
                with suppress(Interrupted):
                    given.extend(islice(searches.by_host(self._should_stop), most))
                    self._confirm_count()
                    return given
            ours: Iterable[Solution] = self._ours or ()
            if not searches.is_sure:
                ours = (solution for solution in ours if searches.passes(solution, True))
            solutions = list(islice(ours, most))
        if not all(searches.passes(solution, True) for solution in solutions[:1]):
            raise WrongAnswerError.because("a solution from our search breaks a constraint")
        if given and not _includes(solutions, given):
            raise WrongAnswerError.because(_LOST)
        return solutions

    def stretches(self) -> Iterator[Iterator[Solution]]:
        """Together they hold each solution once. Between two, a constraint may become stricter."""
        self._is_lazy = True
        if not self._starts_with_us():
            yield self._from_host(solutions := self._searches.by_host(self._should_stop))
            if self._ours is None:
                # We have left. `yield from` fails on a compiled generator that has ended.
                yield islice(solutions, None)
        while self._ours is not None:
            solutions, self._ours = self._ours, None
            yield self._from_us(solutions)

    def _starts_with_us(self) -> bool:
        return self._settings.pipeline not in ("auto", "pass") and self._read_afresh()

    def _from_host(self, solutions: Iterator[Solution]) -> Iterator[Solution]:
        passes, given = self._searches.passes, self._given
        with suppress(Interrupted):
            for solution in solutions:
                if passes(solution, False):
                    given.append(solution.copy())
                    yield solution
                if len(given) * self._searches.seconds_per_solution > self._checking_seconds:
                    self._has_left = True
                    return

    def _from_us(self, solutions: Iterator[Solution]) -> Iterator[Solution]:
        passes, given = self._searches.passes, self._given
        seen, rejected = Counter(map(_key, given)), 0  # A domain may hold a value twice.
        for solution in solutions:
            if seen and (key := _key(solution)) in seen:
                seen[key] -= 1
                if not seen[key]:
                    del seen[key]
            elif passes(solution, True):
                if len(given) < _MOST_REMEMBERED:
                    given.append(solution.copy())
                yield solution
            else:
                rejected += 1
                is_stale = rejected == _MOST_REJECTED and len(given) < _MOST_REMEMBERED
                if is_stale and self._read_afresh():
                    return  # A constraint has changed, and what it allowed is too much to sift.
        if seen and any(_key(solution) in seen and passes(solution, True) for solution in given):
            raise WrongAnswerError.because(_LOST)

    def _should_stop(self, host: Effort) -> bool | None:
        if self._has_left:
            return None
        each, given = self._searches.seconds_per_solution, len(self._given)
        host = host._replace(seconds=host.seconds + given * policy.SECONDS_PER_COPY, found=given)
        checking = given * each * self._is_lazy
        self._checking_seconds = min(policy.allowance(host) / 2, _MOST_REMEMBERED * each)
        if not policy.is_slow(host, each):
            return False

        def may_go_on(ours: Effort) -> bool:
            if self._wants_all:
                return ours.seconds + ours.found * each <= policy.listing_allowance(host, ours)
            is_answered = ours.found and not self._is_lazy
            return not is_answered and ours.seconds + checking <= policy.allowance(host)

        is_ahead = self._work(may_go_on) or (not self._wants_all and self._effort.found > 2 * given)
        return is_ahead and (self._take_over() or None)

    def _read_afresh(self) -> bool:
        self._steps, self._effort = self._searches.steps(), Effort(0.0)
        self._work(lambda ours: self._wants_all or not ours.found)
        return self._take_over()

    def _work(self, may_go_on: Callable[[Effort], bool]) -> bool:
        """Take steps while that is allowed, and say whether the last has been taken."""
        while may_go_on(self._effort):
            if not (self._is_lazy or self._has_pool):
                from cpshave.runtime.threads import leaving_no_thread

                self._threads.enter_context(leaving_no_thread())
                self._has_pool = True
            started = time.perf_counter()
            effort = next(self._steps, None)
            self._decision.seconds += time.perf_counter() - started
            if effort is None:
                return True
            self._effort = effort
        return False

    def _take_over(self) -> bool:
        self._ours, self._has_left = self._searches.by_us(), True
        return self._ours is not None

    def _confirm_count(self) -> None:
        """The host has finished."""
        searches = self._searches
        if searches.is_sure and searches.is_host_complete and self._effort.found > len(self._given):
            raise WrongAnswerError.because("our search has found a solution that the host has not")


def _includes(solutions: list[Solution], some: list[Solution]) -> bool:
    def includes(key: Callable[[Solution], Hashable]) -> bool:
        missing = set(map(key, some))
        missing.difference_update(map(key, solutions[: len(some)]))  # Often the very same.
        missing.difference_update(map(key, solutions) if missing else ())
        return not missing

    try:
        return includes(itemgetter(*some[0]))
    except TypeError:
        return includes(_key)


def _key(solution: Solution) -> frozenset[Hashable]:
    return frozenset((name, _mark(value)) for name, value in solution.items())


def _mark(value: Any) -> Hashable:
    """1 and True are two values. One that has no hash is kept alive by its domain."""
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value.__class__, value
