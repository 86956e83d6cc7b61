"""What the drop-in solvers do with a model. It imports nothing heavy: most models stop here.

The host starts at once, and if it is still going after a moment, our search joins it. Only large
tables, which a host is slow even to load, give us the first turn. A plan depends on the model and
the call alone, never on what the process has done before.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from cpshave.runtime import tuning
from cpshave.schedule.patience import loading_work

SEARCH = "sat"  # The public name of the pipeline that is our search.
PIPELINES = {
    "auto": "choose from the model's structure and size",
    "pass": "hand the model straight to the host",
    "domains": "tighten domains, then let the host solve",
    "clauses": "tighten domains, and replace tables by mixed clauses",
    SEARCH: "tighten domains, then search without the host",
}

HOST = "the host"
ASKED, STOPPED = "it was asked for", "it was stopped"
TIMED_OUT = "the time limit was reached"
REFUTED = "{} refuted it"
SOLVED = "{} found a solution"
PROVED = "{} proved the optimum"
LISTED = "our search listed the rest"
STALLED = "our listing stalled, and the host took it back"
QUICK, SLOW = "the host has it alone, unless it proves slow", "the host was slow"
OUTRUN, HOPELESS = "the host finished before our search", "our search left, with no end in sight"
NO_KERNELS = "our kernels cannot be loaded"


@dataclass
class Decision:
    """What a drop-in did with the last model, and why."""

    pipeline: str
    reason: str
    values_before: int | None = None
    values_after: int | None = None
    seconds: float = 0.0  # All that was not the final search.

    def __str__(self) -> str:
        text = f"{self.pipeline}: {self.reason}"
        if self.values_before is not None:
            text += f"; {self.values_after:,} of {self.values_before:,} values left"
        return f"{text} ({self.seconds:.3f} s)"

    def amend(self, pipeline: str, reason: str) -> None:
        self.pipeline, self.reason = pipeline, reason


class Traits(NamedTuple):
    """Of a model and the call that solves it."""

    tables: int = 0
    table_cells: int = 0
    other_constraints: int = 0
    optimises: bool = False
    lists: bool = False  # Every solution is wanted.
    assumes: bool = False  # A refutation must name the assumptions that it needs.
    hinted: bool = False
    stops_early: bool = False  # At the first solution, with more to be had.
    is_unservable: bool = False  # Its callback could not read a listing of ours.
    observed: bool = False  # By a callback or a log.
    repeatable: bool = False  # The host would repeat its answer.
    sequential: bool = False  # It has one worker, whose work can be counted.
    seconds: float = math.inf  # The time limit.
    seed: int | None = None  # The caller's own, which is to vary the solution.
    threads: int | None = None
    is_trivial: bool = False  # The host will be done before a thread has started.
    hard_to_bound: bool = False  # Its optimum is; we could still refute it.

    @property
    def is_of_tables(self) -> bool:
        return self.table_cells > tuning.CELLS_PER_CONSTRAINT * self.other_constraints

    @property
    def is_interleaved(self) -> bool:
        """The host repeats itself, but cannot say how far it has come."""
        return self.repeatable and not self.sequential

    @property
    def wants_hosts_solution(self) -> bool:
        """Then all that we can offer is a refutation."""
        is_steered = self.hinted and not (self.optimises or self.lists)
        return self.stops_early or self.is_unservable or is_steered

    @property
    def is_counted(self) -> bool:
        """Either side's solution may be given, and the one that took less work is."""
        is_fixed = (self.repeatable or self.lists) and not self.optimises
        return is_fixed and not (self.is_interleaved or self.wants_hosts_solution)

    @property
    def suits_sat_solver(self) -> bool:
        """Its work could not be compared with the host's, so any one solution must do."""
        wants_more = self.optimises or self.lists or self.repeatable or self.wants_hosts_solution
        return self.is_of_tables and not wants_more

    @property
    def loading_work(self) -> float:
        """What a host spends before its own counters move."""
        return loading_work(self.other_constraints, self.table_cells)


class Effort(NamedTuple):
    """What a search has done so far."""

    work: float
    found: int = 0
    done: float = 1.0  # The share of its tree that is behind it, if it knows.


class Plan(NamedTuple):
    pipeline: str  # What is done before the host starts.
    reason: str
    races: bool = False


def plan_for(traits: Traits) -> Plan:
    """Plan for a host that presolves and learns clauses itself."""
    if (
        traits.table_cells < max(tuning.LARGE_CELLS, tuning.CELLS_PER_TABLE * traits.tables)
        or not traits.is_of_tables
    ):
        return Plan("pass", QUICK, races=not traits.is_trivial)
    reason = f"its tables have about {traits.table_cells:,} cells"
    if traits.optimises:
        return Plan("domains", f"{reason}, but the host bounds an objective better on tables", True)
    if traits.wants_hosts_solution:
        return Plan("domains", f"{reason}, but the solution is to be the host's", races=True)
    return Plan("clauses", reason) if traits.assumes else Plan(SEARCH, reason, races=True)


def head_start(traits: Traits) -> float:
    """A host gets at least as long as we need to read the model, which would slow it down."""
    seconds = tuning.HEAD_START
    if traits.lists:  # Each callback needs the interpreter, which our imports would hold up.
        seconds = tuning.COUNTED_HEAD_START
    elif traits.hard_to_bound:
        seconds = tuning.LATE_HEAD_START
    elif traits.optimises and traits.repeatable:
        seconds = tuning.PROOF_HEAD_START
    return max(seconds, _our_loading(traits) / tuning.WORK_PER_SECOND)


def counted_start(traits: Traits) -> float:
    """Return the work that our search starts from."""
    return tuning.COUNTED_HEAD_START * tuning.WORK_PER_SECOND + _our_loading(traits)


def _our_loading(traits: Traits) -> float:
    """We load twice as slowly as the host does."""
    return 2 * loading_work(traits.tables + traits.other_constraints, 0)


def lead(traits: Traits) -> float:
    """Return the work that we do before the host starts, where we go first."""
    return tuning.LEAD_WORK + 2 * traits.loading_work


def horizon(traits: Traits, lead: float) -> float:
    """Return the work past which a solution of ours may not be given, though a refutation may."""
    if traits.wants_hosts_solution or (traits.optimises and traits.is_interleaved):
        return -math.inf
    return lead if traits.is_interleaved else math.inf


def is_slow(host: Effort, work_per_solution: float) -> bool:
    """Say whether a host in Python can be beaten. Even with no search, our solutions cost time."""
    ours = tuning.LISTING_MARGIN * host.found * work_per_solution
    return host.work > max(tuning.HOST_ALONE_WORK, ours)


def allowance(hosts_work: float) -> float:
    """Return the work that we may have done, where the host may finish at any time."""
    return tuning.FREE_WORK + tuning.HOSTS_SHARE * hosts_work


def listing_allowance(host: Effort, found: int) -> float:
    """The same, where the host must search its whole tree, and we have `found` solutions.

    Our share is then of its estimate for that tree. We also earn most of what it would still
    spend on the solutions that we hold.
    """
    whole = host.work / host.done
    believed = min(whole / tuning.OVERRUN, tuning.MOST_EXTRAPOLATION * host.work)
    ahead = max(found - host.found, 0)
    at_its_pace = min(ahead * host.work / (host.found + 1), whole - host.work)
    earned = max(at_its_pace, ahead * tuning.WORK_PER_COPY) / tuning.LISTING_MARGIN
    return allowance(max(host.work, believed)) + earned


def is_join_hopeless(join: Effort) -> bool:
    barren = join.work - tuning.JOIN_WORK_PER_SOLUTION * join.found
    return barren > max(tuning.JOIN_WORK * join.done, tuning.JOIN_TRIAL_WORK)


def is_worth_a_restart(host: Effort, values_before: int, values_after: int) -> bool:
    """Say whether a host that is under way should begin again, on tighter domains."""
    loses_little = host.work < tuning.FREE_WORK or host.done < tuning.HOSTS_SHARE / tuning.OVERRUN
    return loses_little and values_after <= tuning.RESTART_SHRINKAGE * values_before


def keeps_host_presolve(traits: Traits) -> bool:
    """On the clauses alone it costs several times what it saves. Other constraints may need it."""
    return traits.table_cells < tuning.CELLS_PER_PRESOLVED_CONSTRAINT * traits.other_constraints
