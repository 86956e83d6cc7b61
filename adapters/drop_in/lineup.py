"""The engines of one solve by a compiled host: the host, our search, and on tables a SAT solver.

A refutation, or the proof of an optimum, wins whenever it comes. So does a solution, unless the
host would repeat its answer: then the race is counted (`schedule/scheduler.py`).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from cpshave.adapters.drop_in import policy, room
from cpshave.adapters.drop_in.policy import Decision, Traits
from cpshave.adapters.drop_in.settings import Settings
from cpshave.adapters.drop_in.turn import Turn, declining
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import WrongAnswerError
from cpshave.schedule.backends import DEFAULT_SAT_SOLVER
from cpshave.schedule.engine import OUR_SEARCH, Declined, Engine, Report, Reports, Steps
from cpshave.schedule.given import Given
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.scheduler import Scheduler, Slot

if TYPE_CHECKING:
    from cpshave.adapters.drop_in.search import OurSide
    from cpshave.model.model import Model


class Lineup:
    """`read` gives our statement of the model, and `hosts_best` the host's last solution.

    If we go first, the host starts only after our lead. Build this on the thread that runs it.
    """

    def __init__(
        self,
        host: Engine,
        settings: Settings,
        traits: Traits,
        control: Control,
        *,
        read: "Callable[[Control], Model]",
        hosts_best: Callable[[], list[int] | None],
        goes_first: bool,
    ) -> None:
        self.incumbent = Incumbent()
        self.search = Steps(
            OUR_SEARCH, Control(control.remaining), partial(_harmless, self._searching)
        )
        self._settings = settings
        self._traits = traits
        self._control = control
        self._read = read
        self._hosts_best = hosts_best
        self._goes_first = goes_first
        self._ours: OurSide | None = None
        self._lead = math.inf if settings.forced else policy.lead(traits)
        if goes_first:
            host.work = policy.lead(traits)
        else:
            host.work = traits.loading_work
            self.search.work = policy.counted_start(traits)
        self.scheduler = Scheduler(
            self.incumbent,
            control,
            [self._hosts_slot(host)],
            self._our_slots(),
            is_counted=traits.is_counted,
        )

    @property
    def why_not(self) -> str:
        """Why the answer is not ours."""
        refusal = self.scheduler.refusals.get(self.search)
        return str(refusal or (policy.OUTRUN if self.search.has_begun else policy.QUICK))

    def listing(self, given: Given) -> tuple[Scheduler, Iterator[Int64s2D]]:
        """Once our search has won the race to list: the solutions that are not yet given."""
        ours = self._ours
        slot = Slot(self.search, goes_on=lambda: not (ours and ours.has_stalled()))
        scheduler = Scheduler(self.incumbent, self._control, [slot])
        return scheduler, scheduler.listing(given)

    def _hosts_slot(self, host: Engine) -> Slot:
        if not self._goes_first:
            return Slot(host)
        if self._traits.repeatable:
            return Slot(host, is_due=lambda: self.search.work > self._lead)
        share = tuning.PREPARATION_SHARE * self._traits.seconds
        return Slot(host, head_start=min(self._lead / tuning.WORK_PER_SECOND, share))

    def _our_slots(self) -> list[Slot]:
        traits = self._traits
        if self._goes_first:
            slots = [Slot(self.search)]
        else:
            slots = [Slot(self.search, policy.head_start(traits), setting=room.kept_for_us(traits))]
        if traits.suits_sat_solver:
            budget = math.inf if self._settings.forced else tuning.CLAUSE_WORK
            control = Control(self._control.remaining)
            solver = Steps(DEFAULT_SAT_SOLVER, control, partial(_harmless, self._by_clauses))
            slots.append(Slot(solver, is_due=self._needs_clauses, budget=budget))
        return slots

    def _needs_clauses(self) -> bool:
        return self._ours is not None and self._ours.needs_clauses()

    def _searching(self, engine: Steps) -> Reports:
        # An import cannot be stopped, so ours are made in steps.
        import cpshave.model.model

        yield Report()
        import cpshave.lowering.build

        yield Report()
        import cpshave.solver.solver  # noqa: F401

        yield Report()
        from cpshave.adapters.drop_in.search import OurSide

        turn = Turn(self._settings, self._traits, Decision("pass", policy.OUTRUN), engine.control)
        self._ours = OurSide(turn, self.incumbent, self._hosts_best, self._goes_first)
        yield from self._ours.searching(self._read(turn.control), self._lead)

    def _by_clauses(self, engine: Steps) -> Reports:
        if self._ours is None:
            raise Declined("the model was not read")
        yield from self._ours.by_clauses(engine)


def _harmless(steps: Callable[[Steps], Reports], engine: Steps) -> Reports:
    """The host's answer does not depend on us, so a failure of ours is only a reason to leave."""
    try:
        with declining():
            yield from steps(engine)
    except (Declined, Stopped, WrongAnswerError):
        raise
    except Exception as error:
        raise Declined(f"our search failed ({error!r}); please report this") from error
