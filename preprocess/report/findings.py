"""What a check has proved, by index. Each step adds to it, so it is sound whenever one stops."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from cpshave.explanation.subject import Subject
from cpshave.model.domain import Domain

Literals = tuple[tuple[int, int], ...]  # Booleans, each with the value that makes it true.

_NO_CONSTRAINTS = ("objective", "minimize", "maximize", "domains", "unknown")  # Kinds of origins.


class Usage(NamedTuple):
    """What the host's model shows, and our statement of it has simplified away."""

    mentioned: Collection[int]  # Variables in a constraint or the objective.
    enforcement: Mapping[int, Literals] = {}  # By origin.


@dataclass
class Cause:
    """`origins` kill the `example`. Together with the rest of their rules, they kill all `dead`."""

    example: tuple[int, Domain]
    origins: list[int]
    dead: dict[int, Domain]


@dataclass
class Findings:
    subject: Subject
    given: list[Domain]  # As declared, less what a session's choices rule out.
    domains: list[Domain] | None  # What is left of those; None if there is no solution.
    filtered: list[Domain] = field(default_factory=list)  # What SAC alone has left.
    solution: list[int] | None = None  # One that was quick to find. It guides the searches.
    is_exact: bool = False  # Some solution has each value that is left.
    pins: dict[int, list[int]] = field(default_factory=dict)  # Constraints on just one variable,
    pinned: dict[int, Domain] = field(default_factory=dict)  # and what they leave of it.
    causes: list[Cause] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)
    enforcement: Mapping[int, Literals] = field(default_factory=dict)
    never_together: set[Literals] = field(default_factory=set)
    unchecked: dict[int, str] = field(default_factory=dict)  # With the reason.
    redundant: set[int] = field(default_factory=set)  # Among them are these three:
    vacuous: set[int] = field(default_factory=set)  # true of all values,
    duplicates: dict[int, int] = field(default_factory=dict)  # the same as an earlier one,
    implied_by: dict[int, list[int]] = field(default_factory=dict)  # and a few, with their reasons.
    is_irredundant: bool = False  # Each of the other constraints is needed.

    @property
    def complete(self) -> bool:
        return self.domains is None or (
            self.is_exact and self.is_irredundant and not self.unchecked
        )

    @cached_property
    def constraints(self) -> list[int]:
        """The origins that the host counts as constraints."""
        kinds = self.subject.model.origins.kinds
        return [o for o in range(self.subject.assumptions.start) if kinds[o] not in _NO_CONSTRAINTS]

    @cached_property
    def chosen(self) -> set[int]:
        """The variables that a session's choices have narrowed."""
        return {x for x, own in enumerate(self.subject.model.domains) if own != self.given[x]}

    @cached_property
    def scopes(self) -> dict[int, set[int]]:
        return self.subject.scopes(self.subject.origins)

    @property
    def inactive(self) -> list[int]:
        return [
            origin
            for origin, own in (self.enforcement.items() if self.domains is not None else ())
            if own in self.never_together or any(value not in self.left(x) for x, value in own)
        ]

    @property
    def has_one_solution(self) -> bool:
        """Unused variables aside."""
        free = (x for x, domain in enumerate(self.domains or ()) if domain.size > 1)
        is_used = len(self.unused) < len(self.domains or ())
        return self.is_exact and is_used and set(self.unused).issuperset(free)

    def left(self, x: int) -> Domain:
        return Domain() if self.domains is None else self.domains[x]

    def intended(self, x: int) -> Domain:
        """Return the values that the author has not ruled out in so many words."""
        return self.pinned.get(x, self.given[x])

    def losses(self) -> dict[int, Domain]:
        """Return the other dead values."""
        left = enumerate(self.domains or ())
        return {x: self.intended(x) & ~own for x, own in left if own != self.intended(x)}


def without(values: Mapping[int, Domain], others: Mapping[int, Domain]) -> dict[int, Domain]:
    left = ((x, own & ~others[x] if x in others else own) for x, own in values.items())
    return {x: own for x, own in left if own}


def extend(values: dict[int, Domain], more: Mapping[int, Domain]) -> None:
    values.update({x: values.get(x, Domain()) | own for x, own in more.items()})
