"""One call of one of python-constraint's solvers: its search, and ours, for a `Relay`."""

import time
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import constraint as host

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Decision, Effort, Traits
from cpshave.adapters.drop_in.relay import Watcher
from cpshave.adapters.drop_in.settings import Settings
from cpshave.adapters.python_constraint import searches
from cpshave.adapters.python_constraint.inspection import Inspection
from cpshave.adapters.python_constraint.preparation import Prepared
from cpshave.adapters.python_constraint.searches import Method
from cpshave.adapters.python_constraint.statement import (
    Arguments,
    Solution,
    Values,
    unwrapped,
    values_of,
)
from cpshave.runtime.interrupts import interrupts_deferred

if TYPE_CHECKING:
    from cpshave.adapters.python_constraint.listing import Listing

_LASTING = ("different", "equal", "string")  # The caller cannot change these.


class Call:
    """See `relay.Searches`. `solver` is one of the host's own, and offers `method`."""

    def __init__(
        self,
        prepared: Prepared,
        solver: Any,
        method: Method,
        settings: Settings,
        decision: Decision,
    ) -> None:
        self._arguments, self._meanings, self._unaided = prepared
        self._solver, self._method = solver, method
        self._settings, self._decision = settings, decision
        self.is_sure = False
        self._began, self._host = time.perf_counter(), Effort(0.0)
        self._ours: Callable[[], Iterator[Solution]] | None = None
        self._name = searches.solver_name(solver)
        self._values = values_of(self._arguments.domains)
        self._order: list[Hashable] | None = None  # Of the keys. Some solvers choose as they go.
        if self._name not in ("Backtracking", "RecursiveBacktracking"):
            self._order = searches.fixed_order(self._name, self._unaided or self._arguments)

        self._imposed = self._order  # On the host's search too.
        self._is_forward = self._name == "RecursiveBacktracking"
        self.seconds_per_solution = len(self._values) * policy.SECONDS_PER_VALUE
        if method == "getSolutionIter":  # Each is copied and checked too.
            called = sum(m.form not in _LASTING for m in self._meanings)
            self.seconds_per_solution += (called + 3) * policy.SECONDS_PER_CHECK
        # The caller's own code can reject a partial assignment, though it accepts the whole.
        self.is_host_complete = all(
            m.form != "class" and getattr(m.entry[0], "_assigned", True) for m in self._meanings
        )

    def by_host(self, watcher: Watcher) -> Iterator[Solution]:
        def note(effort: Effort) -> bool | None:
            self._host = effort
            return watcher(effort)

        solver, arguments = self._solver, self._arguments
        if not self._settings.forced:
            if self._name == "Parallel":  # Its pool cannot be interrupted. This is one worker.
                solver = host.OptimizedBacktrackingSolver(forwardcheck=False)
            checks = searches.checks_of(solver, arguments, self._imposed)
            arguments = searches.watched(arguments, note, checks, self._is_forward)
        return self._search(solver, arguments, is_as_given=True)

    def steps(self) -> Iterator[Effort]:
        self._ours = None
        parsed = sum(m.form == "string" or len(m.scope) > 2 for m in self._meanings)
        seconds = policy.STARTUP_SECONDS + len(self._meanings) * policy.SECONDS_PER_READING
        seconds += parsed * policy.SECONDS_PER_FORMULA
        seconds += sum(map(len, self._values.values())) * policy.SECONDS_PER_CHECK
        yield Effort(seconds)
        with interrupts_deferred():
            from cpshave.adapters.drop_in.turn import Turn
            from cpshave.adapters.python_constraint.importer import Importer
            from cpshave.adapters.python_constraint.listing import Listing, lowering_seconds

        settings, decision = self._settings, self._decision
        if not settings.forced:
            decision.amend("pass", policy.OUTRUN)  # Unless we take over.
        entries = unwrapped(self._arguments.constraints)
        entries += [m.entry for m in self._meanings if m.form == "function" and len(m.scope) == 1]
        is_sorted = settings.forced and self._method == "getSolutions"
        turn = Turn(settings, Traits(lists=True, repeatable=not is_sorted), decision)
        with turn.or_pass():
            read = partial(Importer, self._values, entries, turn.control, is_checked=True)
            if not settings.forced:
                survey = read(calling=None)
                seconds += survey.calls * policy.SECONDS_PER_CALL
                yield Effort(seconds)
                share = policy.HOSTS_SHARE * (time.perf_counter() - self._began)
                importer = read(calling=policy.FREE_SECONDS / 2 + share) if survey.calls else survey
            else:
                importer = read()
            order = self._imposed or searches.fixed_order(None, self._arguments.over(self._values))
            listing, domains = Listing(importer, order, self._is_forward), importer.model.domains
            is_held = settings.pipeline != "domains" and listing.is_possible
            if settings.forced or not is_held:  # Our search filters for itself, if that pays.
                yield Effort(seconds + 2 * lowering_seconds(importer.model))
                cells = sum(map(len, self._values.values())) + importer.calls
                turn.traits = turn.traits._replace(table_cells=cells)
                domains = turn.filter(importer.model).domains or []
            if is_held or not domains:
                self.is_sure = not importer.raised
                self._ours = partial(self._listed, listing, is_held)
                for effort in listing.steps(domains, turn, settings.forced) if domains else ():
                    yield effort._replace(seconds=seconds + effort.seconds)
            elif importer.raised:  # In a new order, the host might come to the tuple that did.
                decision.amend("pass", "a function raises on some values")
            elif settings.forced or policy.is_worth_a_restart(
                self._host, decision.values_before or 0, decision.values_after or 0
            ):
                self._ours = partial(self._restarted, importer.variables.within(domains))
            else:
                decision.amend("pass", "filtering gave no reason to restart the host")
            return
        self._ours, self.is_sure = None, False

    def by_us(self) -> Iterator[Solution] | None:
        if self._ours is None and self._name == "Parallel" and not self._settings.forced:
            return self._search(self._solver, self._arguments.over(self._values))
        return self._ours and self._ours()

    def passes(self, solution: Solution, is_ours: bool) -> bool:
        is_unchecked = is_ours and not (self.is_sure and self._method == "getSolutionIter")
        return (self._full_inspection if is_unchecked else self._short_inspection).passes(solution)

    @cached_property
    def _full_inspection(self) -> Inspection:
        return Inspection(self._meanings, self._values)

    @cached_property
    def _short_inspection(self) -> Inspection:
        """For a solution that was checked, but perhaps before the caller's turn."""
        return Inspection((m for m in self._meanings if m.form not in _LASTING), self._values)

    def _listed(self, listing: "Listing", is_held: bool) -> Iterator[Solution]:
        self._announce("sat" if is_held else "domains")
        return listing.solutions(self._order_for)

    def _restarted(self, values: Values) -> Iterator[Solution]:
        self._announce("domains")
        self.is_sure = True  # The host puts every constraint to the test itself.
        return self._in_order(self._search(self._solver, self._arguments.over(values)))

    def _announce(self, pipeline: str) -> None:
        reason = policy.ASKED if self._settings.forced else policy.SLOW
        if pipeline == "domains" != self._settings.pipeline:
            reason += ", but our search cannot hold all of it"
        self._decision.amend(pipeline, reason)

    def _search(
        self, solver: Any, arguments: Arguments, is_as_given: bool = False
    ) -> Iterator[Solution]:
        if searches.solver_name(solver) == "OptimizedBacktracking":
            solver = copy(solver)
            solver.getSortedVariables = lambda *_: self._order  # Then its keys need no sorting.
            return solver.getSolutionIter(*arguments)
        found = searches.solutions(solver, self._method, arguments)
        return self._in_order(found, is_as_given and not self._unaided)

    def _in_order(
        self, solutions: Iterator[Solution], is_unaided: bool = False
    ) -> Iterator[Solution]:
        """Give all solutions their keys in the order that the host gives the first."""
        if (first := next(solutions, None)) is None:
            return
        if self._order is None and is_unaided:
            self._order = list(first)
        yield from map(dict.fromkeys(self._order_for(first)).__or__, chain([first], solutions))

    def _order_for(self, first: Solution) -> list[Hashable]:
        if self._order is None:
            arguments = self._unaided or self._arguments.over(self._values)
            self._order = searches.replayed_order(self._solver, arguments, first)
        return self._order
