"""An explanation, as data and as text."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from cpshave.model.domain import Domain
from cpshave.runtime.text import printable

_LINES_AT_EACH_END = 25


@dataclass(frozen=True)
class Step:
    """One link of a chain. `depth` is the number of assumptions in force before it.

    assume:   `variable` is taken to have the one value in `values`; deeper steps follow from it.
    narrow:   `constraints` leave `variable` with `values` at most.
    fail:     `constraints` cannot be met; or, with none, `variable` has lost `values`, or all.
    conclude: by the deeper steps just before, `values` are impossible for `variable`.
    """

    kind: Literal["assume", "narrow", "fail", "conclude"]
    depth: int
    variable: Hashable | None
    values: Sequence[Any]
    constraints: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Explanation:
    """`constraints` are infeasible by themselves. If `minimal`, none of them can be dropped.

    `indices` count them from 0; assumptions come last, and have none. `variables` are those whose
    declared range is part of the clash, and `places` its lines, as `file:line`. Without the
    constraints in `repair` the model is feasible. So it is after the moves in `relaxation`, each
    of a constraint's index or a variable's name: a negative one lowers its lower bound, and a
    positive one raises its upper bound. If `found` is False, all are empty.
    """

    headline: str
    found: bool = False
    steps: tuple[Step, ...] = ()
    constraints: tuple[str, ...] = ()
    indices: tuple[int, ...] = ()
    minimal: bool = False
    variables: tuple[Hashable, ...] = ()
    places: tuple[str, ...] = ()
    repair: tuple[str, ...] = ()
    relaxation: list[tuple[Hashable, int]] = field(default_factory=list, hash=False)
    # A session's choices, by name: a minimal set that is to blame, and one whose loss is a cure.
    choices: list[Hashable] = field(default_factory=list, hash=False)
    take_back: list[Hashable] = field(default_factory=list, hash=False)
    _summary: tuple[str, ...] = field(default=(), repr=False)  # The lines after the steps.

    def as_dict(self) -> dict[str, Any]:
        """Return the explanation in types that JSON has, given that the model's values are."""
        return {
            "found": self.found,
            "text": str(self),
            "constraints": list(self.constraints),
            "indices": list(self.indices),
            "minimal": self.minimal,
            "variables": list(self.variables),
            "places": list(self.places),
            "repair": list(self.repair),
            "relaxation": list(map(list, self.relaxation)),
            "steps": [
                {**vars(step), "values": _plain(step.values), "constraints": list(step.constraints)}
                for step in self.steps
            ],
        }

    def __str__(self) -> str:
        lines = [self.headline, *("  " * (1 + step.depth) + step.text for step in self.steps)]
        if len(lines) > 2 * _LINES_AT_EACH_END + 1:
            hidden = f"  ... {len(lines) - 2 * _LINES_AT_EACH_END:,} more steps, listed in the data"
            lines[_LINES_AT_EACH_END:-_LINES_AT_EACH_END] = [hidden]
        return "\n".join(map(printable, [*lines, *self._summary]))


def _plain(values: Sequence[object]) -> list[object]:
    return [list(run) for run in values.intervals] if isinstance(values, Domain) else list(values)
