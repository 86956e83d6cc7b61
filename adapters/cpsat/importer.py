"""Stating a CP-SAT model in cpshave's vocabulary, as `cp_model.proto` defines each kind.

Constraints are read by kind, from the bytes of the serialised model (`wire.py`, `terms.py`):

    rows.py         linear, Boolean and interval constraints, as one `Sums`
    formulas.py     arithmetic, and what does not fit a row
    structures.py   tables and global constraints
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import formulas, rows
from cpshave.adapters.cpsat.schema import outline_of
from cpshave.adapters.cpsat.structures import TOO_NEW, Structures
from cpshave.adapters.cpsat.terms import Batch, Leaves, listed, variables_in
from cpshave.adapters.cpsat.wire import Lists, Messages
from cpshave.model import expression as ex
from cpshave.model.constraints import Constraint, Opaque
from cpshave.model.domain import Domain
from cpshave.model.evaluation import bounds_of
from cpshave.model.model import Model, Objective
from cpshave.model.sums import Sums
from cpshave.runtime.arrays import Floats
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError

_BOOLEAN_ROWS = {
    "bool_or": rows.clauses,
    "bool_and": rows.conjunctions,
    "at_most_one": rows.at_most_ones,
    "exactly_one": rows.exactly_ones,
}
_INTEGER_ROWS = {"linear": rows.linears, "interval": rows.intervals}


def import_model(data: bytes, control: Control) -> Model:
    """`data` is a serialised model that CP-SAT has found valid."""
    model = Model()
    leaves = Leaves(control)
    # A stopped run still needs the variables and the objective, so protobuf reads those in one go.
    outline = outline_of(data)
    given = [variable.name for variable in outline.variables]
    model.add_variables(_distinct(given), _domains(outline.variables))
    model.locate = partial(_locate, given, model.domains, {})
    model.assumptions = list(map(leaves.literal, outline.assumptions))
    hints = zip(outline.solution_hint.vars, outline.solution_hint.values, strict=True)
    model.hints = {x: value for x, value in hints if x >= 0 and value in model.domains[x]}
    model.strategy = [step for strategy in outline.search_strategy for step in _steps(strategy)]
    if outline.HasField("floating_point_objective"):
        model.objective = Objective(None, outline.floating_point_objective.maximize)
    elif outline.HasField("objective"):
        model.objective = _objective(outline.objective, leaves)
    with model.reading():
        _Reader(model, leaves, control).read(Messages.model(data, control))
    return model


def _steps(strategy: Any) -> Iterator[tuple[int, bool]]:
    """Yield the variables of a strategy, and whether it tries high values first."""
    downward = strategy.domain_reduction_strategy in (
        strategy.SELECT_MAX_VALUE,
        strategy.SELECT_UPPER_HALF,
    )
    terms = [(e.vars[0], e.coeffs[0]) for e in strategy.exprs if e.vars]
    for reference, weight in terms or ((reference, 1) for reference in strategy.variables):
        yield max(reference, ~reference), downward ^ (weight < 0) ^ (reference < 0)


def variable_names(variables: Iterable[Any]) -> list[str]:
    return _distinct([variable.name for variable in variables])


def _distinct(given: list[str]) -> list[str]:
    """CP-SAT allows empty and repeated names. Those get their index, as `#7` or `x#7`."""
    names, reserved, used = given.copy(), set(given), {""}
    if len(reserved) == len(given) and "" not in reserved:
        return names
    for index, name in enumerate(given):
        if name in used:  # No other index can lead to the new name.
            name = f"{name}#{index}"
            while name in reserved:
                name += "#"
            names[index] = name
        else:
            used.add(name)
    return names


def _domains(variables: Iterable[Any]) -> list[Domain]:
    """Equal domains are one object."""
    ends = [tuple(variable.domain[:]) for variable in variables]
    return list(map({each: Domain(each) for each in set(ends)}.__getitem__, ends))


def _locate(
    names: list[str], domains: list[Domain], known: dict[int, Any], variable: Any
) -> int | None:
    """Return the index of an `IntVar`.

    One of a clone or of a tightened model will do, so only its name and domain can give away a
    variable of an unrelated model. Reading those is slow, so the last that passed is `known`.
    """
    if not isinstance(variable, cp_model.IntVar):
        return None
    if known.get(x := int(variable.index)) is not variable:
        domain = Domain(variable.proto.domain)
        is_named = x < len(names) and variable.name == names[x]
        if not is_named or domain & domains[x] not in (domain, domains[x]):
            raise InputError(f"the variable {variable!r} is not one of this model's")
        known[x] = variable
    return x


def _objective(goal: Any, leaves: Leaves) -> Objective:
    references, weights = np.array(goal.vars[:], np.int64), np.array(goal.coeffs[:], np.int64)
    weights[references < 0] *= -1
    total = leaves.total(variables_in(references).tolist(), weights.tolist())
    return Objective(total, False, goal.offset, goal.scaling_factor or 1)


class _Reader:
    """Adds the constraints to a model that has its variables: all of them, or none if stopped."""

    def __init__(self, model: Model, leaves: Leaves, control: Control) -> None:
        self._model, self._leaves, self._control = model, leaves, control
        self._rows: list[Sums] = []
        self._others: list[Constraint] = []

    def read(self, proto: Messages) -> None:
        model, batches = self._model, self._batches(proto.parts("constraints")[1])
        structures = Structures(self._leaves, model.domains, batches.get("interval"))
        for kind, batch in batches.items():
            if hasattr(structures, kind):
                self._others += self._control.checked(getattr(structures, kind)(batch))
            else:
                self._add(kind, batch)
        goal = proto.parts("objective")[1]
        if "domain" in goal.present():
            origin = model.add_origin("objective", "objective.domain")
            always = Lists(np.zeros(2, np.int64), np.zeros(0, np.int64))
            self._add("linear", Batch(np.array([origin]), always, goal))
        if proto.has_unknown(besides="constraints").any():
            self._others.append(Opaque(model.add_origin("unknown", "model"), TOO_NEW))
        if self._rows and (sums := rows.in_order(self._rows)).rows:
            model.constraints.append(sums)
        model.constraints += sorted(self._others, key=itemgetter(0))

    def _batches(self, constraints: Messages) -> dict[str, Batch]:
        """Give each constraint its origin, and sort those that we understand by kind."""
        unknown, enforcement = constraints.has_unknown(), constraints.numbers("enforcement_literal")
        kinds, batches = np.array(["unknown"], object).repeat(constraints.count), {}
        for kind in constraints.present():
            if constraints.fields[kind].message:
                origins, bodies = constraints.parts(kind)
                kinds[origins], batch = kind, Batch(origins, enforcement.taken(origins), bodies)
                if len(known := np.flatnonzero(~unknown[origins])):
                    batches[kind] = batch if len(known) == len(origins) else batch.taken(known)
        names = {at: name.decode() for at, name in constraints.raw("name").items()}
        self._model.origins.extend(kinds.tolist(), names)
        self._others += [Opaque(at, TOO_NEW) for at in np.flatnonzero(unknown).tolist()]
        return batches

    def _add(self, kind: str, batch: Batch) -> None:
        if kind in _BOOLEAN_ROWS:
            return self._rows.append(_BOOLEAN_ROWS[kind](batch))
        if kind in _INTEGER_ROWS:
            sums, unfit = _INTEGER_ROWS[kind](batch, self._magnitudes)
            self._rows.append(sums)
            batch = batch.taken(np.flatnonzero(unfit))
        elif kind in ("int_div", "int_mod"):
            batch = self._with_defined_divisors(batch)
        if len(batch.origins):
            for alike in formulas.formulas(kind, batch, self._leaves, self._control):
                self._others += alike

    def _with_defined_divisors(self, batch: Batch) -> Batch:
        """CP-SAT refuses a divisor that can be 0 if it has one variable, and defines no other."""
        divisors = listed(batch.bodies, "exprs")[1].taken(np.arange(1, 2 * len(batch.origins), 2))
        sums, defined = np.flatnonzero(divisors.variables.lengths > 1), np.ones_like(batch.origins)
        for at, divisor in zip(sums, self._leaves.exprs(divisors.taken(sums)), strict=True):
            if (
                len(ex.variables_of(divisor)) > 1
                and bounds_of(divisor, self._model.domains)[0] <= 0
            ):
                reason, defined[at] = "its divisor is a sum that may not be positive", 0
                self._others.append(Opaque(int(batch.origins[at]), reason))
        return batch if defined.all() else batch.taken(np.flatnonzero(defined))

    @cached_property
    def _magnitudes(self) -> Floats:
        """Of each variable, and at least 1."""
        domains = self._model.domains
        distinct = dict(zip(map(id, domains), domains, strict=True))
        largest = {key: float(max(-d.low, d.high, 1)) for key, d in distinct.items()}
        return np.fromiter(map(largest.__getitem__, map(id, domains)), np.float64, len(domains))
