"""One race between CP-SAT and our engines, and giving the caller the winner's answer."""

from contextlib import suppress
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat.engine import HostEngine
from cpshave.adapters.cpsat.facade.solving import Solving
from cpshave.adapters.cpsat.preparation import Prepared
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.settings import Settings
from cpshave.runtime.control import Stopped
from cpshave.schedule.engine import OUR_SEARCH
from cpshave.schedule.scheduler import Outcome


class Race:
    """Each method that returns a status has left the solver with the response."""

    def __init__(self, solving: Solving, prepared: Prepared, settings: Settings) -> None:
        self._solving = solving
        self._audience = solving.audience
        self._plan = solving.decision.reason
        self._host = HostEngine(solving, prepared, settings)
        self._lineup = self._host.lineup

    def run(self) -> Any:
        solving, scheduler = self._solving, self._lineup.scheduler
        solving.on_cancel(scheduler.stop)
        solving.watch_over(self._host.look)
        with suppress(Stopped):
            scheduler.run()
        solving.watch_over(lambda: None)
        is_over = solving.is_cancelled or (solving.traits.lists and not solving.left())
        if scheduler.outcome and not (self._host.has_answered or is_over):
            return self._give_ours(scheduler.outcome)
        if self._host.status is None:
            self._host.run_alone()
        return self._give_hosts(self._lineup.why_not)

    def _give_ours(self, outcome: Outcome) -> Any:
        solving, incumbent = self._solving, self._lineup.incumbent
        winner = OUR_SEARCH if outcome.engine is self._lineup.search else "our SAT solver"
        if incumbent.best is None:
            self._decide(policy.SEARCH, policy.REFUTED.format(winner))
            return solving.announce(None)
        if solving.traits.lists:
            return self._give_listing()
        optimises = solving.traits.optimises
        self._decide(policy.SEARCH, (policy.PROVED if optimises else policy.SOLVED).format(winner))
        if optimises and incumbent.is_best(hosts := self._audience.hosts_latest()):
            return solving.announce(hosts)
        self._host.confirm(incumbent.best.numbers)
        return solving.announce(incumbent.best.numbers, is_news=True)

    def _give_listing(self) -> Any:
        solving, host = self._solving, self._host
        self._decide(policy.SEARCH, policy.LISTED)
        scheduler, batches = self._lineup.listing(self._audience.given)
        solving.on_cancel(scheduler.stop)
        if not solving.recite(batches, has_host_run=host.status is not None):
            self._decide(policy.SEARCH, f"our search was listing; {solving.ending}")
            if self._audience.last_given:
                return solving.announce(self._audience.last_given, is_last=False)
            host.run_alone()
            return host.status
        if scheduler.outcome:
            return solving.announce(self._audience.last_given)
        why_not = str(scheduler.refusals.get(self._lineup.search, policy.STALLED))
        self._decide(host.pipeline, why_not)
        self._audience.given.hand_over()
        self._lineup.incumbent.note_listed(OUR_SEARCH, len(self._audience.given))
        host.run_alone()
        return self._give_hosts(why_not)

    def _give_hosts(self, why_not_ours: str) -> Any:
        solving, host, reason = self._solving, self._host, why_not_ours
        if not host.has_answered:
            is_news = reason not in (policy.QUICK, policy.OUTRUN)
            reason = f"{reason}; {solving.ending}" if is_news else solving.ending
        self._decide(host.pipeline, reason)
        if host.status == cp_model.UNKNOWN and solving.traits.lists and self._audience.last_given:
            return solving.announce(self._audience.last_given, is_last=False)  # It had begun again.
        return host.status

    def _decide(self, pipeline: str, outcome: str) -> None:
        reasons = [reason for reason in (self._plan, outcome) if reason != policy.QUICK]
        self._solving.decision.amend(pipeline, "; ".join(reasons) or policy.QUICK)
