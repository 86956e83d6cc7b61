"""When a join (`search/joins.py`) lists or counts in place of the lanes: while it finds plenty."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions, within
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError
from cpshave.schedule.engine import OUR_SEARCH, Report
from cpshave.schedule.given import Given
from cpshave.schedule.incumbent import Incumbent
from cpshave.search.joins import Join, can_join, suits_joins, testing_order
from cpshave.solver.verifier import Verifier

OUR_JOIN = "our join"


class Joining:
    """One question. Its first solution is left in `incumbent`."""

    def __init__(
        self, verifier: Verifier, incumbent: Incumbent, assumptions: Assumptions, control: Control
    ) -> None:
        self._verifier = verifier
        self._incumbent = incumbent
        self._control = control
        self._join = _join_for(verifier.model, assumptions)

    def solutions(self, searched: Iterator[Int64s2D]) -> Iterator[Int64s2D]:
        """Yield each once. `searched` lists them all, and is read only if the join gives up."""
        if not (join := self._join):
            yield from searched
            return
        given, count = Given(range(len(self._verifier.model.names))), 0
        with suppress(LimitError):  # Its arithmetic has limits, which the search gets round.
            for found in self._batches(join):
                if len(found):
                    self._verifier.require(OUR_JOIN, found)
                    yield given.news(found)
                if _is_barren(join, count := count + len(found)) and given.is_whole:
                    break
            else:
                return
        given.hand_over()
        yield from map(given.news, searched)
        given.confirm(OUR_SEARCH)

    def count(self) -> int | None:
        """Return None unless it is soon done: the search can count without visiting."""
        if not (join := self._join):
            return None
        count = 0
        with suppress(LimitError):
            for found in self._batches(join):
                is_long = join.work > max(tuning.COUNTING_JOIN_WORK * join.done, tuning.BARREN_WORK)
                if is_long or _is_barren(join, count := count + len(found)):
                    return None
            return count
        return None

    def _batches(self, join: Join) -> Iterator[Int64s2D]:
        charged = 0.0
        for found in join.solutions():
            self._control.work += join.work - charged
            charged = join.work
            if self._incumbent.best is None:
                self._incumbent.take(OUR_JOIN, Report(found[:1]))
            self._control.check()
            yield found


def _join_for(model: Model, assumptions: Assumptions) -> Join | None:
    if model.preferences or not (can_join(model) and suits_joins(model)):
        return None
    domains = within(model.domains, assumptions)
    if not domains or math.prod(domain.size for domain in domains) < tuning.LEAST_JOINED:
        return None
    order = testing_order(model, range(len(domains)))
    return Join(replace(model, preferences=[domain.array for domain in domains]), order)


def _is_barren(join: Join, count: int) -> bool:
    return join.work > tuning.BARREN_WORK + tuning.PLENTIFUL_WORK * count
