"""A model's clauses, in a SAT solver that stays alive and keeps what it has learnt."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import filter_model
from cpshave.encoding.encoded import encode_model
from cpshave.encoding.scheme import Scheme
from cpshave.model import expression as ex
from cpshave.model.constraints import Table, formula
from cpshave.model.domain import Domain, total_size
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, joined
from cpshave.runtime.control import Control
from cpshave.schedule.backends import DEFAULT_SAT_SOLVER, SatAnswer, SatSolver, backend
from cpshave.schedule.cliques import with_cliques


class Clauses:
    """Of `model` on `domains`, in the back end `name`. It counts its work on `control`."""

    def __init__(
        self,
        model: Model,
        domains: Sequence[Domain] | None,
        name: str,
        scheme: Scheme,
        control: Control,
    ) -> None:
        self.encoded = encode_model(model, domains, scheme, control)
        self._scheme = scheme
        self._control = control
        self._variables = self.encoded.clauses.variables
        with control.phase("startup"):
            solver_type = backend(name)
        self.solver: SatSolver = solver_type(self.encoded.clauses.literals, control)
        self._conflicts = tuning.FIRST_CONFLICTS

    def run(
        self, literals: Sequence[int], budget: float, control: Control | None = None
    ) -> SatAnswer | None:
        """Solve under these assumptions. Return None if that needs more than about `budget`."""
        conflicts = None if math.isinf(budget) else self._conflicts
        control, before = control or self._control, self._work()
        try:
            answer = self.solver.run(literals, control, conflicts)
        finally:
            control.work += self._work() - before
        self._conflicts = tuning.FIRST_CONFLICTS if answer else 2 * self._conflicts
        return answer

    def literals_for(self, assumptions: Assumptions) -> list[int]:
        """Return those that deny each value which the assumptions rule out."""
        return (-self._values({x: ~domain for x, domain in assumptions.items()})).tolist()

    def switch_for(self, any_of: Assumptions) -> int:
        """Return a new literal which implies that some variable has one of these values."""
        self._variables += 1
        self.solver.add_clause([-self._variables, *self._values(any_of).tolist()])
        return self._variables

    def require(self, condition: ex.Expr, kind: str) -> None:
        """Add a constraint for good. Only that is encoded, on new auxiliary variables."""
        encoded, scope = self.encoded, ex.variables_of(condition)
        domains = [Domain.between(d.low, d.low) for d in encoded.domains]
        for x in scope:
            domains[x] = encoded.domains[x]
        alone = replace(encoded.model.copy(), domains=domains)
        alone.constraints = [formula(alone.add_origin(kind, kind), condition)]
        added = encode_model(alone, domains, self._scheme, self._control)
        renamed = self._variables + np.arange(added.clauses.variables + 1)
        renamed[0] = 0
        for x in scope:
            renamed[added.literals(x, domains[x])] = encoded.literals(x, added.domains[x])
        self._variables += added.clauses.variables
        literals = added.clauses.literals
        self.solver.add_clauses((np.sign(literals) * renamed[abs(literals)]).astype(np.int32))

    def _values(self, domains: Assumptions) -> Int64s:
        return joined((self.encoded.literals(x, domain) for x, domain in domains.items()), np.int64)

    def _work(self) -> float:
        conflicts, propagations = self.solver.counters()
        return conflicts * tuning.WORK_PER_CONFLICT + propagations * tuning.WORK_PER_PROPAGATION


def filtered_clauses(model: Model, options: Options, control: Control) -> Clauses:
    """Filter first, on one thread and at SAC at most, and add the cliques that this shows."""
    cells = sum(c.rows.cells.size for c in model.constraints if isinstance(c, Table))
    is_cheap = total_size(model.domains) * cells <= tuning.MOST_SINGLETON_CELLS
    level = "sac" if is_cheap and options.consistency not in ("none", "ac") else "ac"
    reduction = filter_model(model, replace(options.at(level), threads=1), control)
    control.check()
    if reduction.domains is not None:
        model = with_cliques(model, reduction.domains, reduction.jobs[-1].network)
    return Clauses(model, reduction.domains, DEFAULT_SAT_SOLVER, Scheme(), control)
