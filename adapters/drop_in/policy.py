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

SECONDS_PER_WORK = 1.3e-7
STARTUP_SECONDS = 0.1  # To import our modules and load the kernels.
SECONDS_PER_CALL = 2e-7  # To tabulate a Python function.

# Counted seconds, for a host in Python that takes turns with us.
TURNS_HEAD_START = 0.07  # Before that, it is likely to finish sooner than we can start.
FREE_SECONDS = 0.2  # We may cost it 0.5 s and a fifth of its time. Counts can be off by half,
HOSTS_SHARE = 0.1  # so we take no more than half of each.
BARREN_SECONDS = 0.6  # After so long a search with no solution, a SAT solver is the better bet.
SECONDS_PER_CHECK = 2e-7  # For the host to call a constraint.
SECONDS_PER_COPY = 1e-6  # For the host to hand over a solution.
SECONDS_PER_VALUE = 4e-8  # For us to check one value, and put it into a solution.
SECONDS_PER_READING = 5e-5  # To read and lower a constraint,
SECONDS_PER_FORMULA = 3e-4  # and more for a string, or a rule on several variables.
SECONDS_PER_GRID_CELL = 1e-8  # To evaluate a condition on one combination, in NumPy.
SECONDS_PER_OPERATION = 1.5e-9  # On one number of an array.
JOIN_SECONDS = 1.0  # A join that will take longer, but for its solutions, gives way to propagation.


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

    seconds: float  # Counted.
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
        return Plan("pass", QUICK, races=True)
    reason = f"its tables have about {traits.table_cells:,} cells"
    if traits.optimises:
        return Plan("domains", f"{reason}, but the host bounds an objective better on tables", True)
    if traits.wants_hosts_solution:
        return Plan("domains", f"{reason}, but the solution is to be the host's", races=True)
    return Plan("clauses", reason) if traits.assumes else Plan(SEARCH, reason, races=True)


def head_start(traits: Traits) -> float:
    """A callback for each solution needs the interpreter, which our imports would hold up."""
    if traits.lists:
        return tuning.COUNTED_HEAD_START
    if traits.hard_to_bound:
        return tuning.LATE_HEAD_START
    return tuning.PROOF_HEAD_START if traits.optimises and traits.repeatable else tuning.HEAD_START


def counted_start(traits: Traits) -> float:
    """Return the work that our search starts from. We load twice as slowly as the host does."""
    loading = loading_work(traits.other_constraints, 0)
    return tuning.COUNTED_HEAD_START * tuning.WORK_PER_SECOND + 2 * loading


def lead(traits: Traits) -> float:
    """Return the work that we do before the host starts, where we go first."""
    return tuning.LEAD_WORK + 2 * traits.loading_work


def horizon(traits: Traits, lead: float) -> float:
    """Return the work past which a solution of ours may not be given, though a refutation may."""
    if traits.wants_hosts_solution or (traits.optimises and traits.is_interleaved):
        return -math.inf
    return lead if traits.is_interleaved else math.inf


def is_slow(host: Effort, seconds_per_solution: float) -> bool:
    """Say whether a host in Python can be beaten. Even with no search, our solutions cost time."""
    return host.seconds > max(TURNS_HEAD_START, 1.5 * host.found * seconds_per_solution)


def allowance(host: Effort) -> float:
    """Return the counted seconds that we may have spent, where the host may be done at any time."""
    return FREE_SECONDS + HOSTS_SHARE * host.seconds


def listing_allowance(host: Effort, ours: Effort) -> float:
    """The same, where the host must search its whole tree.

    We earn most of what it would still spend on the solutions that we hold. Its estimate of the
    whole is trusted to a quarter, and up to 40 times what it has spent.
    """
    whole, ahead = host.seconds / host.done, max(ours.found - host.found, 0)
    at_its_pace = min(ahead * host.seconds / (host.found + 1), whole - host.seconds)
    earned = 0.75 * max(at_its_pace, ahead * SECONDS_PER_COPY)
    return allowance(Effort(max(host.seconds, min(whole / 4, 40 * host.seconds)))) + earned


def is_join_hopeless(join: Effort) -> bool:
    """Say whether to propagate instead. Each solution earns a join the time for ten copies."""
    barren = join.seconds - 10 * SECONDS_PER_COPY * join.found
    return barren > JOIN_SECONDS * max(join.done, 0.03)


def is_worth_a_restart(host: Effort, values_before: int, values_after: int) -> bool:
    """Say whether a host that is under way should begin again, on tighter domains."""
    loses_little = host.seconds < FREE_SECONDS or host.done < HOSTS_SHARE / 4
    return loses_little and 10 * values_after <= 9 * values_before


def keeps_host_presolve(traits: Traits) -> bool:
    """On the clauses alone it costs several times what it saves. Other constraints may need it."""
    return traits.table_cells < tuning.CELLS_PER_PRESOLVED_CONSTRAINT * traits.other_constraints
