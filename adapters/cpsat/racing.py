"""CP-SAT's side of a `Race`: running it, counting its work, and handing over what we have won."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import preparation, responses
from cpshave.adapters.cpsat.host import host_stop_search
from cpshave.adapters.cpsat.preparation import Prepared
from cpshave.adapters.cpsat.recital import Recital
from cpshave.adapters.cpsat.solving import Solving
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.race import Finding, Race, Stalled
from cpshave.adapters.drop_in.settings import Settings
from cpshave.runtime.errors import WrongAnswerError

if TYPE_CHECKING:
    from cpshave.model.model import Model
    from cpshave.runtime.arrays import Int64s2D
    from cpshave.runtime.control import Control

_UNFINISHED = cp_model.UNKNOWN, cp_model.FEASIBLE
_SHORT = "{} says that it has listed every solution, but more are known"
_AT_ONCE = 256  # Rows that are made Python's in one go.


class Racing:
    def __init__(self, solving: Solving, prepared: Prepared, settings: Settings) -> None:
        self._solving, self._prepared, self._source = solving, prepared, prepared.source
        self._traits, self._audience = solving.traits, solving.audience
        self._stop_host = partial(host_stop_search, solving.solver)
        self._race = Race(settings, self._traits, self._read, self._stop_host, solving.wake)
        solving.look = self._race.look
        self._race.hosts_best = self._audience.hosts_latest
        self._audience.on_return = self._race.host_resumes
        self._reason = solving.decision.reason
        self._status: Any = None  # The host's, once it has run.
        self._is_preceded = False  # A solution of the host's came later than our finding.

    def run(self) -> Any:
        solving, race = self._solving, self._race
        solving.on_cancel(race.cancel)
        with closing(race):
            if solving.decision.pipeline == "sat":
                finding = race.go_first(solving.left()) or self._beside_host()
            else:
                race.join_later()
                finding = self._beside_host()
            try:
                if finding:
                    self._compare()
                    return self._claim(finding)
            except Stalled as stalled:
                return self._finish_listing(stalled)
        return self._by_host(race.decision.reason)

    def _by_host(self, outcome: str) -> Any:
        """The answer is the host's. One that was restarted and stopped has lost the listing."""
        status, audience = self._status, self._audience
        self._compare()
        is_first_enough = self._traits.stops_early and status == cp_model.FEASIBLE
        if status in _UNFINISHED and not is_first_enough:
            is_news = outcome not in (policy.QUICK, policy.OUTRUN)
            outcome = f"{outcome}; {self._ending()}" if is_news else self._ending()
        self._decide(self._hosts_pipeline, outcome)
        is_blank = status == cp_model.UNKNOWN and self._traits.lists
        last = is_blank and (audience.last or audience.hosts_latest())
        return self._solving.announce(last, is_last=False) if last else status

    def _ending(self) -> str:
        is_timed = self._traits.seconds < math.inf and not self._solving.is_cancelled
        return policy.TIMED_OUT if is_timed else policy.STOPPED

    def _compare(self) -> None:
        """Hold what the host has said against what we know. May raise `WrongAnswerError`."""
        race, status = self._race, self._status
        if race.fault:
            raise race.fault
        if (incumbent := race.incumbent) is None or status is None:
            return
        if latest := self._audience.hosts_latest():
            incumbent.offer(policy.HOST, latest)
        if status == cp_model.INFEASIBLE:
            incumbent.prove(policy.HOST)
        elif status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            response = self._solving.solver.response_proto
            if (solution := list(response.solution)) != latest:
                incumbent.offer(policy.HOST, solution)
            if incumbent.goal and (objective := incumbent.model.objective):
                incumbent.prove(policy.HOST, objective.least(response.best_objective_bound))
        known = max(race.known_solutions, len(self._audience.heard))
        if self._traits.lists and status == cp_model.OPTIMAL and self._audience.count < known:
            raise WrongAnswerError.because(_SHORT.format(policy.HOST))

    @property
    def _hosts_pipeline(self) -> str:
        return "pass" if self._prepared.model is self._solving.model else "domains"

    def _decide(self, pipeline: str, outcome: str) -> None:
        reasons = [reason for reason in (self._reason, outcome) if reason != policy.QUICK]
        self._solving.decision.amend(pipeline, "; ".join(reasons) or policy.QUICK)

    def _read(self, control: "Control") -> "Model":
        self._source = self._source or preparation.read(self._solving.model, control)
        control.check()  # A reading that was cut short looks like a model that we do not know.
        return self._source.model

    def _beside_host(self) -> Finding | None:
        """Run the host. Return our finding, if that is the answer."""
        solving, race = self._solving, self._race
        solving.decision.pipeline = self._hosts_pipeline
        is_followed = race.is_counted or self._traits.optimises or solving.callback is not None
        while not race.fault:
            with race.host_running():
                self._status = solving.by_host(
                    self._prepared, self._admits if is_followed else None
                )
            if self._is_preceded:
                return race.finding
            is_unfinished = self._status in _UNFINISHED
            if solving.is_cancelled or not (
                race.finding and race.has_stopped_host and is_unfinished
            ):
                return None
            reached = self._counted(solving.solver.response_proto, is_final=True)
            if reached >= race.finding.due or not self._traits.sequential or not solving.left():
                return race.finding
            # It was too slow to show that it would lose. To repeat ourselves, we must ask again.
        return None

    def _counted(self, response: Any, is_final: bool) -> float:
        listed = self._audience.count * responses.SECONDS_PER_SOLUTION
        return self._race.hosts_start + listed + responses.counted_seconds(response, is_final)

    def _admits(self, response: Any) -> bool:
        """Say whether a solution of the host's is the caller's, or comes after our finding."""
        solving, race = self._solving, self._race
        if race.is_counted and race.may_precede(now := self._counted(response, is_final=False)):
            finding = race.finding_by(now, solving.left())
            self._is_preceded = finding is not None and not solving.is_cancelled
        elif race.has_left:
            self._audience.is_screening = solving.may_repeat
        return not self._is_preceded

    def _claim(self, finding: Finding) -> Any:
        """Give the caller our finding, as the host would have. May raise `Stalled`."""
        solving, audience = self._solving, self._audience
        self._decide("sat", finding.reason)
        if finding.listing:
            is_whole = self._list(finding.listing)
            if not is_whole:
                self._decide("sat", f"our search was listing; {self._ending()}")
            last = audience.last or audience.hosts_latest()
            return solving.announce(last, is_whole) if last else solving.by_host(self._prepared)
        if finding.solution is None:
            return solving.announce(None)
        if finding.is_optimal(hosts := audience.hosts_latest()):
            return solving.announce(hosts)
        if self._source:
            self._source.confirm(finding.solution)
        return solving.announce(finding.solution, is_news=True)

    def _list(self, listing: "Iterator[Int64s2D]") -> bool:
        """Return whether the listing came to its end."""
        from cpshave.runtime.control import Stopped

        solving, audience, heard = self._solving, self._audience, self._audience.heard

        def batches() -> Iterator[list[list[int]] | list[None]]:
            for found in listing:
                found = found[-1:] if solving.callback is None else heard.without(found)
                for at in range(0, len(found), _AT_ONCE):
                    yield found[at : at + _AT_ONCE].tolist()
                yield [None]

        recital = Recital(
            audience.callback,
            chain.from_iterable(batches()),
            None if self._status is None else solving.solver.response_proto,
            solving.started,
            lambda now: now > solving.deadline,
        )
        try:
            with suppress(Stopped):
                recital.give(solving.list_all)
        finally:
            audience.last = recital.last
        if recital.is_whole and heard.met < len(heard):
            raise WrongAnswerError.because(_SHORT.format("our search"))
        return recital.is_whole

    def _finish_listing(self, stalled: Stalled) -> Any:
        """The host starts over, and its repeats are screened out."""
        self._decide(self._hosts_pipeline, stalled.reason)
        for row in chain.from_iterable(stalled.given):
            self._audience.heard.add(row)
        self._status = self._solving.by_host(self._prepared, lambda _: True)
        return self._by_host(stalled.reason)
