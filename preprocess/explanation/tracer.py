"""The chain behind one removal or wipe-out: replay the run, then walk its trail backwards.

Only the changes that the goal depends on are kept. A removal that took a singleton test is
explained where it happened, by running that test again.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cpshave.consistency.job import Job, Shaving
from cpshave.explanation.replay import Replay
from cpshave.model.domain import Domain
from cpshave.network.flat import allowed_pairs
from cpshave.network.store import PATH, SINGLETON
from cpshave.plain.engine import CAUSE, ITEM, NEW
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools
from cpshave.runtime.control import Control

_ASSUMED, _OPPOSED, _FIRST_LEMMA = -1, -2, -3


@dataclass
class Link:
    """Like `Step`, but over variable and constraint indices, and with the values that it removes.

    `because` holds the chains, each opened by an assumption, that a conclusion rests on. A
    conclusion with none is one that the level reaches by other means than a single test.
    """

    kind: Literal["assume", "narrow", "fail", "conclude"]
    variable: int | None = None
    values: Domain = field(default_factory=Domain)
    origins: tuple[int, ...] = ()
    because: list[list["Link"]] = field(default_factory=list)


class Tracer:
    """It answers one question. Afterwards `variables` holds all those that the answer reads."""

    def __init__(self, job: Job, control: Control) -> None:
        self.variables: set[int] = set()
        self._control = control
        self._replay = Replay(job, control)
        self._network = job.network
        self._needed: set[int] = set()  # Positions on the trail.
        self._lemmas: list[tuple[int, int] | Shaving] = []
        self._position = np.zeros(len(job.store.present), np.int64)
        self._moves: dict[int, set[int]] = defaultdict(set)  # The positions of a wide variable.

    def why_removed(self, x: int, number: int) -> list[Link]:
        """Trace a value of `x` that the run removed."""
        replay = self._replay
        for _ in self._advance():  # Its own test gives the shortest story, as soon as it fails.
            top = replay.top
            if (at := self._removal(x, number)) is not None:
                self._needed.add(at)
                return self._walk(0)
            if replay.failed:
                break
            replay.confine(x, number, number, _ASSUMED)
            if replay.failed:
                point = Domain.between(number, number)
                self._index(0)
                test = [Link("assume", x, point), *self._failure(top)]
                return [*self._walk(0), Link("conclude", x, point, because=[test])]
            replay.undo(top)
        return self._failure(0)

    def why_wiped_out(self) -> list[Link]:
        for _ in self._advance():
            pass
        return self._failure(0)

    def why_narrowed(self, variables: Collection[int]) -> list[Link]:
        """Trace everything that the run removed from `variables`."""
        for _ in self._advance():
            pass
        self._index(0)
        for x in variables:
            self._needed.update(self._changes(x, self._replay.top))
        return self._walk(0)

    def _advance(self) -> Iterator[None]:
        """Apply the run's findings in order, pausing before each and at the end."""
        replay = self._replay
        events: list[tuple[float, tuple[int, int] | Shaving]] = [
            *((at, (value, rule)) for at, value, rule in replay.lemmas()),
            *((shaving.removed - 0.5, shaving) for shaving in replay.job.shavings),
        ]
        yield
        for _, lemma in sorted(events, key=lambda event: event[0]):
            cause = _FIRST_LEMMA - len(self._lemmas)
            self._lemmas.append(lemma)
            if replay.failed:
                return
            if isinstance(lemma, Shaving):
                replay.confine(lemma.variable, lemma.low, lemma.high, cause)
            elif replay.present[lemma[0]]:
                replay.remove(np.array(lemma[:1]), cause)
            else:
                continue
            yield

    def _removal(self, x: int, number: int) -> int | None:
        """Return the position of the change that took `number` from `x`, if one has."""
        variables, engine = self._network.variables, self._replay.engine
        trail = engine.trail[: self._replay.top]
        if (row := variables.wide[x]) >= 0:
            hits = (trail[:, ITEM] == ~(2 * row)) & (trail[:, NEW] > number)
            hits |= (trail[:, ITEM] == ~(2 * row + 1)) & (trail[:, NEW] < number)
        else:
            value = self._value(x, number)
            hits = trail[:0, ITEM] if self._replay.present[value] else trail[:, ITEM] == value
        return int(hits.argmax()) if hits.any() else None

    def _value(self, x: int, number: int) -> int:
        return int(
            self._network.variables.first[x] + self._network.domains[x].array.searchsorted(number)
        )

    def _index(self, start: int) -> None:
        """Note where each change since `start` is on the trail."""
        items = self._replay.engine.trail[start : self._replay.top, ITEM]
        self._position[items[items >= 0]] = start + np.flatnonzero(items >= 0)
        for at in (start + np.flatnonzero(items < 0)).tolist():
            self._moves[self._variable(at)].add(at)

    def _variable(self, at: int) -> int:
        engine = self._replay.engine
        item = engine.trail[at, ITEM]
        return int(engine.variables.owner[item] if item >= 0 else engine.wide_variable[~item >> 1])

    def _changes(self, x: int, before: int, among: Bools | None = None) -> list[int]:
        """Return the changes to `x`, or to the offsets `among`, that precede a position."""
        self.variables.add(x)
        if self._network.variables.wide[x] >= 0:
            items, latest = self._replay.engine.trail[:, ITEM], {}
            for at in sorted(self._moves[x]):
                if at < before and items[at] < 0 and self._variable(at) == x:
                    latest[items[at]] = at
            return list(latest.values())
        values = np.arange(*self._network.variables.first[x : x + 2])
        values = values if among is None else values[among]
        positions = self._position[values[~self._replay.present[values]]]
        return list(positions[positions < before].tolist())

    def _antecedents(self, cause: int, at: int) -> list[int]:
        """Return what made constraint `cause` bring about the change at `at`, or fail there."""
        pairs, constraints = self._network.pairs, self._network.constraints
        x = self._variable(at) if at < self._replay.top else -1
        if cause < len(pairs.scope):
            side = int(pairs.scope[cause, 1] == x)
            offset = self._replay.engine.trail[at, ITEM] - self._network.variables.first[x]
            relation = pairs.relation[cause, side]
            (supports,) = allowed_pairs(pairs, relation, slice(offset, offset + 1))
            return self._changes(int(pairs.scope[cause, 1 - side]), at, supports)
        c = cause - len(pairs.scope)
        start, end = constraints.scope_start[c : c + 2]
        scope = constraints.scope[start:end].tolist()
        if x in scope:
            scope.remove(x)  # Its own past matters only if it is read twice.
        return [earlier for y in scope for earlier in self._changes(y, at)]

    def _origins(self, cause: int) -> tuple[int, ...]:
        start, end = self._network.origin_start[cause : cause + 2]
        return tuple(dict.fromkeys(self._network.origins[start:end].tolist()))

    def _failure(self, start: int) -> list[Link]:
        """Return the chain, from position `start`, to the failure that the engine is in."""
        replay, engine = self._replay, self._replay.engine
        cause, top = int(engine.cells[CAUSE]), replay.top
        self._index(start)
        if not replay.failed:  # Bounds that crept, or fell into a hole: no single step shows it.
            return [*self._walk(start), Link("conclude")]
        x = self._variable(top - 1) if top else -1
        row = self._network.variables.wide[x] if top else -1
        emptied = top and (
            np.diff(engine.bounds[0, row]) < 0 if row >= 0 else engine.size[0, x] == 0
        )
        self._needed.update(self._changes(x, top) if emptied else self._antecedents(cause, top))
        chain = self._walk(start)
        if cause < 0:
            return [*chain, Link("fail", x)]
        if emptied and chain[-1].variable == x and chain[-1].origins == self._origins(cause):
            chain.pop()  # "c leaves x nothing" reads better as "c cannot hold".
        return [*chain, Link("fail", origins=self._origins(cause))]

    def _walk(self, start: int) -> list[Link]:
        """Undo the trail back to `start`, and return the links of the changes that are needed."""
        replay, links = self._replay, []
        self._index(start)
        for at in range(replay.top - 1, start - 1, -1):
            if at in self._needed:
                self._needed.remove(at)
                links += self._links(at)
                self._control.work += tuning.LINK_WORK
        replay.undo(start)
        merged: list[Link] = []
        for link in reversed(links):
            last = merged[-1] if merged else None
            if last and (last.kind, last.variable, last.origins) == (
                link.kind,
                link.variable,
                link.origins,
            ):
                last.values, last.because = last.values | link.values, last.because + link.because
            else:
                merged.append(link)
        return merged

    def _links(self, at: int) -> list[Link]:
        replay, x = self._replay, self._variable(at)
        item, cause, _, bound = replay.engine.trail[at].tolist()
        self.variables.add(x)
        if item >= 0:
            gone = Domain.of([replay.variables.number[item]])
        else:
            gone = Domain.between(low=bound + 1) if ~item & 1 else Domain.between(high=bound - 1)
        if cause >= 0:
            self._needed.update(self._antecedents(cause, at))
            return [Link("narrow", x, gone, self._origins(cause))]
        if cause == _ASSUMED:
            return []
        lemma = None if cause == _OPPOSED else self._lemmas[_FIRST_LEMMA - cause]
        if lemma is None or isinstance(lemma, Shaving) or lemma[1] == PATH:
            return [Link("conclude", x, gone)]
        replay.undo(at)
        return [Link("conclude", x, gone, because=[self._test(*lemma)])]

    def _test(self, value: int, rule: int) -> list[Link]:
        """Run the test that removed `value`: with its opponents gone, unless it fails without."""
        replay, top = self._replay, self._replay.top
        replay.assume(value, _ASSUMED)
        if not replay.failed and rule != SINGLETON:
            replay.undo(top)
            opponents = replay.opponents(value, rule)
            replay.assume(value, _ASSUMED)
            replay.remove(opponents, _OPPOSED)
        chain = [self._assumption(value), *self._failure(top)]
        for link in chain:
            if link.kind == "conclude" and link.variable is not None:  # These are opponents.
                opposing = (self._value(link.variable, number) for number in link.values)
                link.because = [self._opposition(opponent, value) for opponent in opposing]
        return chain

    def _opposition(self, opponent: int, value: int) -> list[Link]:
        """Show that `opponent` cannot go with `value`, which is assumed further out."""
        replay, top = self._replay, self._replay.top
        replay.assume(opponent, _ASSUMED)
        assumption = self._assumption(value)
        at = self._removal(assumption.variable or 0, assumption.values.low)
        if at is None:
            return [self._assumption(opponent), *self._failure(top)]
        self._needed.add(at)
        return [
            self._assumption(opponent),
            *self._walk(top),
            Link("fail", assumption.variable, assumption.values),
        ]

    def _assumption(self, value: int) -> Link:
        variables = self._network.variables
        self.variables.add(x := int(variables.owner[value]))
        return Link("assume", x, Domain.of([variables.number[value]]))
