"""The drop-in solver for python-constraint, and its hooks. An easy problem loads nothing heavy."""

from collections.abc import Callable, Iterator
from functools import partial, wraps
from typing import Any, get_args

import constraint as host

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.hooks import settings_for
from cpshave.adapters.drop_in.policy import Decision
from cpshave.adapters.drop_in.settings import DropIn, Settings
from cpshave.adapters.python_constraint.call import Call
from cpshave.adapters.python_constraint.preparation import Prepared, from_arguments, from_problem
from cpshave.adapters.python_constraint.searches import Method, default_solver, offers, solver_name
from cpshave.adapters.python_constraint.statement import Arguments, Solution
from cpshave.runtime.errors import InputError

_ORIGINALS = {method: getattr(host.Problem, method) for method in get_args(Method)}


class Solver(DropIn, host.Solver):
    """For `Problem(Solver())`: the same set of solutions, perhaps in another order.

    `pipeline` forces a choice. After a solve, `decision` says what was done and why.
    """

    requires_pickling = False

    def getSolution(self, domains: Any, constraints: Any, vconstraints: Any) -> Solution | None:
        return self._solve("getSolution", Arguments(domains, constraints, vconstraints))

    def getSolutions(self, domains: Any, constraints: Any, vconstraints: Any) -> list[Solution]:
        return self._solve("getSolutions", Arguments(domains, constraints, vconstraints))

    def getSolutionIter(
        self, domains: Any, constraints: Any, vconstraints: Any
    ) -> Iterator[Solution]:
        return self._solve("getSolutionIter", Arguments(domains, constraints, vconstraints))

    def _solve(self, method: Method, arguments: Arguments) -> Any:
        solver = default_solver()
        self.decision = Decision("pass", policy.QUICK)
        by_host = partial(getattr(solver, method), *arguments)
        prepare = partial(from_arguments, arguments)
        return _answer(solver, method, self._settings(), self.decision, prepare, by_host)


def overrides() -> Iterator[tuple[type, str, Any]]:
    """Yield what `drop_ins` replaces. `Problem`'s other ways of solving all call these."""
    for method in get_args(Method):
        yield host.Problem, method, _hook(method)


def _hook(method: Method) -> Callable[[Any], Any]:
    @wraps(original := _ORIGINALS[method])
    def solve(problem: Any) -> Any:
        solver = problem.getSolver()
        decision = Decision("pass", policy.QUICK)
        settings = settings_for(solver)
        prepare = partial(from_problem, problem, getattr(solver, "requires_pickling", False))
        if type(solver) is Solver:
            solver.decision = decision
            solver = default_solver()
        return _answer(solver, method, settings, decision, prepare, partial(original, problem))

    return solve


def _answer(
    solver: Any,
    method: Method,
    settings: Settings,
    decision: Decision,
    prepare: Callable[[], Prepared | None],
    by_host: Callable[[], Any],
) -> Any:
    """Make one call of `method`. `by_host` is the same without us, for what we cannot read."""

    def reported(answer: Callable[[], Any], reason: str | None = None) -> Any:
        decision.reason = reason or decision.reason
        try:
            return answer()
        finally:
            settings.report(decision)

    def lazily(call: Call) -> Iterator[Solution]:
        try:
            for stretch in call.stretches():
                yield from stretch
        finally:
            settings.report(decision)

    try:
        prepared = prepare()
    except InputError as error:
        return reported(by_host, str(error))
    if prepared is None:
        nothing: Any = {"getSolutions": [], "getSolutionIter": iter(())}.get(method)
        return reported(lambda: nothing, "preprocessing left no solution")
    name = solver_name(solver)
    # A random search is chosen for its variety, and its seed must repeat it.
    if not (name and offers(solver, method)) or (name == "MinConflicts" and not settings.forced):
        own = partial(getattr(solver, method), *prepared.arguments)
        return reported(own, f"{type(solver).__name__}.{method} does its own search")
    if settings.forced:
        decision.reason = policy.ASKED
    call = Call(prepared, solver, method, settings, decision)
    if method == "getSolutionIter":
        return lazily(call)
    if method == "getSolutions":
        return reported(call.collect)
    return reported(lambda: next(iter(call.collect()), None))
