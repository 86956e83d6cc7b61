"""What is asked of one timed run, what it gives, and the row that sums up its repeats."""

from dataclasses import dataclass, field
from typing import Any

HOST, DROP_IN = "host", "drop-in"
PHASES = ("import", "filter", "encode", "solve")


def reported(seconds: dict[str, float]) -> dict[str, float]:
    """Return the seconds of a `solve`, less start-up, and with reading and building as one."""
    seconds = seconds | {"import": seconds["read"] + seconds["build"]}
    return {phase: seconds[phase] for phase in PHASES}


@dataclass(frozen=True)
class Task:
    model: str
    key: str  # It changes with the model's content, so a journal never serves stale runs.
    consistency: str  # HOST for the host alone.
    encoding: str  # Or DROP_IN.
    seed: int
    time_limit: float
    threads: int | None

    @property
    def method(self) -> str:
        if (self.consistency, self.encoding) == ("sac", DROP_IN):  # As it comes.
            return DROP_IN
        return (
            self.consistency if self.encoding == "none" else f"{self.consistency}+{self.encoding}"
        )


@dataclass(frozen=True)
class Run:
    """`status` is an answer's, or "timeout", "unsupported", "crashed" or "wrong", with a `note`."""

    task: Task
    status: str
    seconds: dict[str, float] = field(default_factory=dict)
    objective: float | None = None
    values_before: int | None = None
    values_after: int | None = None
    note: str = ""

    @property
    def total(self) -> float:
        return sum(self.seconds.values())

    @property
    def finished(self) -> bool:
        return self.status in ("sat", "optimal", "unsat")

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "Run":
        return Run(**{**data, "task": Task(**data["task"])})


@dataclass(frozen=True, kw_only=True)
class Row:
    """Seconds are medians over the seeds, with a time-out counted as the limit.

    `status` is that of the median run. `speedup` is the host's median over this one's: only a
    bound if either timed out, and None if both did.
    """

    model: str
    method: str
    status: str
    seconds: float | None = None
    fastest: float | None = None
    slowest: float | None = None
    import_seconds: float = 0
    filter_seconds: float = 0
    encode_seconds: float = 0
    solve_seconds: float = 0
    values_removed: int | None = None
    timeouts: int = 0
    speedup: float | None = None
    note: str = ""
