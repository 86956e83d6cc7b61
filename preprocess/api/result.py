"""What `presolve` returns."""

import os
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cpshave.api.explain import NOTHING, answer
from cpshave.api.hosts import warn_if_misnamed
from cpshave.api.question import Question
from cpshave.consistency.reduction import Reduction
from cpshave.consistency.supports import Supports
from cpshave.model.check import Checker
from cpshave.model.domain import Domain, total_size
from cpshave.model.phrases import compact_values, mention
from cpshave.network.store import COUNTERS
from cpshave.report import changes
from cpshave.runtime.arguments import checked_time_limit
from cpshave.runtime.clock import PRESOLVE_PHASES
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.text import printable

if TYPE_CHECKING:
    from cpshave.explanation.story import Explanation

_MOST_SKIPPED_SHOWN = 5
_MOST_ROWS = 20  # In a notebook.


class Skipped(NamedTuple):
    """A constraint that filtering left out, wholly or in part. It is still in `Result.model`."""

    name: str
    kind: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name} ({self.kind}): {self.reason}"


class Result:
    """The outcome of a presolve. A variable is given as the host's object or by its name."""

    def __init__(self, question: Question, reduction: Reduction, clauses: bool) -> None:
        source, control = question.source, question.control
        self._question = question
        self._source, self._options, self._reduction = source, question.options, reduction
        self._seconds = control.seconds
        with control.phase("write"):
            self.model: Any = source.tightened(reduction.domains)
            """A new model of the caller's type, with exactly the same solutions."""
            if clauses and source.adapter.with_clauses and reduction.domains is not None:
                try:
                    self.model = source.adapter.with_clauses(
                        self.model, source.model, reduction.domains, control
                    )
                except Stopped:  # The tables stay.
                    reduction.complete = False

    @property
    def infeasible(self) -> bool:
        """Whether the model is proved to have no solution."""
        return self._reduction.domains is None

    @property
    def complete(self) -> bool:
        """False if a stop or a cap cut the work short. The domains are still sound."""
        return self._reduction.complete

    @property
    def status(self) -> str:
        """One of "reduced", "unchanged" and "infeasible"."""
        if self.infeasible:
            return "infeasible"
        return "unchanged" if self._reduction.domains == self._source.model.domains else "reduced"

    @cached_property
    def skipped(self) -> list[Skipped]:
        origins = self._source.model.origins
        return [Skipped(*origins[o], why) for o, why in sorted(self._reduction.relaxed.items())]

    @cached_property
    def stats(self) -> dict[str, Any]:
        """Values before and after, the algorithm's counters, and the seconds of each phase."""
        jobs = self._reduction.jobs
        return {
            "consistency": self._options.consistency,
            "algorithm": self._options.algorithm,
            "values_before": total_size(self._source.model.domains),
            "values_after": total_size(self._reduction.domains),
            **{n: sum(int(job.store.counters[i]) for job in jobs) for i, n in enumerate(COUNTERS)},
            "seconds": {phase: self._seconds[phase] for phase in PRESOLVE_PHASES},
        }

    def domain(self, variable: Any) -> Sequence[Any]:
        """Return the values left to `variable`: a list, or a lazy sequence past 65,536 values."""
        x, domains = self._source.model.index_of(variable), self._reduction.domains
        return [] if domains is None else self._source.model.host_values(x, domains[x])

    def support(self, variable: Any, value: Any) -> dict[Hashable, Sequence[Any]] | None:
        """Return, by name, what arc consistency leaves of the tightened domains under `variable
        = value`; None if nothing does.
        """
        model = self._source.model
        x = model.index_of(variable)
        number = model.number_of(x, value)
        left = None if self.infeasible else self._supports.of(x, number)
        if left is None:
            return None
        return {name: model.host_values(y, left[y]) for y, name in enumerate(model.names)}

    @cached_property
    def solutions(self) -> list[dict[Hashable, Any]]:
        """The solutions that `sac-3` or `bisac-df` met on the way, each checked."""
        model = self._source.model
        met = {tuple(row.tolist()): None for job in self._reduction.jobs for row in job.candidates}
        rows = np.array(list(met), np.int64).reshape(len(met), len(model.names))
        good = rows[Checker(model).holds(rows)].tolist() if met else []
        return [
            model.assignment(values)
            for values in good
            if model.whole or self._source.violation(values) is None
        ]

    def explain(
        self, variable: Any = NOTHING, value: Any = NOTHING, *, time_limit: float | None = None
    ) -> "Explanation":
        """Like `cpshave.explain`. What this presolve has found is explained at its own level."""
        from cpshave.runtime.threads import leaving_no_thread

        question = self._question._replace(control=Control(checked_time_limit(time_limit)))
        with leaving_no_thread():
            return answer(question, variable, value, self._reduction)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tightened model in its input's format."""
        self._source.adapter.save(self.model, Path(path))
        warn_if_misnamed(self._source.adapter, Path(path))

    def __repr__(self) -> str:
        before, after = self.stats["values_before"], self.stats["values_after"]
        short = "" if self.complete else ", stopped early"
        return f"<Result {self.status}: {after:,} of {before:,} values left{short}>"

    def __str__(self) -> str:
        changed = changes.change_lines(self._source.model, self._reduction.domains or ())
        return "\n".join(map(printable, [self._verdict(), *changed, *self._caveats()]))

    def _repr_html_(self) -> str:
        from cpshave.report.page import table

        model, domains = self._source.model, self._reduction.domains or ()
        shown = changes.largest_first(model, domains, _MOST_ROWS + 1)
        rows = [changes.change_of(model, x, domains[x]) for x in shown[:_MOST_ROWS]]
        rows += [("...", "", "")] * (len(shown) > _MOST_ROWS)
        return table([self._verdict(), *self._caveats()], ("variable", "declared", "left"), rows)

    @cached_property
    def _supports(self) -> Supports:
        return Supports(self._source.model, self._reduction.domains or [])

    def _verdict(self) -> str:
        before, after = self.stats["values_before"], self.stats["values_after"]
        removed = f"{before - after:,} of {before:,} values removed"
        verdicts = {
            "infeasible": f"no solution uses any of the {before:,} values",
            "unchanged": f"all {before:,} values stay",
            "reduced": f"{removed} ({1 - after / max(before, 1):.1%}), {after:,} left",
        }
        return f"{self.status} by {self._options.consistency}: {verdicts[self.status]}"

    def _caveats(self) -> Iterator[str]:
        if not self.complete:
            yield "stopped early: the domains are sound, but more values may be removable"
        if reasons := sorted(self._reduction.relaxed.items()):
            yield f"constraints not fully filtered: {len(reasons):,}"
            for origin, why in reasons[:_MOST_SKIPPED_SHOWN]:
                yield f"  {mention(self._source.model, origin)}: {why}"

    def _compact_domains(self) -> dict[str, list[Any]]:
        model = self._source.model
        domains = enumerate(self._reduction.domains or [Domain()] * len(model.names))
        return {str(model.names[x]): compact_values(model, x, domain) for x, domain in domains}
