"""What was found out, by index."""

from dataclasses import dataclass, field

from cpshave.explanation.ranges import Limit, Ranges
from cpshave.explanation.relaxation import Relaxation
from cpshave.explanation.subject import Place, Site, Subject
from cpshave.solver.shrinking import grouped


@dataclass
class Findings:
    subject: Subject
    clash: list[int]
    is_minimal: bool
    has_innocent_rules: bool = False  # Or may have.
    intervals: list[int] = field(default_factory=list)  # Used by the clash, and not innocent.
    ranges: Ranges = field(default_factory=Ranges)
    relaxation: Relaxation = field(default_factory=Relaxation)
    # Other moves that are enough. If the clash has none, they are of further bounds of its rules.
    alternatives: list[Relaxation] = field(default_factory=list)
    repair: list[int] = field(default_factory=list)

    @property
    def too_narrow(self) -> list[Limit]:
        return sorted(set(self.ranges.limits).difference(self.ranges.floors))

    def declarations(self) -> dict[Site, list[Limit]]:
        """Return the limits that are too narrow, by site."""

        def site(limit: Limit) -> Site:
            return self.subject.declarations.get(limit.variable, ())

        return {site(group[0]): group for group in grouped(self.too_narrow, site)}

    def places(self) -> list[Place]:
        sites = map(self.subject.site, self.clash + self.intervals)
        lines = set(filter(None, map(self.subject.place, self.clash)))
        return sorted(lines.union(*self.declarations(), *sites))
