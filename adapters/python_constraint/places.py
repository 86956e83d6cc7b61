"""Taking note of what is added to a `Problem`, and checking or explaining it after a solve."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from copy import copy
from functools import wraps
from typing import Any

import constraint as host

from cpshave.adapters.places.records import records, start_record, users_call
from cpshave.adapters.places.telling import is_check_due, is_wanted, tell, tell_findings
from cpshave.adapters.python_constraint.statement import domains_of, strings_of, values_of

Method = Callable[..., Any]

_muting = threading.RLock()  # Two threads might otherwise restore each other's stand-in.


def overrides() -> Iterator[tuple[type, str, Any]]:
    """The other ways of solving all call these."""
    problem = host.Problem
    one, several = _noting_variables(problem.addVariable, problem.addVariables)
    yield from ((problem, "addVariable", one), (problem, "addVariables", several))
    yield problem, "addConstraint", _noting_constraint(problem.addConstraint)
    for name in ("getSolution", "getSolutions", "getSolutionIter"):
        yield problem, name, _watching(getattr(problem, name), lazy=name.endswith("Iter"))


def _noting_variables(add_one: Method, add_several: Method) -> tuple[Method, Method]:
    @wraps(add_one)
    def one(problem: Any, variable: Any, domain: Any) -> None:
        add_one(problem, variable, domain)
        (records.get(id(problem)) or start_record(problem)).variables[variable] = users_call()

    @wraps(add_several)
    def several(problem: Any, variables: Any, domain: Any) -> None:
        """The host's own loop would take a note for each, which costs more than adding it."""
        if type(problem).addVariable is not one:
            return add_several(problem, variables, domain)
        calls, call = (records.get(id(problem)) or start_record(problem)).variables, users_call()
        for variable in variables:
            add_one(problem, variable, domain)
            calls[variable] = call

    return one, several


def _noting_constraint(method: Method) -> Method:
    """A string is known by its text, and any other constraint by its place in the host's list."""

    @wraps(method)
    def noted(problem: Any, constraint: Any, variables: Any = None) -> None:
        if not callable(constraint):
            return noted_texts(problem, constraint, variables)
        method(problem, constraint, variables)
        record = records.get(id(problem)) or start_record(problem)
        record.constraints[len(problem._constraints) - 1] = users_call()

    def noted_texts(problem: Any, texts: Any, variables: Any) -> None:
        before = len(strings_of(problem))
        method(problem, texts, variables)
        record = records.get(id(problem)) or start_record(problem)
        record.constraints |= dict.fromkeys(strings_of(problem)[before:], users_call())

    return noted


def _watching(solve: Method, lazy: bool) -> Method:
    @wraps(solve)
    def watched(problem: Any) -> Any:
        is_due = bool(problem._variables) and is_check_due(problem)
        if not (is_due or is_wanted()) or not problem._variables:
            return solve(problem)
        declared = copy(problem)  # The host prunes the problem's own domains.
        declared._variables = domains_of(values_of(problem._variables))
        declared._constraints = list(problem._constraints)
        start_record(declared, like=problem)
        began, found = time.perf_counter(), solve(problem)

        def report(has_solution: bool) -> None:
            if not has_solution:
                with _muting, _Muted():
                    seconds = time.perf_counter() - began
                    tell(declared, seconds, "the solver has missed its solutions")
            elif is_due:
                with _muting, _Muted():
                    tell_findings(declared)

        if lazy:
            return _followed(found, report)
        report(bool(found))
        return found

    return watched


class _Muted:
    """Drops what this thread writes. We call the program's functions again, and they may print."""

    def __init__(self) -> None:
        self._stream = sys.stdout
        self._thread: int | None = threading.get_ident()

    def __enter__(self) -> None:
        if self._stream is not None:
            sys.stdout = self

    def __exit__(self, *_: object) -> None:
        self._thread = None
        if sys.stdout is self:  # Or another thread has put its own there, which must stay.
            sys.stdout = self._stream

    def write(self, text: str) -> Any:
        return len(text) if threading.get_ident() == self._thread else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _followed(solutions: Iterator[Any], report: Callable[[bool], None]) -> Iterator[Any]:
    report((first := next(solutions, None)) is not None)
    if first is not None:
        yield first
        yield from solutions
