"""Our search, a SAT solver and a model solver, as engines.

Each is a generator of reports for one question, which `Steps` turns into an engine.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from cpshave.consistency.options import Options
from cpshave.lowering.budget import Unfit
from cpshave.model import expression as ex
from cpshave.model.constraints import AllDifferent, Automaton, Formula, Table
from cpshave.model.domain import is_boolean
from cpshave.model.model import Model
from cpshave.model.sums import Sums
from cpshave.network.assumptions import Assumptions
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError
from cpshave.schedule.engine import OUR_SEARCH, Declined, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.search.counting import counts
from cpshave.search.search import Search
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier

if TYPE_CHECKING:
    from cpshave.schedule.clauses import Clauses

SearchSteps = Callable[[Solver, Search], Iterator[Report]]
Rival = Callable[[Search], int | None]  # It has a turn after each round, and may return the count.


class SearchEngine(Steps):
    """Our search, one round at a time. The first step asks for the solver, which may lower."""

    def __init__(
        self,
        control: Control,
        solver: Callable[[], Solver],
        steps: SearchSteps,
        assumptions: Assumptions,
        over: Sequence[int] | None = None,
    ) -> None:
        self.assumptions = assumptions
        self.search: Search | None = None
        self.has_cores: Callable[[], bool] = lambda: True  # If not, it keeps to one thread.

        def searching(_: Steps) -> Reports:
            try:
                lowered = solver()
            except Unfit:
                raise Declined("our search cannot hold the objective") from None
            with lowered.search(assumptions, over) as self.search:
                for report in steps(lowered, self.search):
                    yield report
                    self.search.threads = lowered.options.threads if self.has_cores() else 1

        super().__init__(OUR_SEARCH, control, searching)

    @property
    def work_left(self) -> float:
        return self.search.work_left if self.search else math.inf

    def close(self) -> None:
        super().close()
        self.search = None  # `has_cores` may refer to this engine, which then awaits a collection.


def improving(incumbent: Incumbent, solver: Solver, search: Search) -> Iterator[Report]:
    """Find one solution, or with a goal prove the best of any engine's."""
    goal, bound = solver.verifier.goal, math.inf
    for found in search.candidates():
        found = solver.sifted(found)[:1]
        yield Report(found, is_checked=True, is_final=len(found) > 0 and goal is None)
        if goal and (best := incumbent.best) and best.cost < bound:
            bound = best.cost
            search.improve_on(best.numbers, bound)
    yield Report(bound=bound, is_final=True)


def listing(batches: Iterable[Int64s2D], is_checked: bool, is_counting: bool = False) -> Reports:
    count = 0
    for found in batches:
        count += len(found)
        yield Report(found[:1] if is_counting else found, is_checked)
    yield Report(total=count, is_final=True)


def gathering(is_enough: Callable[[int], bool], solver: Solver, search: Search) -> Iterator[Report]:
    """Answer whether there is a solution, once so many are gathered. Then list them all."""
    batches = map(solver.sifted, search.solutions())
    gathered: list[Int64s2D] = []
    count = 0
    for found in batches:
        gathered += [found] if len(found) else []
        count += len(found)
        if is_enough(count):
            break
        yield Report(found[:1], is_checked=True)
    if gathered:
        yield Report(gathered[0][:1], is_checked=True, is_final=True)
        yield from listing(chain(gathered, batches), is_checked=True)
    else:
        yield Report(bound=math.inf, is_final=True)


def following(solution: list[int], solver: Solver, search: Search) -> Iterator[Report]:
    """List all solutions, those near this one first."""
    search.follow(solution)
    return listing(map(solver.sifted, search.solutions()), is_checked=True)


def counting(
    known: list[int] | None, rival: Rival, solver: Solver, search: Search
) -> Iterator[Report]:
    """Answer whether there is a solution, unless one is `known`. Then count them all."""
    if known is not None:
        search.follow(known)
    else:
        for found in map(solver.sifted, search.solutions()):
            yield Report(found[:1], is_checked=True, is_final=len(found) > 0)
            if len(found):
                break
        else:
            yield Report(bound=math.inf, is_final=True)
    for total in counts(search):
        total = rival(search) if total is None else total
        yield Report(total=total, is_final=total is not None)


def suits_clauses(model: Model) -> bool:
    """Say whether a model is of tables and the like, where a SAT solver is the best help."""
    return all(
        (c.guards.counts(c.rows) + c.terms.counts(c.rows)).max(initial=0) <= 2
        if isinstance(c, Sums)
        else isinstance(c, Table | Automaton | AllDifferent)
        or (isinstance(c, Formula) and len(c.scope) <= 2)
        for c in model.constraints
    )


def is_of_clauses(model: Model) -> bool:
    """Say whether a model has nothing else, so that it needs no encoding to speak of."""
    return all(isinstance(c, Sums) and not len(c.terms.row) for c in model.constraints) and all(
        map(is_boolean, model.domains)
    )


def clauses_for(model: Model, options: Options, control: Control) -> "Clauses | None":
    """Return the model in the default SAT solver, if that suits it."""
    if not (suits_clauses(model) or is_of_clauses(model)):
        return None
    from cpshave.schedule.clauses import filtered_clauses

    try:
        return filtered_clauses(model, options, control)
    except InputError:  # It is too large for clauses.
        return None


def by_clauses(
    clauses: "Clauses", literals: list[int], goal: ex.Expr | None, engine: Steps
) -> Reports:
    """As `improving`. Each better solution adds its bound to the clauses for good."""
    bound = math.inf
    while True:
        if (answer := clauses.run(literals, engine.budget, engine.control)) is None:
            yield Report()
            continue
        if answer.model is None:
            break
        numbers = clauses.encoded.numbers(answer.model)
        yield Report([numbers], is_final=goal is None)
        assert goal
        bound = ex.value_of(goal, numbers)
        items = goal.args if goal.op == ex.Op.MAX else (goal,)  # A maximum needs no variable.
        below = (ex.compare(item, "lt", ex.constant(bound)) for item in items)
        clauses.require(ex.all_of(below), "objective")
    yield Report(bound=bound, is_final=True)


def blocked(clauses: "Clauses", over: Sequence[int] | None) -> Iterator[Int64s2D]:
    """Yield a solution for each assignment of `over`, or of all variables, and block it."""
    while (answer := clauses.run((), math.inf)) and answer.model is not None:
        yield np.array([clauses.encoded.numbers(answer.model)], np.int64)
        literals = clauses.encoded.true_literals(answer.model)
        clauses.solver.add_clause((-(literals if over is None else literals[list(over)])).tolist())


def report_of(answer: Any, model: Model, verifier: Verifier) -> Report:
    """Return the claims in a model solver's `Answer`. It is final unless the solver was stopped."""
    if answer.solution is None:
        is_refuted = answer.status == "unsat"
        return Report(bound=math.inf if is_refuted else None, is_final=is_refuted)
    numbers = model.numbers(answer.solution)
    if verifier.goal and answer.status != "optimal":
        return Report([numbers])
    return Report([numbers], bound=verifier.cost(numbers), is_final=True)
