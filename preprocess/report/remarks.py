"""Findings as a linter's remarks: one for each source line and kind, the most surprising first."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Literal, NamedTuple

from cpshave.explanation.report import quoted
from cpshave.explanation.subject import Site
from cpshave.model.domain import Domain
from cpshave.model.phrases import phrase, values_text
from cpshave.report import surprise
from cpshave.report.changes import change_of
from cpshave.report.families import families_of
from cpshave.report.findings import Cause, Findings, extend, without
from cpshave.runtime.text import abridged, counted, shortened
from cpshave.solver.shrinking import grouped

_KINDS = (  # By surprise.
    *("fixed", "dead", "inactive", "vacuous", "duplicate", "implied", "unused", "loose"),
    *("unchecked", "narrowed", "pinned", "settled"),
)
_MOST_REASONS = 5
_MOST_NAMES = 5
_MOST_IDLE = 3  # Lines.


class Remark(NamedTuple):
    level: Literal["warning", "note"]
    kind: str
    place: str  # The line and its source, if that is known.
    count: int  # type: ignore[assignment]
    text: str
    details: tuple[str, ...] = ()


def remarks_on(findings: Findings) -> list[Remark]:
    remarks = [*_OnVariables(findings).remarks(), *_OnConstraints(findings).remarks()]
    remarks.sort(key=lambda remark: (remark.level == "note", _KINDS.index(remark.kind)))
    same_line = grouped(remarks, lambda remark: (remark.level, remark.place or id(remark)))
    return [remark for group in same_line for remark in group]


def _level(is_surprising: object) -> Literal["warning", "note"]:
    return "warning" if is_surprising else "note"


def _subject(count: int, total: int | None, noun: str) -> str:
    """Begin a sentence on some of those that a line makes."""
    if count == 1 and total in (1, None):
        return f"{'this' if total else 1} {noun} is"
    lead = "" if total is None else "all " if count == total else f"{count:,} of "
    return f"{lead}{counted(total or count, noun)} {'is' if count == 1 else 'are'}"


def _place(site: Site) -> str:
    return quoted(site[0]) + "".join(f"  (from {place})" for place in site[1:]) if site else ""


class _Writer:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.subject = findings, findings.subject
        self.model = self.subject.model

    def constraint(self, origin: int) -> str:
        """Its number helps only where its line is not known."""
        subject, name = self.subject, self.model.origins[origin].name
        if origin in subject.statements:
            return shortened(subject.statements[origin].text)
        if origin in subject.assumptions:
            return name
        is_named = name != f"c{origin}" or not subject.site(origin)
        return shortened(f"{name}: " * is_named + phrase(self.model, origin))

    def reasons(self, lead: str, origins: list[int], in_full: bool) -> tuple[str, ...]:
        """A few constraints are each shown, `in_full` or where their lines are not known."""
        subject, lines, are_few = self.subject, [], len(origins) <= _MOST_REASONS
        for first, *others in grouped(origins, subject.rules.__getitem__):
            if place := _place(subject.site(first)):
                lines.append(f"  {place}" + f"  ({len(others) + 1:,} constraints)" * bool(others))
                if in_full and are_few:
                    lines += [f"    {self.constraint(origin)}" for origin in (first, *others)]
            elif are_few or not others:
                lines += [f"  {self.constraint(origin)}" for origin in (first, *others)]
            else:
                lines.append(f"  {self.constraint(first)}, and {len(others):,} more of its kind")
        if len(lines) > _MOST_REASONS and not are_few:
            lines[_MOST_REASONS - 1 :] = [f"  and {len(lines) - _MOST_REASONS + 1} more rules"]
        return (lead, *lines) if lines else ()


class _OnVariables(_Writer):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._family = families_of(self.subject)
        self._sizes = Counter(self._family)
        self._losses = findings.losses()

    def remarks(self) -> Iterator[Remark]:
        findings = self.findings
        for xs in self._by_line(findings.unused):
            text = f"in no constraint: {self._names(xs)}"
            yield self._remark(True, "unused", xs, text)
        yield from self._pinned()
        if findings.has_one_solution:
            return
        loose = [x for x in self._losses if surprise.is_loose(findings, x)]
        for xs in self._by_family(loose):
            text = f"far wider than any solution needs: {self._range(xs)}"
            yield self._remark(True, "loose", xs, text, self._first_reason(xs, self._losses))
        trimmed = [x for x in self._losses if surprise.is_trimmed(findings, x)]
        yield from self._trimmed(trimmed)
        others = sorted(self._losses.keys() - {*loose, *trimmed})
        yield from self._by_cause({x: self._losses[x] for x in others})

    def _by_cause(self, untraced: dict[int, Domain]) -> Iterator[Remark]:
        """Losses that are no surprise get one note for each line, whatever their causes."""
        findings, quantities = self.findings, surprise.quantities_in(self.model)
        plain: dict[int, Domain] = {}
        for cause in findings.causes:
            if groups := self._by_line(sorted(cause.dead.keys() & untraced.keys())):
                is_plain = surprise.are_mere_bounds(findings, cause, quantities)
                is_decided = surprise.follows_a_decision(findings, cause)
                if is_plain or (is_decided and not surprise.are_stark(findings, cause.dead)):
                    extend(plain, {x: cause.dead[x] for xs in groups for x in xs})
                else:
                    yield self._traced(not is_decided, cause, groups)
            untraced = without(untraced, cause.dead)
        for xs in self._by_line(untraced):
            if surprise.are_stark(findings, xs):
                yield self._dead(True, xs, untraced, ("the cause was not traced",))
            else:
                extend(plain, {x: untraced[x] for x in xs})
        for xs in self._by_family(sorted(plain)):
            is_whole = len(xs) == self._sizes[self._family[xs[0]]] and quantities.isdisjoint(xs)
            if is_whole and (end := surprise.stray_end(findings, {x: plain[x] for x in xs})):
                ends = dict.fromkeys(xs, end)
                yield self._dead(True, xs, ends, ("their range may be one too long",))
                plain = without(plain, ends)
        for xs in self._by_line(sorted(plain)):
            yield self._dead(False, xs, plain, self._first_reason(xs, plain))

    def _trimmed(self, trimmed: list[int]) -> Iterator[Remark]:
        if groups := self._by_line(trimmed):
            count = sum(map(len, groups))
            lines = (f"{self._line(xs)}: " * bool(self.subject.declarations) for xs in groups)
            details = tuple(map(str.__add__, lines, map(self._range, groups[:_MOST_REASONS])))
            text = f"{_subject(count, None, 'variable')} narrower than declared"
            text += ", such as" if count > 1 else ":"
            yield Remark("note", "narrowed", "", count, text, details)

    def _first_reason(self, xs: list[int], dead: dict[int, Domain]) -> tuple[str, ...]:
        """Give one cause of these dead values: by preference, one whose example is of `xs`."""
        causes = [
            cause
            for cause in self.findings.causes
            if any(cause.dead[x] & dead[x] for x in cause.dead.keys() & xs)
        ]
        first = min(causes, key=lambda cause: cause.example[0] not in xs, default=None)
        return self._why(first, xs, in_full=False) if first else ()

    def _line(self, xs: list[int]) -> str:
        return str(next(iter(self.subject.declarations.get(xs[0], ())), "unknown line"))

    def _pinned(self) -> Iterator[Remark]:
        findings, declared = self.findings, self.model.domains
        if xs := [x for x in findings.pinned if findings.pinned[x] != declared[x]]:
            sites = (self.subject.site(origin) for x in xs for origin in findings.pins[x])
            lines = abridged(sorted({site[0] for site in sites if site}))
            text = f"{_subject(len(xs), None, 'variable')} fixed or narrowed on purpose"
            text += f", at {lines}" if lines else f": {self._names(xs)}"
            yield Remark("note", "pinned", "", len(xs), text)

    def _traced(self, is_surprising: bool, cause: Cause, groups: list[list[int]]) -> Remark:
        """The remark is on the line of the example. It tells of the other lines too."""
        own, *others = sorted(groups, key=lambda xs: cause.example[0] not in xs)
        details = list(self._why(cause, own, is_surprising))
        for xs in others:
            details.append(
                f"likewise at {self._line(xs)}, {self._dead(False, xs, cause.dead, ()).text}"
            )
        return self._dead(is_surprising, own, cause.dead, tuple(details))

    def _dead(
        self, is_surprising: bool, xs: list[int], dead: dict[int, Domain], details: tuple[str, ...]
    ) -> Remark:
        findings, names = self.findings, self.model.names
        is_fixed = all(findings.left(x) == findings.intended(x) & ~dead[x] for x in xs)
        is_fixed = is_fixed and all(findings.left(x).size == 1 for x in xs)
        kind, word = ("fixed", "always") if is_fixed else ("dead", "never")
        values = {
            x: values_text(self.model, x, findings.left(x) if is_fixed else dead[x]) for x in xs
        }

        def claim(x: int) -> str:
            return f"{names[x]} is {word} {'in ' * (not is_fixed and dead[x].size > 1)}{values[x]}"

        if len(set(values.values())) == 1 and (is_fixed or dead[xs[0]].size == 1):
            text = f"{word} {values[xs[0]]}: {self._names(xs)}"
        else:
            text = f"{'fixed' if is_fixed else 'narrowed'}: {abridged(xs, '; ', 3, claim)}"
        remark = self._remark(is_surprising, kind, xs, text, details)
        return remark._replace(text=claim(xs[0])) if len(xs) == 1 else remark

    def _why(self, cause: Cause, xs: list[int], in_full: bool) -> tuple[str, ...]:
        x, values = cause.example
        if x not in xs:
            return self.reasons("because of", cause.origins, in_full)
        claim = f"{'=' if values.size == 1 else 'in'} {values_text(self.model, x, values)}"
        lead = f"{self.model.names[x]} {claim} is ruled out by"
        return self.reasons(lead, cause.origins, in_full)

    def _range(self, xs: list[int]) -> str:
        findings = self.findings
        x = min(xs, key=lambda x: findings.left(x).size / findings.intended(x).size)
        name, declared, left = change_of(self.model, x, findings.left(x))
        return f"{name} stays in {left} of {declared}"

    def _names(self, xs: list[int]) -> str:
        return abridged(map(self.model.names.__getitem__, xs), most=_MOST_NAMES)

    def _by_family(self, xs: Iterable[int]) -> list[list[int]]:
        """A modelling library's own helpers have no line, and are no news to the author."""
        own = (x for x in xs if not self.subject.statements or x in self.subject.declarations)
        return grouped(own, self._family.__getitem__)

    def _by_line(self, xs: Iterable[int]) -> list[list[int]]:
        own = (x for family in self._by_family(xs) for x in family)
        return grouped(own, self.subject.declarations.get)

    def _remark(
        self,
        is_surprising: bool,
        kind: str,
        xs: list[int],
        text: str,
        details: tuple[str, ...] = (),
    ) -> Remark:
        site = self.subject.declarations.get(xs[0], ())
        lead = _subject(len(xs), self._sizes[site] if site else None, "variable")
        return Remark(_level(is_surprising), kind, _place(site), len(xs), f"{lead} {text}", details)


class _OnConstraints(_Writer):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._sizes = Counter(map(self._rule, self._as_stated(self.subject.origins)))

    def remarks(self) -> Iterator[Remark]:
        findings, subject = self.findings, self.subject
        unchecked = [o for o in findings.unchecked if self.model.origins[o].kind != "unread"]
        for origins in self._by_rule(unchecked):
            reason = findings.unchecked[origins[0]]
            yield self._remark(True, "unchecked", origins, "not checked", (reason,))
        if findings.has_one_solution:  # Then most of a sound model can be inactive, or implied.
            inactive, unexpected = set[int](), set[int]()
        else:
            inactive, unexpected = set(findings.inactive), set(surprise.unexpected(findings))
        never = surprise.idle_rules(findings, inactive) | surprise.mostly(findings, inactive)
        never.update(origin for origin in inactive if surprise.has_live_literals(findings, origin))
        for origins in self._by_rule(never):
            yield self._remark(True, "inactive", origins, "never enforced")
        idle = subject.intervals.difference(*subject.uses.values())
        for origins in self._by_rule(idle):
            yield self._remark(True, "unused", origins, "used by no constraint")
        rest = findings.redundant - never - idle
        whole = surprise.idle_rules(findings, findings.redundant)
        obvious = surprise.obvious(findings)
        for origins in self._by_rule(rest & obvious & findings.vacuous):
            # The first round of a loop often repeats a bound, as in `start >= 0`.
            is_odd = any(o in whole or len(findings.scopes[o]) != 1 for o in origins)
            yield self._remark(is_odd, "vacuous", origins, "true of all declared values")
        for origins in self._by_rule(rest & obvious & findings.duplicates.keys()):
            first = findings.duplicates[origins[0]]
            is_far = subject.site(first) != subject.site(origins[0])
            text = _place(subject.site(first)) if is_far else ""
            text = text or self.constraint(first)
            repeats = (f"it repeats {text}",) * (text != self.constraint(origins[0]))
            yield self._remark(True, "duplicate", origins, "stated twice", repeats)
        rest -= obvious
        unexpected -= findings.vacuous | findings.duplicates.keys()
        for origins in surprise.by_implied_rule(findings, self._as_stated(rest & unexpected)):
            origins.sort(key=lambda origin: origin not in findings.implied_by)
            is_odd, reasons = origins[0] in whole, findings.implied_by.get(origins[0], [])
            details = self.reasons("it follows from", reasons, is_odd)
            yield self._remark(is_odd, "implied", origins, "implied by the others", details)
        yield from self._settled((rest - unexpected) | (inactive - never))

    def _settled(self, origins: set[int]) -> Iterator[Remark]:
        """Fold those that have nothing left to do, as some of their variables are fixed."""
        if groups := self._by_rule(origins):
            count = sum(map(len, groups))
            where = [
                f"{len(group):,} of {self._sizes[self._rule(group[0])]:,} at {site[-1]}"
                for group in groups
                if (site := self.subject.site(group[0]))
            ]
            text = f"{_subject(count, None, 'constraint')} idle, given the fixed variables"
            text += f": {abridged(where, most=_MOST_IDLE)}" if where else ""
            yield Remark("note", "settled", "", count, text)

    def _as_stated(self, origins: Collection[int]) -> list[int]:
        """Return one origin for each of the author's constraints that lies wholly among them."""
        statements, chosen = self.subject.statements, set(origins)
        partial = {each.first for origin, each in statements.items() if origin not in chosen}
        firsts = {statements[o].first if o in statements else o for o in chosen}
        return sorted(firsts - partial)

    def _rule(self, origin: int) -> object:
        """One line may make intervals, and the constraint that uses them."""
        return self.subject.rules[origin], origin in self.subject.intervals

    def _by_rule(self, origins: Collection[int]) -> list[list[int]]:
        return grouped(self._as_stated(origins), self._rule)

    def _remark(
        self,
        is_surprising: bool,
        kind: str,
        origins: list[int],
        text: str,
        details: tuple[str, ...] = (),
    ) -> Remark:
        first, count = origins[0], len(origins)
        noun = "interval" if first in self.subject.intervals else "constraint"
        site = self.subject.site(first)
        lead = _subject(count, self._sizes[self._rule(first)] if site else None, noun)
        text = f"{lead} {text}{', such as' if count > 1 else ':'} {self.constraint(first)}"
        return Remark(_level(is_surprising), kind, _place(site), count, text, details)
