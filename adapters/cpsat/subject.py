"""Parts of a CP-SAT model, made of the host's own constraints: it can solve whatever it has."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import messages
from cpshave.adapters.cpsat.answers import interruptible
from cpshave.adapters.places.records import record_of, sites_of
from cpshave.explanation.linear import Linear
from cpshave.explanation.subject import THOROUGH_WORKERS, Elastic, Part, Subject
from cpshave.model.constraints import Automaton, Table
from cpshave.model.model import Model
from cpshave.model.sums import OPEN
from cpshave.runtime.control import Control
from cpshave.runtime.errors import UnsupportedError
from cpshave.schedule.engine import Report

# The kinds that use intervals, and their fields that have an item for each task or box.
_COLUMNS = {
    "no_overlap": ("intervals",),
    "no_overlap_2d": ("x_intervals", "y_intervals"),
    "cumulative": ("intervals",),
}
_WIDEST = 2**63 - 1  # An open end.
# The dual reductions of ortools 9.15 can lose every solution, and would then name a false clash.
_ALWAYS = {"catch_sigint_signal": False, "keep_all_feasible_solutions_in_presolve": True}
# Of one worker, on a part that is probably easy. The linear relaxation sees counting arguments.
_LIGHT = {
    "num_workers": 1,
    "linearization_level": 2,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
}
# On a small part, presolve and cuts take ten times as long as the search.
_BARE = {
    **_LIGHT,
    "linearization_level": 1,
    "cp_model_presolve": False,
    "use_sat_inprocessing": False,
}
_THOROUGH = {"num_workers": THOROUGH_WORKERS}


class CpSatSubject(Subject):
    def __init__(self, host: Any, model: Model) -> None:
        super().__init__(model)
        self._host, self._proto = host, host.proto
        self.is_quick = not any(isinstance(each, Table | Automaton) for each in model.constraints)
        self._last: tuple[list[int], Any] | None = None  # Some origins, and their model.
        # Reading a field of another kind would change the constraint. So go by the model's kinds.
        self._kinds = self.model.origins.kinds
        for origin, kind in enumerate(self._kinds):
            if kind == "interval":
                self.intervals.add(origin)
            elif kind in _COLUMNS:
                body = getattr(self._proto.constraints[origin], kind)
                self.uses[origin] = [i for field in _COLUMNS[kind] for i in getattr(body, field)]
        self.constants = {
            x
            for x, name in enumerate(model.names)
            if name == f"#{x}" and model.domains[x].size == 1
        }
        if record := record_of(host):
            assumed = zip(self.assumptions, self._proto.assumptions, strict=True)
            calls = {origin: record.assumptions.get(literal) for origin, literal in assumed}
            self.sites = sites_of(record.constraints | calls)
            self.declarations, self.statements = sites_of(record.variables), record.statements

    def solve(self, part: Part, control: Control, thorough: bool) -> Report:
        settings = _THOROUGH if thorough else _LIGHT
        return _solved(self._model_of(part), len(part.domains), control, settings)

    def glance(self, part: Part, control: Control) -> Report:
        return _solved(self._model_of(part), len(part.domains), control, _BARE)

    def relax(self, elastic: Elastic, control: Control, thorough: bool) -> Report:
        proto, own = (model := self._model_of(elastic.part)).proto, len(elastic.part.domains)
        shift = len(proto.variables) - own
        for slack in elastic.slacks:
            proto.objective.vars.append(len(proto.variables))
            proto.objective.coeffs.append(1)
            proto.variables.add().domain.extend(slack.ends)
        for terms, low, high, guards in elastic.rows:
            row = proto.constraints.add()
            row.enforcement_literal.extend([x if value else ~x for x, value in guards])
            row.linear.vars.extend([x + shift * (x >= own) for x, _ in terms])
            row.linear.coeffs.extend([weight for _, weight in terms])
            low, high = (end if abs(end) < OPEN else end // OPEN * _WIDEST for end in (low, high))
            row.linear.domain.extend([low, high])
        return _solved(model, own, control, _THOROUGH if thorough else _BARE)

    def linears(self, origins: Iterable[int]) -> dict[int, Linear]:
        """Where a library has made several constraints of one, their bounds are not the user's."""
        parts = Counter(statement.first for statement in self.statements.values())
        return super().linears(
            o
            for o in origins
            if self._kinds[o] == "linear"
            if o not in self.statements or parts[self.statements[o].first] == 1
        )

    def core(self, part: Part, control: Control) -> list[int] | None:
        """Assume a literal for each constraint. An old release refuses that on many kinds."""
        proto, assumed = (model := self._model_of(part)).proto, {}
        for at, origin in enumerate(sorted(self.with_intervals(part.origins))):
            if origin not in self.intervals:
                assumed[literal := len(proto.variables)] = origin
                proto.variables.add().domain.extend([0, 1])
                proto.constraints[at].enforcement_literal.append(literal)
        proto.assumptions.extend(list(assumed))
        if interruptible(solver := _solver(_LIGHT), model, None, control) != cp_model.INFEASIBLE:
            return None
        return [assumed[literal] for literal in solver.sufficient_assumptions_for_infeasibility()]

    def _model_of(self, part: Part) -> Any:
        """Trials of ranges differ only in their domains, and a copy is far quicker than a build."""
        if isinstance(self._host, messages.FutureModel):
            raise UnsupportedError("the model has fields that only a newer ortools can solve")
        origins = sorted(self.with_intervals(part.origins).difference(part.unused))
        if self._last is None or self._last[0] != origins:
            self._last = origins, self._with_constraints(origins)
        model, declared = _copy_of(self._last[1]), self.declared
        if changed := {x: d.ends for x, d in enumerate(part.domains) if d is not declared[x]}:
            messages.set_domains(model.proto, changed)
            intervals = [at for at, origin in enumerate(origins) if origin in self._resizable]
            _allow_any_size(model.proto, intervals)
        return model

    @cached_property
    def _variables(self) -> Any:
        (model := cp_model.CpModel()).proto.variables.extend(self._proto.variables)
        return model

    @cached_property
    def _resizable(self) -> set[int]:
        return {o for o in self.intervals if len(self._proto.constraints[o].interval.size.vars)}

    def _with_constraints(self, origins: list[int]) -> Any:
        proto, whole = (model := _copy_of(self._variables)).proto, self._proto
        source, count = whole.constraints, len(whole.constraints)
        own = [origin for origin in origins if origin < count]
        proto.constraints.extend([source[origin] for origin in own])
        position = {origin: at for at, origin in enumerate(own)}
        for origin in position.keys() & self.uses.keys():
            _renumber(proto.constraints[position[origin]], self._kinds[origin], position)
        for origin in origins[len(own) :]:
            if origin in self.assumptions:
                literal = whole.assumptions[origin - self.assumptions.start]
                proto.constraints.add().bool_or.literals.append(literal)
            elif self._kinds[origin] == "objective":
                linear = proto.constraints.add().linear
                terms = list(zip(whole.objective.vars, whole.objective.coeffs, strict=True))
                linear.vars.extend([max(x, ~x) for x, _ in terms])
                linear.coeffs.extend([weight if x >= 0 else -weight for x, weight in terms])
                linear.domain.extend(list(whole.objective.domain))
            else:  # Reading was stopped, so there is no time for this either.
                raise UnsupportedError("the model was not read to its end")
        return model


def _copy_of(model: Any) -> Any:
    """`clone` would also index the constants, one variable at a time."""
    proto = (copy := cp_model.CpModel()).proto
    (proto.CopyFrom if messages.is_protobuf(proto) else proto.copy_from)(model.proto)
    return copy


def _solved(model: Any, own: int, control: Control, settings: Mapping[str, int]) -> Report:
    solver = _solver(settings)
    status = interruptible(solver, model, None, control)
    if status == cp_model.MODEL_INVALID:
        raise UnsupportedError("CP-SAT cannot take these domains")
    if status == cp_model.UNKNOWN:
        return Report()
    if status == cp_model.INFEASIBLE:
        return Report(bound=math.inf, is_final=True)
    numbers = list(solver.response_proto.solution)[:own]
    if status == cp_model.OPTIMAL:
        return Report([numbers], is_final=True)
    return Report([numbers], bound=solver.response_proto.inner_objective_lower_bound)


def _solver(settings: Mapping[str, int]) -> Any:
    solver = cp_model.CpSolver()
    for name, value in {**settings, **_ALWAYS}.items():
        setattr(solver.parameters, name, value)
    return solver


def _renumber(constraint: Any, kind: str, position: dict[int, int]) -> None:
    """Refer to intervals by their new positions, and drop the tasks of those that have none."""
    body = getattr(constraint, kind)
    columns = [getattr(body, field) for field in _COLUMNS[kind]]
    tasks = list(zip(*columns, strict=True))
    kept = [at for at, task in enumerate(tasks) if all(map(position.__contains__, task))]
    for side, column in enumerate(columns):
        messages.refill(column, [position[tasks[at][side]] for at in kept])
    if kind == "cumulative" and len(kept) < len(tasks):
        messages.refill(body.demands, [deepcopy(body.demands[at]) for at in kept])


def _allow_any_size(proto: Any, intervals: list[int]) -> None:
    """A size whose domain has negative values is valid only in an optional interval."""
    proto.variables.add().domain.extend([1, 1])
    for at in intervals:
        if not len(enforcement := proto.constraints[at].enforcement_literal):
            enforcement.append(len(proto.variables) - 1)
