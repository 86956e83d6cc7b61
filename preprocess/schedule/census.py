"""Who counts: the graph of `counting/`, or the lanes, which visit every solution.

On a sparse network the graph goes first, and goes on while it counts faster than any lanes could.
On a dense one the lanes go first. If that does not end it, they take turns. Both must come to the
same total, so most turns go to the one that has so far counted more solutions for its work.

The graph of the whole model serves any later assumptions. If that one takes too long, a graph is
built under the assumptions, and serves for as long as they are only narrowed.
"""

import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cpshave.counting.builder import is_sparse
from cpshave.counting.space import ListedSpace, Space
from cpshave.model.domain import Domain
from cpshave.network.assumptions import Assumptions, within
from cpshave.network.flat import FlatNetwork
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import LimitError
from cpshave.schedule.engine import Report
from cpshave.schedule.engines import is_of_clauses
from cpshave.schedule.exact import filter_exactly
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.search.search import Search
from cpshave.solver.graphs import Attempt
from cpshave.solver.solver import Solver

OUR_COUNTER = "our counter"


class Census:
    """It counts the solutions of `portfolio`, or their assignments of `over`.

    It takes `memory` bytes at most for a graph or a list.
    """

    def __init__(self, portfolio: Portfolio, over: Sequence[int] | None, memory: int) -> None:
        self._portfolio = portfolio
        self._over = over
        self._memory = memory
        self._kept = portfolio.spaces(over)

    def count(self, incumbent: Incumbent, assumptions: Assumptions) -> int:
        """It leaves one solution in `incumbent`."""
        is_new = not self._kept.graph(assumptions)
        if is_new and (found := self._portfolio.only_solutions(incumbent, assumptions)) is not None:
            return len(found)
        attempt, control = self._attempt(assumptions), self._portfolio.control
        # The other half of a time limit is for finding at least a solution.
        with suppress(Stopped), control.at_most((control.remaining or math.inf) / 2):
            attempt.use_lead(tuning.GRAPH_LEAD_WORK)
        if not (space := attempt.space or self._kept.listing(assumptions)):
            rival = partial(self._beside_lanes, attempt, assumptions)
            return self._portfolio.count(incumbent, self._over, assumptions, rival)
        total = space.count(assumptions)
        incumbent.take(OUR_COUNTER, Report(space.example(assumptions), total=total))
        return total

    def space(self, assumptions: Assumptions) -> Space:
        """Raises `LimitError` if neither a graph nor a list can be had."""
        attempt = self._attempt(assumptions)
        known = attempt.run_to(tuning.SMALL_GRAPH_WORK) or self._kept.listing(assumptions)
        known = known or attempt.use_lead(tuning.GRAPH_LEAD_WORK)
        space = known or self._list(attempt, assumptions) or attempt.run_to(math.inf)
        if not space:
            raise LimitError(f"its solutions are too many to list, and {attempt.refusal}")
        return space

    def space_to_sample(self, assumptions: Assumptions) -> Space:
        """A graph and a list give different samples, and threads can change which is there first.

        So the model alone decides: it is the graph, unless that takes more work than a list would.
        """
        space, columns = self.space(assumptions), len(self._portfolio.model.names)
        count = space.count(assumptions)
        if not self._can_list(count):
            return space
        work = tuning.SMALL_GRAPH_WORK + tuning.WORK_PER_VALUE * count * columns
        graph = self._attempt(assumptions).run_to(work + 1)
        if graph and graph.work <= work:
            return graph
        if graph and count and not self._kept.listing(assumptions):
            rows = np.concatenate([*graph.ranked(assumptions, np.arange(count))])
            self._kept.listed = ListedSpace(rows, assumptions, self._over, self._portfolio.control)
        return self._kept.listing(assumptions) or space

    def checked(self, found: Int64s2D) -> Int64s2D:
        self._portfolio.verifier.require(OUR_COUNTER, found)
        return found

    def _can_list(self, count: int) -> bool:
        """Joining and sorting the rows needs them four times."""
        return 4 * 8 * count * len(self._portfolio.model.names) <= self._memory

    def _attempt(self, assumptions: Assumptions) -> Attempt:
        """Return the graph that is to serve these, after any head start that it is due."""
        if (whole := self._kept.whole) and whole.space and whole.space.covers(assumptions):
            return whole
        solver = self._portfolio.solver
        of_clauses = is_of_clauses(solver.model)
        stronger = partial(_exact_domains, solver) if of_clauses else None
        new = partial(Attempt, solver, self._over, memory=self._memory, stronger=stronger)
        whole = self._kept.whole = self._kept.whole or new({})
        work = _head_start(solver.network, of_clauses)
        if not assumptions:
            whole.run_to(work)
            return whole
        if self._over is None or set(self._over).issuperset(assumptions):
            whole.run_to(work)
            whole.use_lead(tuning.WHOLE_GRAPH_WORK)
        if (graph := self._kept.graph(assumptions)) and graph is whole.space:
            return whole
        if not self._kept.narrow or not (graph or self._kept.narrow.given == assumptions):
            self._kept.narrow = new(assumptions)
        self._kept.narrow.run_to(work)
        return self._kept.narrow

    def _beside_lanes(
        self, attempt: Attempt, assumptions: Assumptions, lanes: Search
    ) -> int | None:
        """Lanes that will soon be done are left alone. So are those that find few, for a while."""
        are_plenty = lanes.solved * tuning.PLENTIFUL_WORK > lanes.work
        is_due = attempt.work or are_plenty or lanes.work > tuning.ALONE_WORK
        if is_due and lanes.work_left > tuning.GRAPH_WORTH_WORK:
            attempt.take_turn(lanes.work, lanes.solved)
        return attempt.space.count(assumptions) if attempt.space else None

    def _list(self, attempt: Attempt, assumptions: Assumptions) -> Space | None:
        """Return the list or the graph, whichever is finished first; None if no list would fit."""
        portfolio, control = self._portfolio, self._portfolio.control
        rows, count = [np.empty((0, len(portfolio.model.names)), np.int64)], 0
        began = control.work - attempt.work
        batches = portfolio.solutions(Incumbent(portfolio.verifier), self._over, assumptions)
        with closing(batches):
            for found in batches:
                rows.append(found)
                if not self._can_list(count := count + len(found)):
                    return None
                work = control.work - attempt.work - began
                work += tuning.WORK_PER_VALUE * count * found.shape[1]
                if attempt.take_turn(work, count):
                    return attempt.space
        self._kept.listed = ListedSpace(np.concatenate(rows), assumptions, self._over, control)
        return self._kept.listed


def _head_start(network: FlatNetwork, of_clauses: bool) -> float:
    """Clauses that look dense may still be a small tree of groups."""
    if not is_sparse(network):
        return tuning.GRAPH_ALONE_WORK * of_clauses
    each = tuning.GRAPH_WORK_PER_LITERAL if of_clauses else tuning.GRAPH_WORK_PER_ENTRY
    entries = network.pairs.scope.size + len(network.constraints.scope)
    return tuning.GRAPH_ALONE_WORK + each * entries


def _exact_domains(solver: Solver, assumptions: Assumptions) -> list[Domain] | None:
    """Or as near as a budget allows. On one thread, so that the graph and its samples repeat."""
    model, control = solver.model, solver.control
    options = replace(solver.options.at("exact"), threads=1)
    with control.within(tuning.GRAPH_FILTER_WORK):
        chosen = model.tightened(within(model.domains, assumptions))
        domains = filter_exactly(chosen, options, control).domains
    control.check()
    return domains
