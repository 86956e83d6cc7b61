"""A model that is to be explained, as its host lets us take it apart."""

import math
import os
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from cpshave.consistency.options import checked_options
from cpshave.model import expression as ex
from cpshave.model.constraints import Opaque, scope_of
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.sums import Sums
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, backend
from cpshave.schedule.engine import Report
from cpshave.schedule.engines import report_of, suits_clauses
from cpshave.schedule.patience import loading_work
from cpshave.schedule.portfolio import Portfolio
from cpshave.solver.verifier import Verifier

Target = tuple[int, int] | None  # A variable and a number, or None for infeasibility.

# With fewer workers CP-SAT leaves out those that see counting arguments, however many cores it has.
THOROUGH_WORKERS = 8
TABLE_KINDS = ("table", "extension", "relation")  # The hosts' words for a list of tuples.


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


class Subject:
    """An adapter extends this if its host has intervals, places, or a solver that knows more.

    In `model`, each assumption is a constraint, whose origin comes after all the others.
    """

    def __init__(self, model: Model) -> None:
        self.model = replace(model.copy(), objective=None, assumptions=[])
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

    def site(self, origin: int) -> Site:
        return self.sites.get(origin, ())

    def solve(self, part: Part, control: Control, thorough: bool) -> Report:
        """The report is final unless the work was stopped. `InputError` is a refusal."""
        model = self.stated(part)
        solver = partial(backend(DEFAULT_MODEL_SOLVER), model, control=control)
        if not thorough:  # Tables are slow to export, and our own search is the better bet on them.
            is_suited = not suits_clauses(model)
            return report_of(solver(threads=1), model, Verifier(model)) if is_suited else Report()

        def host(**settings: Any) -> Any:
            return solver(**settings | {"threads": THOROUGH_WORKERS})

        control.work += tuning.LOWERING_OVERHEAD + loading_work(len(part.origins), 0)
        numbers = Portfolio(Verifier(model), checked_options(), control, host=host).find({})
        return (
            Report(bound=math.inf, is_final=True)
            if numbers is None
            else Report([numbers], is_final=True)
        )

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
        return [
            self.site(origin) or (self.model.origins[origin].kind, length)
            for origin, length in enumerate(lengths.tolist())
        ]
