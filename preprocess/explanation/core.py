"""A set of constraints that is infeasible by itself: shrunk by rule first, and then one by one.

A roster with thousands of constraints has a handful of rules. Every rule that is left is needed,
so no later step can name an innocent one.

Intervals and assumptions are *given* while the constraints shrink, and are shrunk last. So the set
is minimal with all of them, and with just those that it names or uses.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import partial

from cpshave.explanation.oracle import Oracle
from cpshave.explanation.subject import Part
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import InputError
from cpshave.solver.shrinking import Shrinking, Unit, flat, grouped

_FEW = 8


class Core:
    """It starts as the whole model, which must be infeasible, and stays infeasible if stopped."""

    def __init__(self, oracle: Oracle, patient: bool) -> None:
        self._oracle, self._subject, self._patient = oracle, oracle.subject, patient
        given = {*self._subject.intervals, *self._subject.assumptions}
        self._given = sorted(given)
        self._constraints = [origin for origin in self._subject.origins if origin not in given]
        self.has_innocent_rules = True  # Or may have.
        self.is_minimal = False

    @property
    def origins(self) -> list[int]:
        """All but the intervals that come with the constraints that use them."""
        used = self._subject.with_intervals(self._constraints)
        return sorted(self._constraints + [origin for origin in self._given if origin not in used])

    def adopt(self, origins: Iterable[int]) -> None:
        """Keep only the constraints among `origins`, if they are enough."""
        fewer = sorted(set(origins).intersection(self._constraints))
        if self._oracle.is_infeasible(fewer + self._given):
            self._constraints = fewer

    def shrink_rules(self) -> None:
        """A line that serves several rules must be needed as a whole too."""
        subject = self._subject
        for depth in range(1, max(map(len, subject.sites.values()), default=1)):
            self._shrink_by([subject.site(origin)[:depth] for origin in subject.origins])
        self._shrink_by(subject.rules)

    def _shrink_by(self, keys: Sequence[Hashable]) -> None:
        groups = grouped(self._constraints, keys.__getitem__)
        shrinking = Shrinking(sorted(groups, key=len, reverse=True))
        self._run(shrinking, lambda kept: flat(kept) + self._given)
        self._constraints = sorted(flat(shrinking.kept))
        self.has_innocent_rules = not shrinking.is_minimal

    def shrink_constraints(self) -> None:
        if self._oracle.control.should_stop():
            return
        # Where local search answers the feasible trials, a core costs more than it saves.
        if len(self._constraints) > _FEW and not self._oracle.walker.takes(self._constraints):
            self._adopt_core()
        scopes = self._subject.scopes(self._constraints)
        shrinking = Shrinking(self._near_rarest_rule(scopes))
        self._run(shrinking, lambda kept: kept + self._given, partial(_farthest_first, scopes))
        self._constraints, self.is_minimal = sorted(shrinking.kept), shrinking.is_minimal

    def shrink_given(self) -> None:
        used = self._subject.with_intervals(self._constraints)
        spare = (origin for origin in self._given if origin not in used)
        rules = Shrinking(grouped(spare, self._subject.rules.__getitem__))
        self._run(rules, lambda kept: self._constraints + flat(kept))
        singles = Shrinking(flat(rules.kept))
        self._run(singles, lambda kept: self._constraints + kept)
        self._given = sorted(singles.kept)
        self.is_minimal &= singles.is_minimal
        self.has_innocent_rules = not self.is_minimal and (
            self.has_innocent_rules or not rules.is_minimal
        )

    def _adopt_core(self) -> None:
        """The host's core is often all of them, or slow to come. If not, it saves most trials."""
        control, part = self._oracle.control, Part(self.origins, self._oracle.domains)
        with suppress(Stopped, InputError):
            with control.roughly(self._oracle.trial_budget / 4):
                core = self._subject.core(part, control)
            if core is not None:
                self.adopt(core)

    def _near_rarest_rule(self, scopes: dict[int, set[int]]) -> list[int]:
        """Each rule has a part in the clash. Looking around the rarest spares large trials."""
        rules = grouped(self._constraints, self._subject.rules.__getitem__)
        rarest = min(rules, key=len, default=[])
        others = sorted(set(self._constraints).difference(rarest))
        ordered = _farthest_first(scopes, rarest, others) + rarest
        with suppress(Stopped):
            for size in (len(ordered) // 64, len(ordered) // 16, len(ordered) // 4):
                if size > len(rarest) and self._oracle.is_infeasible(ordered[-size:] + self._given):
                    return ordered[-size:]
        return ordered

    def _run(
        self,
        shrinking: Shrinking[Unit],
        origins_of: Callable[[list[Unit]], list[int]],
        rearranged: Callable[[list[Unit], list[Unit]], list[Unit]] | None = None,
    ) -> None:
        """Hard trials wait for a second run: by then the set is smaller, and most are easier."""

        def suffices(kept: list[Unit], patient: bool) -> bool | None:
            return self._oracle.is_infeasible(origins_of(kept), patient)

        with suppress(Stopped):
            shrinking.run(partial(suffices, patient=False), rearranged)
            shrinking.run(partial(suffices, patient=self._patient))


def _farthest_first(scopes: dict[int, set[int]], needed: list[int], others: list[int]) -> list[int]:
    """A clash is connected, and mostly close-knit. So what is far from it can go in long runs."""
    readers: dict[int, list[int]] = {}
    for origin in others:
        for x in scopes[origin]:
            readers.setdefault(x, []).append(origin)
    waiting, nearest_first, ring = set(others), list[int](), needed
    while ring:
        shared = Counter(
            reader for origin in ring for x in scopes[origin] for reader in readers.pop(x, ())
        )
        ring = sorted(shared.keys() & waiting, key=lambda o: (-shared[o] / len(scopes[o]), -o))
        waiting.difference_update(ring)
        nearest_first += ring
    return sorted(waiting) + nearest_first[::-1]


def intervals_that_matter(oracle: Oracle, origins: list[int]) -> list[int]:
    """Of the intervals that `origins` use, return those of the rules without which all is well."""
    subject = oracle.subject
    used = sorted(subject.with_intervals(origins).difference(origins))
    shrinking = Shrinking(grouped(used, subject.rules.__getitem__))
    with suppress(Stopped):
        shrinking.run(
            lambda kept: oracle.is_infeasible(origins, unused=set(used).difference(flat(kept)))
        )
    return flat(shrinking.needed)
