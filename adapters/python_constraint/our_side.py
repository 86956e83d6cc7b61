"""Our engines beside python-constraint: reading the problem, a join, our search and CaDiCaL.

A step cannot be left half done, so a long one is charged before it is taken. It then waits until
the host has worked enough for us to afford it.
"""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Effort
from cpshave.adapters.drop_in.turn import Turn, declining
from cpshave.adapters.python_constraint.importer import Importer
from cpshave.adapters.python_constraint.listing import Listing
from cpshave.adapters.python_constraint.preparation import Prepared
from cpshave.adapters.python_constraint.searches import HostSearch
from cpshave.adapters.python_constraint.statement import Solution, Values, unwrapped
from cpshave.lowering.budget import SEARCH
from cpshave.model.constraints import Formula, Table, scope_of
from cpshave.model.model import Model
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped
from cpshave.runtime.interrupts import interrupts_deferred
from cpshave.schedule.backends import DEFAULT_SAT_SOLVER
from cpshave.schedule.engine import OUR_SEARCH, Declined, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.scheduler import Scheduler, Slot
from cpshave.search.joins import Join, suits_joins, testing_order
from cpshave.solver.verifier import Verifier

if TYPE_CHECKING:
    from cpshave.schedule.clauses import Clauses
    from cpshave.search.search import Search


class OurSide:
    """`allowance` is the work that we may have done when we hold so many solutions.

    Without one, the host is not searching. It takes the variables in about this `order`.
    """

    def __init__(
        self,
        turn: Turn,
        prepared: Prepared,
        order: list[Hashable],
        host: HostSearch,
        allowance: Callable[[int], float] | None,
        may_list: bool,
    ) -> None:
        self.is_sure = False  # The model has every constraint, and none has raised.
        self.filtered: Values | None = None  # If our answer is that the host is to search these.
        self._incumbent = Incumbent()
        self._turn = turn
        self._control = turn.control
        self._host = host
        self._allowance = allowance
        self._wants_all = host.method == "getSolutions"
        self._may_list = may_list
        self._found = 0  # By the engine that is ahead.
        # The caller's own code can reject a partial assignment, though it accepts the whole.
        self._is_host_complete = all(
            m.form != "class" and getattr(m.entry[0], "_assigned", True) for m in prepared.meanings
        )
        self._listing: Listing | None = None
        self._search: Search | None = None
        self._answer: tuple[list[Int64s2D], Iterator[Int64s2D], bool] | None = None
        self._ours = Steps(
            OUR_SEARCH, turn.control, lambda _: _guarded(self._steps(prepared, order))
        )
        self._clauses = Steps(
            DEFAULT_SAT_SOLVER, turn.control, lambda _: _guarded(self._by_clauses())
        )
        slots = [Slot(self._clauses, is_due=self._needs_clauses), Slot(self._ours)]
        self._scheduler = Scheduler(self._incumbent, turn.control, [Slot(host), *slots])

    def take_turns(self) -> bool:
        """Work within the allowance, and say whether there is more to do."""
        scheduler, decision = self._scheduler, self._turn.decision
        began = time.perf_counter()
        goes_on = scheduler.take_turns(self._host, self._spare)
        decision.seconds += time.perf_counter() - began
        if scheduler.outcome:
            reason = policy.ASKED if self._turn.is_forced else policy.SLOW
            if self._may_list and not self._listing:
                reason += ", but our search cannot hold all of it"
            decision.amend("sat" if self._listing else "domains", reason)
        else:
            decision.amend("pass", str(scheduler.refusals.get(self._ours, policy.OUTRUN)))
        return goes_on

    def compare(self, hosts: Report) -> None:
        """The host has finished first."""
        if self.is_sure and self._is_host_complete:
            self._incumbent.take(self._host.name, hosts)

    def solutions(
        self, keys_for: Callable[[Solution], list[Hashable]]
    ) -> Iterator[Solution] | None:
        """Return them all, or None if we have left with no answer."""
        if self._listing and self._answer:
            return self._listing.solutions(*self._answer, keys_for)
        return iter(()) if self._scheduler.outcome else None

    def _charged(self, work: float) -> Report:
        self._control.work += work
        return Report()

    def _steps(self, prepared: Prepared, order: list[Hashable]) -> Reports:
        turn = self._turn
        entries = unwrapped(prepared.arguments.constraints)
        entries += [
            m.entry for m in prepared.meanings if m.form == "function" and len(m.scope) == 1
        ]
        read = partial(Importer, prepared.values, entries, self._control, is_checked=True)
        importer = read(calling=math.inf if turn.is_forced else None)
        if importer.calls and not turn.is_forced:
            yield self._charged(importer.calls * tuning.WORK_PER_CALL)
            # Only a clock can tell that a function is slow. It may use half of the allowance.
            hosts_work = (time.perf_counter() - self._host.began) * tuning.WORK_PER_SECOND
            importer = read(calling=policy.allowance(hosts_work) / tuning.WORK_PER_SECOND / 2)
        listing = Listing(importer, order, self._host.is_forward)
        if self._may_list and listing.is_possible:
            self._listing = listing
        self.is_sure = not importer.raised
        self._incumbent.verifier = Verifier(listing.model)
        domains = importer.model.domains
        if turn.is_forced or not self._listing:  # Our search filters for itself, if that pays.
            yield self._charged(2 * _lowering_work(importer.model))  # It is filtered too.
            cells = sum(map(len, prepared.values.values())) + importer.calls
            turn.traits = turn.traits._replace(table_cells=cells)
            domains = turn.filter(importer.model).domains or []
        if not domains:
            yield Report(is_final=True)
        elif self._listing:
            yield from self._by_join(listing)
            yield from self._by_search(listing, replace(listing.model, domains=list(domains)))
        elif importer.raised:  # In a new order, the host might come to the tuple that did.
            raise Declined("a function raises on some values")
        elif self._host.found and not (self._wants_all or turn.is_forced):
            raise Declined("a restart would repeat solutions")
        elif turn.is_forced or policy.is_worth_a_restart(
            self._host.effort, turn.decision.values_before or 0, turn.decision.values_after or 0
        ):
            self.filtered = importer.variables.within(domains)
            yield Report(is_final=True)
        raise Declined("filtering gave no reason to restart the host")

    def _by_join(self, listing: Listing) -> Reports:
        """Try the host's order. A whole listing can be sorted, so it may try a second one."""
        model, orders = listing.model, [listing.order]
        if listing.skipped or not suits_joins(model):
            return
        if self._wants_all and (other := testing_order(model, listing.order)) not in orders:
            orders.append(other)
        for order in orders:
            join = Join(model, order)
            for report in self._holding(self._ours, self._joined(join), order == listing.order):
                effort = Effort(join.work, self._found, join.done)
                if policy.is_join_hopeless(effort) and not report.is_final:
                    break
                yield report
            self._found = 0

    def _joined(self, join: Join) -> Iterator[Int64s2D]:
        charged = 0.0
        for found in join.solutions():
            self._incumbent.take(OUR_SEARCH, Report(found))
            self._control.work += join.work - charged
            charged = join.work
            yield found

    def _by_search(self, listing: Listing, model: Model) -> Reports:
        yield self._charged(_lowering_work(model))
        yield from self._holding(self._ours, self._sifted(listing, self._rounds(model)))

    def _rounds(self, model: Model) -> Iterator[Int64s2D]:
        with interrupts_deferred():
            from cpshave.schedule.portfolio import Portfolio

        turn = self._turn
        options = replace(turn.options, threads=1) if turn.traits.repeatable else turn.options
        portfolio = Portfolio(Verifier(model), options, self._control)
        if turn.is_forced:
            yield from portfolio.solutions(Incumbent(portfolio.verifier), None, {})
            return
        with portfolio.solver.search({}) as self._search:
            yield from map(portfolio.solver.sifted, self._search.solutions())

    def _sifted(self, listing: Listing, batches: Iterator[Int64s2D]) -> Iterator[Int64s2D]:
        for found in batches:  # Making the arguments costs as much as the call.
            self._control.work += 2 * len(found) * len(listing.skipped) * tuning.WORK_PER_CALL
            yield listing.sifted(found)

    def _holding(
        self, engine: Steps, batches: Iterator[Int64s2D], is_sorted: bool = False
    ) -> Reports:
        """Report on each batch, until they hold enough solutions to answer the call."""
        held: list[Int64s2D] = []
        count = 0
        total = None
        for found in batches:
            held += [found] if len(found) else []
            count += len(found)
            self._found = max(self._found, count)
            self._control.work += 0 if is_sorted else found.size * tuning.WORK_PER_VALUE
            self._incumbent.note_listed(engine.name, count)
            if count and self._has_enough(engine, count):
                break
            yield Report()
        else:
            total = count
        self._answer = held, batches, is_sorted
        yield Report(total=total, is_final=True)

    def _has_enough(self, engine: Steps, count: int) -> bool:
        """An iterator goes to our search at the end of a turn, if that is ahead and at no loss."""
        if self._host.method != "getSolutionIter":
            return not self._wants_all
        if engine is not self._ours or not self._allowance:
            return engine is self._ours
        is_ahead = self._spare() < 0 and count > 2 * len(self._host.found)
        return is_ahead and self._allowance(count) >= self._allowance(0)

    def _spare(self) -> float:
        return self._allowance(self._found) - self._control.work if self._allowance else math.inf

    def _needs_clauses(self) -> bool:
        """Say whether the search finds next to nothing, sees no end, and has had its share."""
        if (search := self._search) is None or self._ours in self._scheduler.refusals:
            return False
        is_barren = search.work > tuning.CLAUSE_WORK_PER_SOLUTION * search.solved
        is_far = search.work_left > tuning.OVERRUN * max(search.work, tuning.ALONE_WORK)
        has_begun = search.work >= tuning.ONE_THREAD_WORK
        is_behind = self._clauses.work < tuning.CLAUSES_SHARE * search.work
        return has_begun and is_barren and is_far and is_behind

    def _by_clauses(self) -> Reports:
        from cpshave.schedule.engines import clauses_for, suits_clauses

        assert self._listing
        if not self._listing.skipped and suits_clauses(model := self._listing.model):
            yield self._charged(_encoding_work(model))
            with interrupts_deferred():
                import cpshave.schedule.clauses  # noqa: F401
            if clauses := clauses_for(model, self._turn.options.at("ac"), self._control):
                yield from self._holding(self._clauses, self._blocked(clauses))

    def _blocked(self, clauses: "Clauses") -> Iterator[Int64s2D]:
        """Yield a batch for each run, and block its solution. The search looks near that."""
        assert self._search
        control = self._control
        while True:
            before = control.work
            if (answer := clauses.run((), tuning.CLAUSE_WORK)) is None:
                ahead = 2 * (control.work - before)  # The next run is twice as long.
                control.work += ahead
                yield np.empty(0, np.int64)
                control.work -= ahead
            elif answer.model is None:
                return
            else:
                self._search.follow(numbers := clauses.encoded.numbers(answer.model))
                clauses.solver.add_clause((-clauses.encoded.true_literals(answer.model)).tolist())
                control.work += tuning.ROUND_OVERHEAD
                self._incumbent.offer(DEFAULT_SAT_SOLVER, numbers)
                yield np.array([numbers], np.int64)


def _guarded(steps: Reports) -> Reports:
    with declining(), suppress(Stopped):
        yield from steps


def _lowering_work(model: Model) -> float:
    """Predict it. Mostly, each kind of condition is evaluated on a grid."""
    grids = {
        (c.template, tuple(model.domains[x].size for x in c.scope))
        for c in model.constraints
        if isinstance(c, Formula)
    }
    cells = (
        min(math.prod(sizes), SEARCH.pair_cells)
        if len(sizes) <= 2
        else tuning.ROWS_SLOWDOWN * min(math.prod(sizes), SEARCH.term_cells // 2)
        for _, sizes in grids
    )
    return sum(cells) * tuning.WORK_PER_GRID_CELL


def _encoding_work(model: Model) -> float:
    """Predict it. A constraint has about a literal for each cell, or else each pair of values."""
    cells = 0
    for constraint in model.constraints:
        if isinstance(constraint, Table):
            cells += constraint.rows.cells.size
        else:
            sizes = [model.domains[x].size for x in scope_of(constraint)]
            cells += sum(sizes) * max(sizes, default=0)
    return cells * tuning.WORK_PER_CELL
