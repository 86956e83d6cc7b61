"""The protocol that a host's adapter follows, and finding the adapter for a model."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from cpshave.api.network import Network, model_of
from cpshave.model.check import violation
from cpshave.model.constraints import scope_of
from cpshave.model.domain import Domain
from cpshave.model.expression import variables_of
from cpshave.model.model import Model
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError, UnsupportedError, WrongAnswerError
from cpshave.runtime.plugins import ADAPTERS, resolved
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, backend

if TYPE_CHECKING:
    from cpshave.explanation.subject import Subject
    from cpshave.report.findings import Usage


@dataclass
class Answer:
    """The outcome of a search. `count` is set only if it was asked for and is exact."""

    status: Literal["sat", "optimal", "unsat", "unknown"]
    solution: dict[Hashable, Any] | None = None
    objective: float | None = None
    count: int | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        from decimal import Decimal  # Unlike an int, it prints with any number of digits.

        shown = {name: repr(value) for name, value in vars(self).items() if name != "count"}
        shown["count"] = str(self.count and Decimal(self.count))
        return f"Answer({', '.join(f'{name}={shown[name]}' for name in vars(self))})"


class Adapter(Protocol):
    """A host. Register the class under the entry-point group `cpshave.adapters`."""

    def accepts(self, source: object) -> bool:
        """Say whether `source`, a live model or a `Path`, is this host's. Import no solver."""

    def load(self, path: Path) -> Any:
        """Read a model from a file."""

    def save(self, model: Any, path: Path) -> None:
        """Write a model to a file, whole or not at all."""

    def to_network(self, model: Any) -> Network:
        """State the model, with exactly its variables. Do not change it."""

    def tighten(self, model: Any, domains: Sequence[Domain] | None) -> Any:
        """Return a copy of the model with these domains, or an infeasible one for None.

        There is a domain for each variable, in the network's order. For a variable whose values
        are not integers, it holds their positions.
        """

    def solve(
        self,
        model: Any,
        *,
        count: bool = False,
        time_limit: float | None = None,
        threads: int | None = None,
        seed: int = 0,
    ) -> Answer:
        """Solve with the host's own solver and no help from cpshave."""


class BaseAdapter:
    """All that the core asks of an adapter. Ours extend it; a third party's is wrapped in it.

    A method that `Adapter` also has follows the contract there.
    """

    # Whether `solve` is the default model solver's work. If not, that is the stronger one.
    uses_model_solver = False
    extensions: tuple[str, ...] = ()  # Of the files that it reads.

    def accepts(self, source: object) -> bool:
        raise NotImplementedError

    def load(self, path: Path) -> Any:
        raise UnsupportedError(f"cannot read {path}: this host has no file format")

    def open(self, path: Path) -> Any:
        """Like `load`, but it may leave the reading to `to_model`, which keeps the time limit."""
        return self.load(path)

    def save(self, host: Any, path: Path) -> None:
        raise UnsupportedError(f"cannot write {path}: no file format; `encode` writes CNF")

    def to_model(self, host: Any, control: Control) -> Model:
        """State the host's model, with exactly its variables. Do not change it."""
        raise NotImplementedError

    def tighten(self, host: Any, domains: Sequence[Domain] | None) -> Any:
        raise NotImplementedError

    def tighten_from(
        self, host: Any, declared: Sequence[Domain], domains: Sequence[Domain] | None
    ) -> Any:
        """The core calls this. An adapter that needs the `declared` domains overrides only it."""
        return self.tighten(host, domains)

    def copy(self, host: Any, model: Model) -> Any:
        """Return the host's model as it is now. Later changes to that do not reach the copy."""
        return self.tighten_from(host, model.domains, model.domains)

    def solve(self, host: Any, **settings: Any) -> Answer:
        if not self.uses_model_solver:
            raise UnsupportedError("this host has no solver of its own")
        return backend(DEFAULT_MODEL_SOLVER)(self.to_model(host, Control()), **settings)

    def solve_within(
        self, host: Any, declared: Sequence[Domain], domains: Sequence[Domain], control: Control
    ) -> Answer:
        """Find any solution in these domains, whatever the objective and the assumptions."""
        return self.solve(self.tighten_from(host, declared, domains), threads=1, control=control)

    def subject(self, host: Any, model: Model) -> "Subject":
        """Return the model in the form that an explanation takes apart."""
        from cpshave.explanation.subject import Subject

        return Subject(model)

    def usage(self, host: Any, model: Model) -> "Usage":
        """Return what `check` needs to know beyond `model`."""
        from cpshave.report.findings import Usage

        if not model.whole:
            return Usage(range(len(model.names)))
        goal = model.objective and model.objective.expr
        return Usage(
            set(variables_of(goal) if goal else ()).union(*map(scope_of, model.constraints))
        )

    def recipe(self, host: Any) -> Callable[[], Any]:
        """Return a function that can be pickled, and that makes the model in another process."""
        return lambda: host

    def content(self, host: Any) -> Iterable[object] | None:
        """Return all that the model says, in the host's own terms, or None if those are ours."""
        return None

    def objection(self, host: Any, solution: dict[Hashable, Any]) -> str | None:
        """Where constraints are the caller's code, run it, and name what `solution` breaks."""
        return None

    # Optional: `solve` by this host's drop-in. It is also given the level of consistency.
    by_drop_in: Callable[..., Answer] | None = None

    # Optional: given what `tighten` has just returned, replace its tables by clauses.
    # It may raise `Stopped`.
    with_clauses: Callable[[Any, Model, Sequence[Domain], Control], Any] | None = None


class _ThirdParty(BaseAdapter):
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        for name in ("accepts", "load", "save", "tighten", "solve"):
            if hasattr(adapter, name):
                setattr(self, name, getattr(adapter, name))

    def to_model(self, host: Any, control: Control) -> Model:
        return replace(model_of(self._adapter.to_network(host)), locate=_index_attribute)


def _index_attribute(variable: object) -> int | None:
    """A third party's variable object may carry its position in the network."""
    index = getattr(variable, "index", None)
    return index if isinstance(index, int) else None


class Source(NamedTuple):
    """A model, both as its host has it and as cpshave does."""

    adapter: BaseAdapter
    host: Any
    model: Model

    def detached(self) -> "Source":
        return self._replace(host=self.adapter.copy(self.host, self.model))

    def tightened(self, domains: Sequence[Domain] | None) -> Any:
        return self.adapter.tighten_from(self.host, self.model.domains, domains)

    def hosts_solution(self, domains: Sequence[Domain], control: Control) -> list[int] | None:
        """Ask the host, which alone can judge the constraints that the model leaves out."""
        control.check()
        answer = self.adapter.solve_within(self.host, self.model.domains, domains, control)
        if answer.status == "unknown":
            raise Stopped
        if answer.solution is None:
            return None
        numbers = self.model.numbers(answer.solution)
        for x in self.model.labels:  # Of a value that is declared twice, take the one asked for.
            repeats = self.model.numbers_for(x, self.model.host_value(x, numbers[x]))
            numbers[x] = (repeats & domains[x] or repeats).low
        return numbers

    def oracle(self, control: Control) -> Callable[[Sequence[Domain]], list[int] | None]:
        return lambda domains: self.hosts_solution(domains, control)

    def violation(self, numbers: Sequence[int], is_checked: bool = False) -> str | None:
        """Name something in the host's model that a full assignment breaks, or return None.

        If it `is_checked` against our statement of the model, only the rest is looked at.
        """
        broken = None if is_checked else violation(self.model, numbers)
        point = (Domain.between(n, n) for n in numbers)
        if not (broken or self.model.whole) and self.hosts_solution(list(point), Control()) is None:
            return "a constraint that only the host understands"
        return broken

    def confirm(self, numbers: Sequence[int], is_checked: bool = False) -> None:
        broken = self.violation(numbers, is_checked)
        if broken := broken or self.adapter.objection(self.host, self.model.assignment(numbers)):
            raise WrongAnswerError.because(f"a solver's solution breaks {broken}")


@cache
def _built_in(reference: str) -> BaseAdapter:
    return resolved(reference)()


@cache
def _third_parties() -> list[BaseAdapter]:
    from importlib.metadata import entry_points

    return [_ThirdParty(point.load()()) for point in entry_points(group="cpshave.adapters")]


def _adapters() -> Iterator[BaseAdapter]:
    """Ours come first, so that a third party's broken import cannot get in their way."""
    yield from map(_built_in, ADAPTERS)
    yield from _third_parties()


def adapter_for(source: object) -> BaseAdapter:
    """Return the adapter of a live model or a `Path`."""
    if isinstance(source, Path) and not os.path.exists(source):
        raise InputError(f"{source}: no such file")
    for adapter in _adapters():
        if adapter.accepts(source):
            return adapter
    if isinstance(source, Path):
        known = ", ".join(sorted(e for adapter in _adapters() for e in adapter.extensions))
        raise UnsupportedError(f"{source}: not a known kind of file ({known})")
    raise UnsupportedError(f"no adapter takes a model of type {type(source).__name__}")


def warn_if_misnamed(writer: BaseAdapter, path: Path) -> None:
    if not writer.accepts(path) and any(other.accepts(path) for other in _adapters()):
        warnings.warn(f"{path} is in its input's format, not its extension's", stacklevel=3)


def read(source: Any, control: Control) -> Source:
    with control.phase("read"):
        if isinstance(source, str | os.PathLike):
            adapter = adapter_for(Path(source))
            host = adapter.open(Path(source))
        else:
            adapter, host = adapter_for(source), source
        return Source(adapter, host, adapter.to_model(host, control))


def indices_of(model: Model, over: Iterable[Any] | None) -> list[int] | None:
    """Return the variables that an argument `over` names, each once."""
    if over is None:
        return None
    if isinstance(over, str | bytes) or not isinstance(over, Iterable):
        raise InputError(f"over takes a list of variables, not {over!r}")
    return list(dict.fromkeys(map(model.index_of, over)))
