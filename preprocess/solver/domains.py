"""Exact domains: just the values that some solution uses.

Idea:  a solution proves a value of every variable at once, and a value goes only when it is
       refuted. So stopping early is sound. Three methods work on the *unproved* values, each where
       the one before has stalled: dives (`diver.py`), the lanes' search (`supports.py`), and
       questions to any engine, one variable at a time.
Wide:  such a variable gets exact bounds, by bisection. Its holes are found only by listing it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cpshave.model.domain import Domain
from cpshave.network.assumptions import Allowed, Assumptions, narrowed
from cpshave.network.postsolve import domains_of
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.runtime.errors import WrongAnswerError
from cpshave.search.search import Search
from cpshave.solver.boxes import Finder
from cpshave.solver.diver import Diver
from cpshave.solver.supports import Supports


class ExactDomains:
    """Of the variables in `over`, or of all. What it refutes goes from the diver's root."""

    def __init__(self, diver: Diver, assumptions: Assumptions, over: Sequence[int] | None) -> None:
        self.assumptions = dict(assumptions)
        self._diver = diver
        self._values = values = diver.values
        self._unproved = values.behind(over)
        self.wide = [x for x in (values.wide if over is None else over) if x in values.wide]

    @property
    def diver(self) -> Diver:
        """A question under more assumptions may have borrowed it."""
        self._diver.assume(self.assumptions)
        return self._diver

    @property
    def is_settled(self) -> bool:
        """Whether only wide variables are open."""
        left = self.diver.take_stock(self._unproved)
        return self._diver.is_refuted or (self._diver.has_solution and not left)

    def dive(self) -> bool:
        """Return `is_settled`."""
        return self.diver.prove(self._unproved)

    def possible(self) -> Bools:
        """Return which of the model's values are not refuted."""
        return self._values.possible(self.diver.present & (not self._diver.is_refuted))

    def domains(self) -> list[Domain] | None:
        """Return the same for all variables, or None if there is no solution."""
        diver = self.diver
        domains = domains_of(diver.network, diver.present, diver.bounds)
        for x in self._values.wide:
            domains[x] = diver.range_of(x)
        return domains if all(domains) and not diver.is_refuted else None

    def unproved(self) -> dict[int, Domain] | None:
        """Return the values that no solution has shown, or None if there is none to go by."""
        self.diver.take_stock(self._unproved)
        if not self._diver.has_solution:
            return None
        shown = self._values.possible(self._diver.present & ~self._unproved)
        return self._values.domains(self.possible() & ~shown)

    def add(self, engine: str, found: Int64s2D) -> None:
        self.diver.keep(engine, found)
        self._diver.take_stock(self._unproved)

    def accept(self, reached: Assumptions) -> None:
        """Take the claim that some solution has each of these values, though none is given."""
        for x, values in reached.items():
            literals = self._values.outside(x, ~values)
            if len(literals) == values.size:  # Of a leaf, it would not say which argument.
                self._unproved[literals[literals & 1 == 0] >> 1] = False

    def refute(self, unproved: Assumptions | None) -> None:
        """Take the claim that no solution has any of these values; for None, that there is none."""
        if unproved is None:
            self.diver.refute()
        else:
            self.diver.narrow({x: ~values for x, values in unproved.items()})

    @contextmanager
    def searching(
        self, search: Search, verdicts: Callable[[Int64s2D], Bools]
    ) -> Iterator[Iterator[Int64s2D]]:
        """Give the solutions that each round of the search adds, until it has settled all."""
        self.diver.take_stock(self._unproved)
        root = search.root
        root.assume(Allowed(self._diver.present, {}))
        root.settle()

        def rounds() -> Iterator[Int64s2D]:
            supports = Supports(search, self._unproved, verdicts, self._diver.has_solution)
            for found in supports.rounds():
                self.diver.keep("our search", found)
                yield found

        try:
            yield rounds()
        finally:
            self.diver.keep_only(root.store.present)
            if root.is_refuted:
                self._diver.refute()

    def ask_each(self, find: Finder) -> None:
        """Settle what is left with a question for each variable. Dives follow each solution."""
        while not self.is_settled:
            if (unproved := self.unproved()) is None:
                if self._ask(find, {}) is None:
                    self.refute(None)
                continue
            for x, values in unproved.items():
                if self._ask(find, {x: values}) is not None:
                    self.diver.prove(self._unproved, patience=1)
                    break
                self.refute({x: values})
            else:
                return

    def close_holes(self, x: int, find: Finder, most: float = math.inf) -> bool:
        """List the values of a wide variable. Return False once it has shown more than `most`."""
        seen = Domain()
        while rest := self.diver.range_of(x) & ~(seen := seen | self.shown(x)):
            if seen.size > most:
                return False
            if self._ask(find, {x: rest}) is None:
                self.refute({x: rest})
        return True

    def raise_least(self, x: int, sign: int, find: Finder) -> None:
        """Leave `sign * x` a least value that some solution has.

        The bound itself is tried first, and then whether what is seen is best.
        """
        seen, turn = math.inf, 0
        while (left := self.diver.range_of(x).divided(sign)) and not self._diver.is_refuted:
            if shown := self.shown(x).divided(sign):
                seen = min(seen, shown.low)
            if left.low == seen:
                return
            highest = min(left.high, seen - 1)
            cut = left.low if not turn else highest if turn % 2 else (left.low + highest) // 2
            values = Domain.between(high=int(cut)).divided(sign)
            if self._ask(find, {x: values}) is None:
                self.refute({x: values})
            turn += 1

    def shown(self, x: int) -> Domain:
        """Return the values of a wide variable in the kept solutions."""
        self.diver.take_stock(self._unproved)
        return Domain.of(self._diver.shown(x))

    def _ask(self, find: Finder, more: Assumptions) -> list[int] | None:
        if (numbers := find(assumptions := narrowed(self.assumptions, more))) is None:
            return None
        if any(numbers[x] not in domain for x, domain in assumptions.items()):
            raise WrongAnswerError.because("a solver's solution breaks what it was to assume")
        self.add("a solver", np.array([numbers], np.int64))
        return numbers
