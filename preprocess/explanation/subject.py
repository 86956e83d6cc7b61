"""A model that is to be explained, as its host lets us take it apart."""

import math
import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from cpshave.consistency.options import checked_options
from cpshave.explanation.linear import Linear, linear_in, linear_of, linears_of, sums_of
from cpshave.model import constraints as cs
from cpshave.model import expression as ex
from cpshave.model.constraints import Formula, Opaque, scope_of
from cpshave.model.domain import Domain
from cpshave.model.model import Model, Objective
from cpshave.model.phrases import phrase
from cpshave.model.sums import Sums
from cpshave.network.assumptions import Assumptions
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import LimitError
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, backend
from cpshave.schedule.engine import Report
from cpshave.schedule.engines import report_of, suits_clauses
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.patience import loading_work
from cpshave.schedule.portfolio import Portfolio
from cpshave.solver.verifier import Verifier

Target = tuple[int, int] | None  # A variable and a number, or None for infeasibility.

# With fewer workers CP-SAT leaves out those that see counting arguments, however many cores it has.
THOROUGH_WORKERS = 8
TABLE_KINDS = ("table", "extension", "relation")  # The hosts' words for a list of tuples.
_GLOBALS = cs.AllDifferent, cs.Automaton, cs.Circuit, cs.Cumulative, cs.NoOverlap
_STRUCTURAL_KINDS = ("at_most_one", "exactly_one", "interval")


class Place(NamedTuple):
    """A line of the user's program."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file.removeprefix(os.path.join(os.getcwd(), ''))}:{self.line}"


Site = tuple[Place, ...]  # A line, then the callers that tell its uses apart. Empty if unknown.


class Statement(NamedTuple):
    """One constraint of a modelling library, of which the host was given several."""

    first: int  # Of those.
    text: str


class Part(NamedTuple):
    """Some of a model's constraints, over these domains."""

    origins: Collection[int]
    domains: Sequence[Domain]
    unused: Collection[int] = ()  # Intervals that even the constraints that use them are to ignore.


class Elastic(NamedTuple):
    """A part, and rows over its variables and the slacks that follow them."""

    part: Part
    slacks: Sequence[Domain]
    rows: Sequence[Linear]


class Subject:
    """An adapter extends this if its host has intervals, places, or a solver that knows more.

    In `model`, each assumption is a constraint, whose origin comes after all the others.
    """

    is_quick = False  # The host can search a part in less time than we need to lower one.

    def __init__(self, model: Model) -> None:
        self.model = replace(model.copy(), objective=None, assumptions=[])
        self.declared = list(model.domains)  # As the host has them.
        first = len(model.origins)
        for literal in model.assumptions:
            (x,) = ex.variables_of(literal)
            name = f"assumption {'' if 1 in literal.data else 'not '}{model.names[x]}"
            self.model.require(self.model.add_origin("assumption", name), literal)
        self.origins = range(len(self.model.origins))
        self.assumptions = self.origins[first:]
        self.opaque = {c.origin for c in model.constraints if isinstance(c, Opaque)}
        self.intervals: set[int] = set()
        self.uses: dict[int, Sequence[int]] = {}  # The intervals of each constraint that has any.
        self.constants: set[int] = set()  # Variables that the host has made for numbers.
        self.sites: Mapping[int, Site] = {}  # By origin,
        self.declarations: Mapping[int, Site] = {}  # and by variable.
        self.statements: Mapping[int, Statement] = {}

    def narrow(self, choices: Assumptions) -> None:
        """Take these as given, before any part is solved. Each must leave some value."""
        for x, domain in choices.items():
            self.model.domains[x] &= domain

    def site(self, origin: int) -> Site:
        return self.sites.get(origin, ())

    def place(self, origin: int) -> Place | None:
        """A file may have a line for each constraint, which says nothing about its `rules`."""
        return site[-1] if (site := self.site(origin)) else None

    def as_stated(self, origins: Iterable[int]) -> list[int]:
        """Return one origin for each constraint that the user wrote."""
        stated = self.statements
        return list(dict.fromkeys(stated[o].first if o in stated else o for o in origins))

    def text(self, origin: int) -> str:
        if origin in self.statements:
            return self.statements[origin].text
        return "assume " * (origin in self.assumptions) + phrase(self.model, origin)

    def solve(self, part: Part, control: Control, thorough: bool) -> Report:
        """The report is final unless the work was stopped. `InputError` is a refusal."""
        model = self.stated(part)
        if not thorough:  # Tables are slow to export, and our own search is the better bet on them.
            if suits_clauses(model):
                return Report()
            answer = backend(DEFAULT_MODEL_SOLVER)(model, control=control, threads=1)
            return report_of(answer, model, Verifier(model))
        control.work += tuning.LOWERING_OVERHEAD + loading_work(len(part.origins), 0)
        host = partial(_with_all_workers, model)
        numbers = Portfolio(Verifier(model), checked_options(), control, host=host).find({})
        return (
            Report(bound=math.inf, is_final=True)
            if numbers is None
            else Report([numbers], is_final=True)
        )

    def glance(self, part: Part, control: Control) -> Report:
        """As `solve`, by a host that `is_quick`, with none of its preparations."""
        raise NotImplementedError

    def relax(self, elastic: Elastic, control: Control, thorough: bool) -> Report:
        """Minimise the slacks' sum. Report the best solution, also if stopped, without them."""
        model, part = self.elastic_model(elastic), elastic.part
        control.work += tuning.LOWERING_OVERHEAD + loading_work(len(model.origins), 0)
        verifier = Verifier(model, model.objective and model.objective.goal)
        incumbent, is_final = Incumbent(verifier), False
        host = partial(_with_all_workers, model) if thorough else None
        with suppress(Stopped):
            options = checked_options(threads=None if thorough else 1)
            Portfolio(verifier, options, control, host=host).solve(incumbent, {})
            is_final = True
        if incumbent.best is None:
            return Report(is_final=is_final)
        numbers = incumbent.best.numbers[: len(part.domains)]
        if not self.opaque.isdisjoint(part.origins):  # They were left out. The host has its say.
            point = part._replace(domains=[Domain.between(n, n) for n in numbers])
            if not len(self.solve(point, control, False).solutions):
                return Report()
        return Report([numbers], is_final=is_final)

    def elastic_model(self, elastic: Elastic) -> Model:
        part, slacks, rows = elastic
        model = self.model.restricted(set(part.origins) - self.opaque).copy()
        model.domains, model.hints, model.strategy = list(part.domains), {}, []
        added = range(len(part.domains), len(part.domains) + len(slacks))
        model.add_variables([(Elastic, x) for x in added], slacks)
        if not all(row.fits(model.domains) for row in rows):
            raise LimitError("the bounds are too far apart")
        model.constraints.append(sums_of(rows, model.add_origin("linear", "a moved bound")))
        model.objective = Objective(ex.total(map(ex.variable, added)), maximize=False)
        return model

    def linears(self, origins: Iterable[int]) -> dict[int, Linear]:
        """Return those that the user wrote as a sum of integers between bounds."""
        parts: list[tuple[int, Linear | None]] = []
        for each in self.model.restricted(set(origins).difference(self.assumptions)).constraints:
            if isinstance(each, Sums):
                parts += linears_of(each)
            elif each.origin in self.model.undivided:
                parts.append((each.origin, linear_in(*self.model.undivided[each.origin])))
            elif isinstance(each, Formula):
                parts.append((each.origin, linear_of(each.condition)))
            else:
                parts.append((each.origin, None))
        counts, labels = Counter(origin for origin, _ in parts), self.model.labels
        return {
            origin: linear
            for origin, linear in parts
            if counts[origin] == 1 and linear and linear.terms
            if not any(x in labels for x, _ in linear.terms)
        }

    def structural(self, origins: Collection[int]) -> set[int]:
        """Return those that say what the model is made of: definitions, and global constraints."""
        others = (c for c in self.model.restricted(origins).constraints if not isinstance(c, Sums))
        found = {c.origin for c in others if isinstance(c, _GLOBALS)}
        found.update(o for o in origins if self.model.origins[o].kind in _STRUCTURAL_KINDS)
        linears = self.linears(origins).items()
        return found.union(o for o, each in linears if each.is_link and each.low == each.high)

    def core(self, part: Part, control: Control) -> list[int] | None:
        """Return the origins that one refutation of `part` has used, if the host can tell."""
        return None

    def reread(self, part: Part, control: Control) -> "Subject | None":
        """Return `part` as a model of its own, if the host can ask functions about new values."""
        return None

    def stated(self, part: Part) -> Model:
        """A variable that is certainly not read is fixed, to spare a search."""
        model = self.model.restricted(self.with_intervals(part.origins))
        domains = list(part.domains)
        if model.whole:
            read = {x for constraint in model.constraints for x in scope_of(constraint)}
            domains = [
                d if x in read else Domain.between(d.low, d.low) for x, d in enumerate(domains)
            ]
        return replace(model, domains=domains, hints={}, strategy=[])

    def with_intervals(self, origins: Iterable[int]) -> set[int]:
        chosen = set(origins)
        return chosen.union(*(self.uses[origin] for origin in chosen & self.uses.keys()))

    def scopes(self, origins: Iterable[int]) -> dict[int, set[int]]:
        """Return the variables of each of `origins`."""
        scopes: dict[int, set[int]] = {origin: set() for origin in origins}
        for constraint in self.model.restricted(scopes).constraints:
            if not isinstance(constraint, Sums):
                scopes[constraint.origin].update(scope_of(constraint))
                continue
            for entries in constraint.guards, constraint.terms:
                owners = constraint.origins[entries.row].tolist()
                for origin, x in zip(owners, entries.variable.tolist(), strict=True):
                    scopes[origin].add(x)
        return scopes

    def alike(self, origins: Iterable[int]) -> list[int]:
        """Return all that the rules of `origins` have made."""
        rules = {self.rules[origin] for origin in origins}
        return [origin for origin, rule in enumerate(self.rules) if rule in rules]

    @cached_property
    def rules(self) -> list[Hashable]:
        """For each origin, what it shares with the others that one loop has made.

        That is its site. Where none is known, kind and length are a fair guess.
        """
        lengths = np.zeros(len(self.origins), np.int64)
        for constraint in self.model.constraints:
            if isinstance(constraint, Sums):
                guards, terms = constraint.guards, constraint.terms
                owners = constraint.origins[np.append(guards.row, terms.row)]
                lengths += np.bincount(owners, minlength=len(lengths))
        guesses = zip(self.model.origins.kinds, lengths.tolist(), strict=True)
        return [self.sites.get(origin) or guess for origin, guess in enumerate(guesses)]


def _with_all_workers(model: Model, **settings: Any) -> Any:
    return backend(DEFAULT_MODEL_SOLVER)(model, **settings | {"threads": THOROUGH_WORKERS})
