"""Our side of a `Race`: one solution, the best, or all, for as long as the policy sees hope."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NoReturn

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.race import Finding, Race, Stalled
from cpshave.adapters.drop_in.turn import Declined, Turn
from cpshave.lowering.budget import Unfit
from cpshave.model import expression as ex
from cpshave.model.model import Model
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped
from cpshave.runtime.cores import available_cores
from cpshave.search.incumbent import SEARCH, Incumbent
from cpshave.search.portfolio import Portfolio
from cpshave.search.sat import suits_clauses
from cpshave.search.search import Search

REFUTED, SOLVED = "our search refuted it", "our search found a solution"
PROVED, LISTED = "our search proved the optimum", "our search listed the rest"
STALLED = "our listing stalled, and the host took it back"
_MOST_REMEMBERED = 2**24  # Cells of a listing. Past that, the host could not finish it for us.


class Rival:
    def __init__(self, race: Race, model: Model, turn: Turn) -> None:
        self._race, self._traits, self._control = race, race.traits, turn.control
        self._goal = goal = model.objective and model.objective.expr
        if goal and model.objective and model.objective.maximize:
            self._goal = ex.opposite(goal)
        self._incumbent = race.incumbent = Incumbent(model.with_assumptions(), self._goal)
        if race.traits.is_of_tables and not race.is_first and not race.traits.optimises:
            model = model.tightened(turn.filter(model).domains)  # That is quick, and may do.
        self._model = model = model.with_assumptions()
        alone = race.is_first and not (race.traits.repeatable or race.is_counted)
        self._options = turn.options if alone else replace(turn.options, threads=1)
        self._portfolio = Portfolio(
            model, self._options, turn.control, solver=_no_solver, seed=race.traits.seed or 0
        )

    def finding(self) -> Finding:
        """Raises `Declined` or `Stopped`."""
        traits, model = self._traits, self._model
        if not model.whole or not model.names:
            raise Declined("only the host understands some of it")
        if traits.wants_hosts_solution or (
            traits.optimises and (traits.is_interleaved or not self._goal)
        ):
            self._race.horizon = -math.inf
        elif traits.optimises:
            return self._best()
        elif traits.lists:
            return self._all()
        elif traits.is_of_tables and not traits.repeatable and suits_clauses(model):
            return self._any_by_portfolio()
        return self._any()

    def _any(self) -> Finding:
        search = self._new_search()
        for found in self._rounds(search, search.candidates()):
            if len(found):
                return self._timely(search, Finding(SOLVED, found[0].tolist()))
        return self._refutation()

    def _any_by_portfolio(self) -> Finding:
        """On tables, a SAT solver takes over where the sliced search sees no end."""
        race, control = self._race, self._control
        seconds = race.is_first * policy.lead(self._traits) + policy.CLAUSE_SECONDS
        end = math.inf if race.settings.forced else control.worked + seconds
        try:
            with control.until(lambda: control.worked > end):
                self._portfolio.solve()
        except Stopped:
            control.check()
            raise Declined(policy.HOPELESS) from None
        if (best := self._portfolio.best) is None:
            return self._refutation()
        self._incumbent.offer(SEARCH, best, is_checked=True)
        return Finding(SOLVED, best)

    def _best(self) -> Finding:
        incumbent, hosts = self._incumbent, None
        try:
            search = self._new_search(goal=self._goal)
        except Unfit:
            raise Declined("our search cannot hold the objective") from None
        bound = math.inf
        for _ in self._rounds(search, search.candidates()):
            if (latest := self._race.hosts_best()) is not hosts and latest is not None:
                incumbent.offer(policy.HOST, hosts := latest)
            if (best := incumbent.best) and best.cost < bound:
                search.require_below(bound := best.cost)
                search.follow(best.numbers)
        if (best := incumbent.best) is None:
            return self._refutation()
        incumbent.prove(SEARCH, bound)
        return Finding(PROVED, best.numbers, incumbent.cost)

    def _all(self) -> Finding:
        """Gather solutions until they come fast enough to be worth the host's place."""
        search = self._new_search()
        batches, gathered, count = search.solutions(), [], 0
        for found in self._rounds(search, batches):
            gathered += [found] if len(found) else []
            count = self._race.known_solutions = count + len(found)
            if policy.may_list(*_counted(search), count):
                break
        if not count:
            return self._refutation()
        listing = chain(gathered, self._rest(search, batches, gathered.copy()))
        return self._timely(search, Finding(LISTED, listing=listing))

    def _rest(
        self, search: Search, batches: Iterator[Int64s2D], given: list[Int64s2D]
    ) -> Iterator[Int64s2D]:
        count, last_at = sum(map(len, given)), _counted(search)[0]
        for found in batches:
            yield (found := self._sifted(search, found))
            if len(found):
                count, last_at = count + len(found), _counted(search)[0]
            if count * len(self._model.names) > _MOST_REMEMBERED:
                given.clear()
                continue
            given += [found] if len(found) else []
            if (
                policy.has_stalled(*_counted(search), count, last_at)
                and not self._race.settings.forced
            ):
                raise Stalled(given, STALLED)

    def _new_search(self, goal: ex.Expr | None = None) -> Search:
        seed = self._traits.seed or 0
        return Search(self._model, self._options, self._control, goal=goal, seed=seed)

    def _rounds(self, search: Search, batches: Iterator[Int64s2D]) -> Iterator[Int64s2D]:
        """Yield the solutions of each round. Leave if the search has no prospect."""
        race = self._race
        patience = policy.Patience(
            self._traits.optimises, 1 if race.is_counted else available_cores() - 1
        )
        for found in batches:
            if len(found := self._sifted(search, found)):
                self._incumbent.offer(SEARCH, found[0].tolist(), is_checked=True)
            yield found
            spent, left = _counted(search)
            if race.is_counted:
                now = race.our_start + spent
                race.reach(now if now <= race.horizon else math.inf)
            else:
                spent, left = search.crew.seconds, search.seconds_left
            if patience.is_spent(spent, left) and not search.crew.finished:
                raise Declined(policy.HOPELESS)

    def _sifted(self, search: Search, found: Int64s2D) -> Int64s2D:
        good = self._portfolio.verdicts(search, found)
        return found if good.all() else found[good]

    def _timely(self, search: Search, finding: Finding) -> Finding:
        race = self._race
        due = race.our_start + _counted(search)[0] if race.is_counted else 0.0
        if due > race.horizon:
            raise Declined("it has a solution, and the one to give is the host's")
        return finding._replace(due=due)

    def _refutation(self) -> Finding:
        self._incumbent.prove(SEARCH)
        if self._traits.assumes:
            raise Declined("it is infeasible, and only the host can name the assumptions at fault")
        return Finding(REFUTED)


def _counted(search: Search) -> tuple[float, float]:
    """Return the counted seconds that are spent, and that may be left."""
    spent, done = search.crew.work * policy.SECONDS_PER_WORK, search.crew.done
    return spent, spent * (1 - done) / done if done else math.inf


def _no_solver(**_: Any) -> NoReturn:
    """The host is at work already, so the portfolio is not to start another like it."""
    raise Stopped
