"""The least total move of the bounds in a clash that makes the whole model feasible.

Idea:  each bound gets a slack, and their sum is minimised. The bounds that one loop has made are a
       *group*. The group that a planner would soonest change goes first, alone. All together must
       then do strictly better, and if they do, as few groups as possible are kept.
Check: the moves are read off a solution, which is checked against the rest of the model.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from cpshave.explanation.linear import Linear
from cpshave.explanation.oracle import Oracle
from cpshave.explanation.ranges import LOWER, UPPER, Limit, wider_values
from cpshave.explanation.subject import Elastic, Part
from cpshave.model.domain import Domain
from cpshave.model.sums import OPEN
from cpshave.runtime import tuning
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import InputError
from cpshave.search.walk import Walker
from cpshave.solver.shrinking import Shrinking, flat, grouped


class Bounds(NamedTuple):
    """Those of a linear constraint, or one of a variable."""

    owner: int | Limit  # An origin, or a declared limit.
    linear: Linear
    group: Hashable


class Move(NamedTuple):
    bounds: Bounds
    distance: int  # A lower bound falls by a negative one, and an upper bound rises.


class Relaxation(NamedTuple):
    moves: Sequence[Move] = ()
    is_least: bool = False  # With no moves: it is proved that none is enough.

    @property
    def total(self) -> int:
        return sum(abs(move.distance) for move in self.moves)

    @property
    def groups(self) -> set[Hashable]:
        return {move.bounds.group for move in self.moves}


class Relaxer:
    """It may move the bounds of `origins`, and `limits`. Each minimisation gets `budget`."""

    def __init__(
        self, oracle: Oracle, origins: Iterable[int], limits: Iterable[Limit], budget: float
    ) -> None:
        subject, self._declared, self._budget = oracle.subject, oracle.domains, budget
        wanted = [limit for limit in limits if limit.side in (LOWER, UPPER)]
        self._oracle, self._beyond, self._most_seen = wider_values(oracle, wanted)
        bounds = [Bounds(o, each, subject.rules[o]) for o, each in subject.linears(origins).items()]
        for x, side in self._beyond:
            low, high = self._declared[x].low, self._declared[x].high
            linear = Linear([(x, 1)], low=low) if side == LOWER else Linear([(x, 1)], high=high)
            bounds.append(Bounds(Limit(x, side), linear, (subject.declarations.get(x), side)))
        sizes = Counter(subject.rules) if bounds else Counter()

        def reluctance(group: list[Bounds]) -> tuple[int, int, int]:
            owner, linear, rule = group[-1]
            if isinstance(owner, Limit):
                makes_negative = any(each.linear.low == 0 for each in group)
                return 2 * makes_negative, len(group), owner.side == LOWER
            return any(b.linear.is_link for b in group), sizes[rule] * len(linear.terms), -owner

        self._groups = sorted(grouped(bounds, lambda each: each.group), key=reluctance)
        self._plain = [group for group in self._groups if not reluctance(group)[0]]
        self._alone: dict[Hashable, Relaxation] = {}

    def least(self) -> Relaxation:
        if not self._groups:
            return Relaxation(is_least=True)
        first = self._by_itself(self._groups[0])
        if len(self._groups) == 1:
            return first
        most = first.total - 1 if first.moves else OPEN
        best = self._minimised(flat(self._groups), most, is_hopeless=not first.is_least)
        if not best.moves:
            return first._replace(is_least=best.is_least)

        def suffice(kept: list[list[Bounds]]) -> bool:
            nonlocal best
            if best.groups <= {group[0].group for group in kept}:
                return True
            if kept in ([], self._groups[:1]):
                return False
            if (other := self._minimised(flat(kept), best.total, is_hopeless=True)).moves:
                best = other._replace(is_least=best.is_least)
            return bool(other.moves)

        with self._oracle.control.roughly(self._budget):
            Shrinking(self._groups[::-1]).run(suffice)
        return best

    def alternatives(self, to: Relaxation) -> list[Relaxation]:
        """Return what another group of demands or limits could do alone, and one of ranges."""
        others = [group for group in self._plain if {group[0].group} != to.groups]
        kinds = grouped(others, lambda group: isinstance(group[0].owner, Limit))
        return [each for groups in kinds if (each := self._by_itself(groups[0])).moves]

    def _by_itself(self, group: list[Bounds]) -> Relaxation:
        if (key := group[0].group) not in self._alone:
            self._alone[key] = self._minimised(group, OPEN)
        return self._alone[key]

    def _minimised(self, bounds: list[Bounds], most: int, is_hopeless: bool = False) -> Relaxation:
        """Return the least total that is at most `most`. If a proof `is_hopeless`, settle soon."""
        oracle, best, trial = self._oracle, Relaxation(), self._oracle.trial_budget
        floor = 1  # No smaller total is enough.

        def improve(budget: float, is_thorough: bool = False) -> None:
            nonlocal best, most, floor
            if floor <= most:
                oracle.control.check()
                elastic = self._elastic(bounds, most)
                with oracle.control.roughly(budget):
                    report = oracle.subject.relax(elastic, oracle.control, is_thorough)
                for numbers in report.solutions:
                    best = self._moves(bounds, elastic.part, list(numbers))
                    most = best.total - 1
                floor = most + 1 if report.is_final else max(floor, int(report.bound or 0))

        with suppress(Stopped, InputError):
            if most and (by_one := self._by_one(bounds)):
                return by_one
            if is_hopeless and most < OPEN:
                improve(tuning.BRIEF_TRIAL_WORK)
            else:
                improve(tuning.LIGHT_TRIAL_WORK / 2)
                # A proof is worth less of a wait than a first answer, and little if it is far off.
                proof = trial if 2 * floor > most else trial / tuning.DISTANT_PROOF_DISCOUNT
                improve(self._budget if most == OPEN else proof, is_thorough=True)
        return best._replace(is_least=floor > most and most <= self._most_seen)

    def _by_one(self, bounds: list[Bounds]) -> Relaxation | None:
        """A move by 1 needs no proof, and is often within the reach of local search."""
        oracle, subject = self._oracle, self._oracle.subject
        if not oracle.walker.takes(subject.origins):
            return None
        model = subject.elastic_model(elastic := self._elastic(bounds, 1))
        latest, origins = oracle.witnesses.latest, range(len(model.origins))
        start = latest and latest + [0] * len(elastic.slacks)
        walker = Walker(model, oracle.control)
        if not (numbers := walker.solve(origins, model.domains, start, tuning.BRIEF_WALK_VISITS)):
            return None
        moves = self._moves(bounds, elastic.part, numbers[: len(self._declared)])
        return moves._replace(is_least=True)

    def _moves(self, bounds: list[Bounds], part: Part, numbers: list[int]) -> Relaxation:
        self._oracle.witnesses.add("the relaxation", part, numbers)
        moves = (Move(each, each.linear.excess(numbers)) for each in bounds)
        return Relaxation([move for move in moves if move.distance])

    def _elastic(self, bounds: list[Bounds], most: int) -> Elastic:
        domains = list(self._declared)
        for owner in (each.owner for each in bounds if isinstance(each.owner, Limit)):
            declared = self._declared[owner.variable]
            near = Domain.between(declared.low - most, declared.high + most)
            domains[owner.variable] |= self._beyond[owner] & near
        rows, slacks = [], list[Domain]()
        for _, linear, _ in bounds:
            least, greatest = linear.span(domains)
            for weight, room in (1, linear.low - least), (-1, greatest - linear.high):
                if room > 0:
                    terms = [*linear.terms, (len(domains) + len(slacks), weight)]
                    ends = (linear.low, OPEN) if weight > 0 else (-OPEN, linear.high)
                    rows.append(Linear(terms, *ends, linear.guards))
                    slacks.append(Domain.between(0, min(room, most)))
        rows.append(Linear([(len(domains) + at, 1) for at in range(len(slacks))], high=most))
        origins = set(self._oracle.subject.origins).difference(each.owner for each in bounds)
        return Elastic(Part(origins, domains), slacks, rows)
