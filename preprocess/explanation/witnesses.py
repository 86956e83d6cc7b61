"""The solutions that trials have found, each with the constraints of the model that it breaks.

One that breaks nothing in a part shows that the part is feasible. So it also contradicts any claim
that the part is not, whichever came first.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, compress, count
from operator import is_not
from typing import NamedTuple

import numpy as np

from cpshave.explanation.subject import Part, Subject
from cpshave.model.check import Checker
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, Int64s2D
from cpshave.runtime.errors import WrongAnswerError
from cpshave.solver.verifier import Verifier


class _Witness(NamedTuple):
    numbers: list[int]
    broken: set[int]  # Origins, with those that nobody has judged.
    strays: list[int]  # Variables that are outside their declared domains.

    def satisfies(self, part: Part, changed: list[int]) -> bool:
        """In `part`, only the variables in `changed` have other domains than were declared."""
        return self.broken.isdisjoint(part.origins) and all(
            self.numbers[x] in part.domains[x] for x in chain(self.strays, changed)
        )


class Witnesses:
    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._declared = self._widest = subject.model.domains  # The checker is for the widest.
        self._checker: Checker | None = None
        self._known: deque[_Witness] = deque(maxlen=tuning.WITNESSES)
        self._refuted: deque[tuple[str, Part, list[int]]] = deque(maxlen=tuning.WITNESSES)

    @property
    def latest(self) -> list[int] | None:
        return self._known[-1].numbers if self._known else None

    def satisfy(self, part: Part) -> bool:
        changed = self._changed(part)
        return any(witness.satisfies(part, changed) for witness in self._known)

    def note_refuted(self, engine: str, part: Part) -> None:
        self._refuted.append((engine, part, self._changed(part)))

    def add(self, engine: str, part: Part, numbers: list[int]) -> None:
        """Raise `WrongAnswerError` unless it solves `part`, and no part that was refuted."""
        subject, values = self.subject, np.array(numbers, np.int64)
        changed, (lows, highs, holed) = self._changed(part), self._bounds
        doubtful = np.flatnonzero((values < lows) | (values > highs)).tolist() + holed
        strays = [x for x in doubtful if numbers[x] not in self._declared[x]]
        if outside := [x for x in chain(strays, changed) if numbers[x] not in part.domains[x]]:
            name = subject.model.names[outside[0]]
            raise WrongAnswerError.because(f"a solution from {engine} breaks the domain of {name}")
        if self._checker is None or any(numbers[x] not in self._widest[x] for x in strays):
            pairs = zip(self._widest, part.domains, strict=True)
            self._widest = [old if old is new else old | new for old, new in pairs]
            self._checker = Checker(replace(subject.model, domains=self._widest))
        broken = self._checker.broken_origins(values)
        excused = {*part.unused, *subject.uses} if part.unused else set()
        if wrong := broken.intersection(part.origins) - excused:
            name = subject.model.origins[min(wrong)].name
            raise WrongAnswerError.because(f"a solution from {engine} breaks {name}")
        unjudged = subject.opaque if part.unused else subject.opaque.difference(part.origins)
        witness = _Witness(numbers, broken | unjudged, strays)
        for claimant, refuted, its_changes in self._refuted:
            if witness.satisfies(refuted, its_changes):
                fault = f"{claimant} says that a part has no solution, but {engine} has one"
                raise WrongAnswerError.because(fault)
        self._known.append(witness)

    def _changed(self, part: Part) -> list[int]:
        return list(compress(count(), map(is_not, part.domains, self._declared)))

    @cached_property
    def _bounds(self) -> tuple[Int64s, Int64s, list[int]]:
        """Those of the declared domains, and the variables that have gaps."""
        domains = self._declared
        lows, highs = (np.array([d.ends[end] for d in domains], np.int64) for end in (0, -1))
        return lows, highs, [x for x, domain in enumerate(domains) if len(domain.ends) > 2]


class PartVerifier(Verifier):
    """It checks solutions against one part, and keeps them as witnesses."""

    def __init__(self, witnesses: Witnesses, part: Part) -> None:
        super().__init__(witnesses.subject.model)
        self._witnesses = witnesses
        self._part = part

    def require(self, engine: str, found: Int64s2D | Sequence[Sequence[int]]) -> None:
        for numbers in found:
            self._witnesses.add(engine, self._part, list(map(int, numbers)))
