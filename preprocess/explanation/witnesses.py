"""The solutions that trials have found, each with the constraints of the model that it breaks.

One that breaks nothing in a part shows that the part is feasible. So it also contradicts any claim
that the part is not, whichever came first.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from operator import contains
from typing import NamedTuple

import numpy as np

from cpshave.explanation.subject import Part, Subject
from cpshave.model.check import Checker
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.errors import WrongAnswerError
from cpshave.solver.verifier import Verifier


class _Witness(NamedTuple):
    numbers: list[int]
    broken: set[int]  # Origins, with those that nobody has judged.

    def satisfies(self, part: Part) -> bool:
        return self.broken.isdisjoint(part.origins) and all(
            map(contains, part.domains, self.numbers)
        )


class Witnesses:
    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._widest = subject.model.domains  # The checker is for these.
        self._checker: Checker | None = None
        self._known: deque[_Witness] = deque(maxlen=tuning.WITNESSES)
        self._refuted: deque[tuple[str, Part]] = deque(maxlen=tuning.WITNESSES)

    def satisfy(self, part: Part) -> bool:
        return any(witness.satisfies(part) for witness in self._known)

    def note_refuted(self, engine: str, part: Part) -> None:
        self._refuted.append((engine, part))

    def add(self, engine: str, part: Part, numbers: list[int]) -> None:
        """Raise `WrongAnswerError` unless it solves `part`, and no part that was refuted."""
        subject, model = self.subject, self.subject.model
        if not all(inside := list(map(contains, part.domains, numbers))):
            name = model.names[inside.index(False)]
            raise WrongAnswerError.because(f"a solution from {engine} breaks the domain of {name}")
        broken = self._checker_for(part, numbers).broken_origins(np.array(numbers, np.int64))
        excused = {*part.unused, *subject.uses} if part.unused else set()
        if wrong := broken.intersection(part.origins) - excused:
            name = model.origins[min(wrong)].name
            raise WrongAnswerError.because(f"a solution from {engine} breaks {name}")
        unjudged = subject.opaque if part.unused else subject.opaque.difference(part.origins)
        witness = _Witness(numbers, broken | unjudged)
        for claimant, refuted in self._refuted:
            if witness.satisfies(refuted):
                fault = f"{claimant} says that a part has no solution, but {engine} has one"
                raise WrongAnswerError.because(fault)
        self._known.append(witness)

    def _checker_for(self, part: Part, numbers: list[int]) -> Checker:
        if self._checker is None or not all(map(contains, self._widest, numbers)):
            pairs = zip(self._widest, part.domains, strict=True)
            self._widest = [old if old is new else old | new for old, new in pairs]
            self._checker = Checker(replace(self.subject.model, domains=self._widest))
        return self._checker


class PartVerifier(Verifier):
    """It checks solutions against one part, and keeps them as witnesses."""

    def __init__(self, witnesses: Witnesses, part: Part) -> None:
        super().__init__(witnesses.subject.model)
        self._witnesses = witnesses
        self._part = part

    def require(self, engine: str, found: Int64s2D | Sequence[Sequence[int]]) -> None:
        for numbers in found:
            self._witnesses.add(engine, self._part, list(map(int, numbers)))
