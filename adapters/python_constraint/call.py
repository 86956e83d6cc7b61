"""One call of one of python-constraint's solvers. Its search begins, and ours may finish.

The host calls the caller's functions, which are not to run on two threads. So our engines take
their turns while it pauses, on its thread, and it is stopped only once we have an answer. Both
sides' work is counted, so the same problem always has the same winner. Nothing heavy is imported,
and there is no scheduler, until the host has proved slow.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, suppress
from copy import copy
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import constraint as host

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Decision, Traits
from cpshave.adapters.drop_in.settings import Settings
from cpshave.adapters.python_constraint import searches
from cpshave.adapters.python_constraint.costs import reading_work
from cpshave.adapters.python_constraint.inspection import Inspection
from cpshave.adapters.python_constraint.preparation import Prepared
from cpshave.adapters.python_constraint.searches import HostSearch, Interrupted, Method
from cpshave.adapters.python_constraint.stand_ins import are_plain
from cpshave.adapters.python_constraint.statement import Arguments, Solution
from cpshave.runtime import tuning
from cpshave.runtime.errors import WrongAnswerError
from cpshave.runtime.interrupts import interrupts_deferred

if TYPE_CHECKING:
    from cpshave.adapters.python_constraint.our_side import OurSide

_LASTING = ("different", "equal", "string")  # The caller cannot change these.
_LOST = "the host has found a solution that our search has not"


class Call:
    """`solver` is one of the host's own, and offers `method`."""

    def __init__(
        self,
        prepared: Prepared,
        solver: Any,
        method: Method,
        settings: Settings,
        decision: Decision,
    ) -> None:
        self._prepared = prepared
        self._arguments, self._meanings, self._unaided, self._values = prepared
        self._solver = solver
        self._settings = settings
        self._decision = decision
        self._host = HostSearch(solver, method, self._pause)
        self._name = searches.solver_name(solver)
        self._imposed: list[Hashable] | None = None  # Some solvers choose their order as they go.
        if self._name not in ("Backtracking", "RecursiveBacktracking"):
            self._imposed = searches.fixed_order(self._name, self._unaided or self._arguments)
        self._keys = self._imposed
        self._changeable = [m for m in self._meanings if m.form not in _LASTING]
        self._is_lazy = method == "getSolutionIter"
        self._work_per_solution = len(self._values) * tuning.WORK_PER_VALUE
        if self._is_lazy:  # Each is copied and checked too.
            checking = sum(len(m.scope) for m in self._changeable) * tuning.WORK_PER_CALL
            self._work_per_solution += tuning.WORK_PER_COPY + checking
            self._work_per_solution *= tuning.ITERATOR_MARGIN
        self._side: OurSide | None = None
        self._ours: Iterator[Solution] | None = None
        self._is_sure = False  # Every constraint has been put to the test, and none has raised.
        self._has_left = False
        self._threads = ExitStack()

    def collect(self) -> list[Solution]:
        """Return one solution, or all. The caller can change nothing meanwhile."""
        with self._threads:
            if not self._starts_with_us():
                with suppress(Interrupted):
                    report = self._host.run(math.inf)
                    if self._side:
                        self._side.compare(report)
                    return self._host.found
            ours = self._ours or iter(())
            if not self._is_sure:
                ours = filter(self._full_inspection.passes, ours)
            solutions = list(islice(ours, self._host.most))
        if solutions and not self._full_inspection.passes(solutions[0]):
            raise WrongAnswerError.because("a solution from our search breaks a constraint")
        if self._host.found and not _includes(solutions, self._host.found):
            raise WrongAnswerError.because(_LOST)
        return solutions

    def stretches(self) -> Iterator[Iterator[Solution]]:
        """Together they hold each solution once. Between two, a constraint may become stricter."""
        if not self._starts_with_us():
            yield self._from_host()
            if self._ours is None:
                # We have left. `yield from` fails on a compiled generator that has ended.
                yield islice(self._host.solutions, None)
        while self._ours is not None:
            solutions, self._ours = self._ours, None
            yield self._from_us(solutions)

    def _starts_with_us(self) -> bool:
        """If not, set the host's search up."""
        if self._settings.pipeline not in ("auto", "pass") and self._read_afresh():
            return True
        solver, arguments = self._solver, self._arguments
        if not self._settings.forced:
            if self._name == "Parallel":  # Its pool cannot be interrupted. This is one worker.
                solver = host.OptimizedBacktrackingSolver(forwardcheck=False)
            arguments = self._host.watched(solver, arguments, self._imposed)
        self._host.solutions = self._search(solver, arguments, is_unaided=not self._unaided)
        return False

    def _from_host(self) -> Iterator[Solution]:
        """Check and remember its solutions, until that has cost half of our allowance."""
        passes, given = self._short_inspection.passes, self._host.found
        with suppress(Interrupted):
            for solution in self._host.solutions:
                if passes(solution):
                    given.append(solution.copy())
                    yield solution
                hosts = self._host.work + len(given) * tuning.WORK_PER_COPY
                is_dear = 2 * len(given) * self._work_per_solution > policy.allowance(hosts)
                if is_dear or len(given) >= tuning.REMEMBERED_SOLUTIONS:
                    self._has_left = True
                    return

    def _from_us(self, solutions: Iterator[Solution]) -> Iterator[Solution]:
        passes = (self._short_inspection if self._is_sure else self._full_inspection).passes
        given = self._host.found
        is_plain = all(are_plain([own]) for own in self._values.values())
        key_of: Any = itemgetter(*self._values) if is_plain else _key
        seen = Counter(map(key_of, given))  # A domain may hold a value twice.
        rejected = 0
        for solution in solutions:
            is_remembered = len(given) < tuning.REMEMBERED_SOLUTIONS
            if seen and (key := key_of(solution)) in seen:
                seen[key] -= 1
                if not seen[key]:
                    del seen[key]
            elif passes(solution):
                if is_remembered:
                    given.append(solution.copy())
                yield solution
            else:
                rejected += 1
                if rejected == tuning.MOST_REJECTED and is_remembered and self._read_afresh():
                    return  # A constraint has changed, and what it allowed is too much to sift.
        if seen and any(key_of(solution) in seen and passes(solution) for solution in given):
            raise WrongAnswerError.because(_LOST)

    def _pause(self) -> bool:
        """Give our engines their turns. Say whether they want another."""
        if self._has_left:
            return False
        if not policy.is_slow(self._host.effort, self._work_per_solution):
            return True
        if self._side is None and self._allowance(0) < self._reading_work:
            return True
        side = self._side = self._side or self._new_side(self._allowance)
        if side.take_turns():
            return True
        self._has_left = True
        self._ours = self._answer_of(side)
        if self._ours is None and self._name == "Parallel":  # Its pool beats the one worker.
            self._ours = self._search(self._solver, self._arguments.over(self._values))
            self._host.stop(0)
        elif self._is_lazy and self._ours and side.filtered:  # It has given none, so we can leave.
            self._host.solutions, self._ours = self._ours, None
        return False

    def _allowance(self, found: int) -> float:
        """Return the work that our engines may have done, if they hold so many solutions."""
        hosts, each = self._host.effort, self._work_per_solution
        listing = policy.listing_allowance(hosts, found) - found * each
        if self._host.method == "getSolutions":
            return listing
        # The caller may stop at any solution, or at none. So a loss counts, and a gain does not.
        loss = max(policy.listing_allowance(hosts, 0) - listing, 0)
        return policy.allowance(hosts.work) - hosts.found * each - loss

    def _read_afresh(self) -> bool:
        """Have our engines answer alone, from the constraints as they are now, if they can."""
        side = self._new_side(None)
        side.take_turns()
        self._ours = self._answer_of(side)
        return self._ours is not None

    @cached_property
    def _reading_work(self) -> float:
        return tuning.STARTUP_WORK + reading_work(self._meanings, self._values)

    def _new_side(self, allowance: Callable[[int], float] | None) -> "OurSide":
        began = time.perf_counter()
        with interrupts_deferred():
            from cpshave.adapters.drop_in.turn import Turn
            from cpshave.adapters.python_constraint.our_side import OurSide
            from cpshave.runtime.threads import leaving_no_thread

        if not self._is_lazy:  # An iterator may never end, so it uses the process's pool.
            self._threads.enter_context(leaving_no_thread())
        self._decision.seconds += time.perf_counter() - began
        order = self._imposed or searches.fixed_order(None, self._arguments.over(self._values))
        is_sorted = self._settings.forced and self._host.method == "getSolutions"
        turn = Turn(self._settings, Traits(lists=True, repeatable=not is_sorted), self._decision)
        turn.control.work = self._reading_work
        return OurSide(
            turn, self._prepared, order, self._host, allowance, self._settings.pipeline != "domains"
        )

    def _answer_of(self, side: "OurSide") -> Iterator[Solution] | None:
        self._is_sure = side.is_sure  # Always after filtering: the host then tests everything.
        if side.filtered is not None:
            return self._search(self._solver, self._arguments.over(side.filtered))
        return side.solutions(self._keys_for)

    @cached_property
    def _full_inspection(self) -> Inspection:
        return Inspection(self._meanings, self._values)

    @cached_property
    def _short_inspection(self) -> Inspection:
        """For a solution that was checked, but perhaps before the caller's turn."""
        return Inspection(self._changeable, self._values)

    def _search(
        self, solver: Any, arguments: Arguments, is_unaided: bool = False
    ) -> Iterator[Solution]:
        if searches.solver_name(solver) == "OptimizedBacktracking":
            solver = copy(solver)
            solver.getSortedVariables = lambda *_: self._imposed  # Then its keys need no sorting.
            return solver.getSolutionIter(*arguments)
        return self._in_order(searches.solutions(solver, self._host.method, arguments), is_unaided)

    def _in_order(
        self, solutions: Iterator[Solution], is_unaided: bool = False
    ) -> Iterator[Solution]:
        """Give all solutions their keys in the order that the host gives the first."""
        if (first := next(solutions, None)) is None:
            return
        if self._keys is None and is_unaided:
            self._keys = list(first)
        yield from map(dict.fromkeys(self._keys_for(first)).__or__, chain([first], solutions))

    def _keys_for(self, first: Solution) -> list[Hashable]:
        if self._keys is None:
            arguments = self._unaided or self._arguments.over(self._values)
            self._keys = searches.replayed_order(self._solver, arguments, first)
        return self._keys


def _includes(solutions: list[Solution], some: list[Solution]) -> bool:
    key: Any = itemgetter(*some[0])
    with suppress(TypeError):  # Then a value has no hash.
        missing = set(map(key, some)).difference(map(key, solutions[: len(some)]))  # Often none.
        return not (missing and missing.difference(map(key, solutions)))
    return set(map(_key, some)) <= set(map(_key, solutions))


def _key(solution: Solution) -> frozenset[Hashable]:
    return frozenset((name, _mark(value)) for name, value in solution.items())


def _mark(value: Any) -> Hashable:
    """1 and True are two values. One that has no hash is kept alive by its domain."""
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value.__class__, value
