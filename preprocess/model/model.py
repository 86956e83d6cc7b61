"""A host's model as cpshave sees it: integer variables, constraints and where each came from."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from cpshave.model.constraints import Constraint, Opaque, formula
from cpshave.model.domain import Domain
from cpshave.model.expression import FALSE, Expr, all_of, opposite, value_of
from cpshave.model.sums import Sums
from cpshave.runtime import limits
from cpshave.runtime.arrays import Int64s
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import InputError, LimitError


class Origin(NamedTuple):
    """One of the user's constraints: its name, or else `c<index>`, and the host's word for it."""

    name: str
    kind: str


class Origins:
    """The origins of a model. There may be millions, so each is made only when asked for."""

    def __init__(self, kinds: Iterable[str] = (), names: Mapping[int, str] | None = None) -> None:
        self.kinds, self._names = list(kinds), dict(names or {})

    def extend(self, kinds: Sequence[str], names: Mapping[int, str]) -> None:
        """`names` are by index, among all origins."""
        if len(self) + len(kinds) > limits.CONSTRAINTS:
            raise LimitError(f"the model is past the limit of {limits.CONSTRAINTS:,} constraints")
        self.kinds += kinds
        self._names.update(names)

    def __getitem__(self, index: Any) -> Origin:
        index = range(len(self))[index]
        return Origin(self._names.get(index) or f"c{index}", self.kinds[index])

    def __len__(self) -> int:
        return len(self.kinds)

    def __copy__(self) -> "Origins":
        return Origins(self.kinds, self._names)


class Objective(NamedTuple):
    """The host shows `scale * (expr + offset)`. `expr` is None if only the host can state it."""

    expr: Expr | None
    maximize: bool
    offset: float = 0
    scale: float = 1

    @property
    def goal(self) -> Expr | None:
        """What a search minimises."""
        return opposite(self.expr) if self.expr and self.maximize else self.expr

    def shown(self, numbers: Sequence[int]) -> float | None:
        """Return its value in a solution: an exact integer, unless the host's is a fraction."""
        if self.expr is None:
            return None
        total = value_of(self.expr, numbers)
        return _whole(_whole(self.scale) * (total + _whole(self.offset)))

    def least(self, bound: float) -> float:
        """Return what a host's bound, as it is shown and rounded, proves of a minimised `expr`."""
        total = bound / self.scale
        return total - self.offset - 1e-14 * (abs(total) + abs(self.offset) + 1)


def _whole(number: float) -> float:
    return int(number) if number % 1 == 0 else number


@dataclass
class Model:
    """Exactly the host's variables, in its order; lowering adds whatever else it needs.

    A variable whose values are not integers has `labels`: its integer k means `labels[x][k]`.
    """

    names: list[Hashable] = field(default_factory=list)  # All different.
    domains: list[Domain] = field(default_factory=list)  # None is empty.
    labels: dict[int, Sequence[Any]] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    origins: Origins = field(default_factory=Origins)
    objective: Objective | None = None
    assumptions: list[Expr] = field(default_factory=list)  # They bind a search, not a presolve.
    hints: dict[int, int] = field(default_factory=dict)  # Good first guesses for a search,
    strategy: list[tuple[int, bool]] = field(default_factory=list)  # and variables, high first?
    preferences: Sequence[Int64s] = ()  # If any, each variable's numbers in the order to try them.
    # By origin, a multiple of one variable and its range: as a condition it has lost its factor.
    undivided: dict[int, tuple[Expr, Domain]] = field(default_factory=dict)
    indices: dict[Hashable, int] = field(default_factory=dict)
    # The index of a host's variable object. None for anything else, which may still be a name.
    locate: Callable[[Any], int | None] | None = None

    def add_variable(
        self, name: Hashable, domain: Domain, labels: Sequence[Any] | None = None
    ) -> int:
        if not isinstance(name, Hashable):
            raise InputError(f"{name!r} cannot name a variable: it is not hashable")
        if name in self.indices:
            raise InputError(f"variable {name} is declared twice")
        if not domain:
            raise InputError(f"variable {name} has an empty domain")
        if max(-domain.low, domain.high) > limits.INTEGER:
            raise LimitError(f"variable {name} has values beyond 2^62, the limit")
        if len(self.names) >= limits.VARIABLES:
            raise _too_many(name)
        index = self.indices[name] = len(self.names)
        self.names.append(name)
        self.domains.append(domain)
        if labels is not None:
            self.labels[index] = labels
        return index

    def add_variables(self, names: Sequence[Hashable], domains: Sequence[Domain]) -> None:
        """Add many at once. Their host has checked that names differ, and that domains fit."""
        if (first := len(self.names)) + len(names) > limits.VARIABLES:
            raise _too_many(names[limits.VARIABLES - first])
        self.indices.update(zip(names, count(first)))
        self.names += names
        self.domains += domains

    def add_origin(self, kind: str, name: str | None = None) -> int:
        index = len(self.origins)
        self.origins.extend([kind], {index: name} if name else {})
        return index

    @contextmanager
    def reading(self) -> Iterator[None]:
        """State constraints within this block. If the run is stopped, the host keeps the rest."""
        try:
            yield
        except Stopped:
            origin = self.add_origin("unread", "unread")
            self.constraints.append(Opaque(origin, "the run was stopped before all were read"))

    def require(self, origin: int, condition: Expr) -> None:
        self.constraints.append(formula(origin, condition))

    def copy(self) -> "Model":
        return Model(**{name: copy(part) for name, part in vars(self).items()})

    def tightened(self, domains: Sequence[Domain] | None) -> "Model":
        """Return a copy with these domains, or an infeasible one for None."""
        model = self.copy()
        if domains is None:
            model.require(model.add_origin("false", "infeasible"), FALSE)
        else:
            model.domains = list(domains)
        return model

    def restricted(self, origins: Iterable[int]) -> "Model":
        """Return the model with just the constraints of these origins. It shares all else."""
        chosen, kept = set(origins), list[Constraint]()
        for constraint in self.constraints:
            if not isinstance(constraint, Sums):
                if constraint.origin in chosen:
                    kept.append(constraint)
            elif (rows := np.isin(constraint.origins, list(chosen))).any():
                kept.append(constraint.where(rows))
        return replace(self, constraints=kept)

    def with_assumptions(self) -> "Model":
        """Return the model whose solutions a search reports: assumptions become constraints."""
        if not self.assumptions:
            return self
        model = self.copy()
        model.assumptions = []
        model.require(model.add_origin("assumptions", "assumptions"), all_of(self.assumptions))
        return model

    @property
    def whole(self) -> bool:
        """Whether this says everything that the host's model says."""
        return not any(isinstance(constraint, Opaque) for constraint in self.constraints)

    def index_of(self, variable: Any) -> int:
        """Find a variable by its name, or by the host's object for it."""
        index = self.locate(variable) if self.locate else None
        if index is None:
            with suppress(KeyError, TypeError):
                index = self.indices[variable]
                if _is_truth(variable) != _is_truth(self.names[index]):  # True equals 1.
                    index = None
        if index is None or not 0 <= index < len(self.names):
            raise InputError(f"the model has no variable {variable!r}")
        return index

    def host_value(self, x: int, number: int) -> Any:
        return self.labels[x][number] if x in self.labels else number

    def host_values(self, x: int, domain: Domain) -> Sequence[Any]:
        """Return a list, or a lazy sequence if there are very many."""
        if x in self.labels:
            return [self.labels[x][number] for number in domain]
        return list(domain) if domain.size <= limits.LONGEST_LIST else domain

    def assignment(self, numbers: Sequence[int]) -> dict[Hashable, Any]:
        return {self.names[x]: self.host_value(x, number) for x, number in enumerate(numbers)}

    def numbers(self, assignment: Mapping[Hashable, Any]) -> list[int]:
        return [self.number_of(x, assignment[name]) for x, name in enumerate(self.names)]

    def number_of(self, x: int, value: Any) -> int:
        """Return the integer that stands for a value of the declared domain of `x`."""
        domain = self.domains[x]
        if x in self.labels:
            equal = [k for k in domain if self.labels[x][k] is value or self.labels[x][k] == value]
            if equal:  # 1, True and 1.0 are equal, yet may be three values.
                return min(equal, key=lambda k: type(self.labels[x][k]) is not type(value))
        elif (hasattr(value, "__index__") or _is_truth(value)) and int(value) in domain:
            return int(value)
        raise InputError(f"{value!r} is not in the domain of {self.names[x]}")

    def numbers_for(self, x: int, value: Any) -> Domain:
        """The same, with one for each time that the value was declared."""
        number, labels = self.number_of(x, value), self.labels.get(x)
        if labels is None:
            return Domain((number, number))
        return Domain.of(k for k in self.domains[x] if _is_same(labels[k], labels[number]))


def _is_same(one: Any, other: Any) -> bool:
    return one is other or (type(one) is type(other) and one == other)


def _too_many(name: Hashable) -> LimitError:
    return LimitError(f"variable {name} is past the limit of {limits.VARIABLES:,} variables")


def _is_truth(name: object) -> bool:
    return isinstance(name, bool | np.bool_)
