"""One question to a session, with all that is needed to answer it."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from cpshave.api.hosts import Source, indices_of
from cpshave.consistency.options import Options
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions, within
from cpshave.runtime import tuning
from cpshave.runtime.control import Control

if TYPE_CHECKING:
    from cpshave.schedule.portfolio import Portfolio

# By options, goal and projection; the one that was used last comes last.
Portfolios = dict[tuple[Options, Expr | None, tuple[int, ...]], "Portfolio"]


class Question(NamedTuple):
    """`portfolios` has what earlier questions lowered, or is None if there will be no other."""

    source: Source
    options: Options
    control: Control
    choices: Assumptions = {}  # noqa: RUF012
    portfolios: Portfolios | None = None

    @property
    def chosen(self) -> list[Domain] | None:
        """The declared domains under the choices; None if some variable has no value."""
        return within(self.source.model.domains, self.choices)

    @property
    def model(self) -> Model:
        """The model under the choices, for work that lowers it for itself."""
        return self.source.model.tightened(self.chosen) if self.choices else self.source.model

    def indices(self, over: Iterable[Any] | None) -> list[int] | None:
        return indices_of(self.source.model, over)

    def portfolio(
        self, over: Sequence[int] | None = None, goal: Expr | None = None, seed: int = 0
    ) -> "Portfolio":
        """Return one that takes the choices as assumptions, and can project on `over`."""
        from cpshave.schedule.portfolio import Portfolio  # Late: a presolve needs no search.
        from cpshave.solver.verifier import Verifier

        kept = {} if self.portfolios is None else self.portfolios
        key = self.options, goal, tuple(over or ())
        adapter, host, model = self.source
        if key in kept:
            kept[key] = kept.pop(key)
            return kept[key]
        kept[key] = Portfolio(
            Verifier(model.with_assumptions(), goal),
            self.options,
            self.control,
            assumed=list(self.choices) if self.portfolios is None else None,
            projected=over or (),
            host=partial(adapter.solve, host) if adapter.uses_model_solver else None,
            oracle=self.source.oracle(self.control),
            seed=seed,
        )
        if len(kept) > tuning.SESSION_NETWORKS:
            del kept[next(iter(kept))]
        return kept[key]
