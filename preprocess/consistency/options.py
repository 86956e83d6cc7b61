"""The options of filtering, declared once: validation and command-line help come from here."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

from cpshave.runtime.arguments import choice
from cpshave.runtime.cores import available_cores
from cpshave.runtime.errors import InputError

LEVELS = {
    "none": "no filtering",
    "ac": "generalised arc consistency",
    "sac": "singleton arc consistency",
    "poac": "partition-one arc consistency, or 1-AC",
    "bisac": "bidirectional singleton arc consistency",
    "spc": "strong path consistency",
    "exact": "just the values that some solution uses",
}
ALIASES = {"spac": "bisac"}
# Each is the module of that name in `consistency/published`, and enforces one level.
PUBLISHED = {
    "sac-1": "sac",
    "sac-2": "sac",
    "sac-3": "sac",
    "sac-opt": "sac",
    "sac-sds": "sac",
    "bisac-1": "bisac",
    "bisac-df": "bisac",
    "bisac-dp": "bisac",
}
ALGORITHMS = ("auto", "sliced", *PUBLISHED)
MEMORY_LIMIT = 2 * 2**30
MOST_THREADS = 64


@dataclass(frozen=True)
class Options:
    consistency: str
    algorithm: str
    threads: int
    memory_limit: int
    frugal: bool = False  # Whether SAC may stop short of its fixpoint; see `frugal.py`.

    def at(self, level: str) -> "Options":
        return replace(self, consistency=level, algorithm="sliced")

    @property
    def without_search(self) -> "Options":
        """Where there can be no search, SAC stands for the level `exact`."""
        return self.at("sac") if self.consistency == "exact" else self


def checked_options(
    consistency: str | None = "sac",
    algorithm: str = "auto",
    threads: int | None = None,
    memory_limit: int = MEMORY_LIMIT,
) -> Options:
    """Validate the caller's arguments, and resolve aliases and defaults."""
    level = "none" if consistency is None else choice("consistency", consistency, *LEVELS, *ALIASES)
    level = ALIASES.get(level, level)
    if PUBLISHED.get(choice("algorithm", algorithm, *ALGORITHMS), level) != level:
        raise InputError(f"algorithm {algorithm} enforces {PUBLISHED[algorithm]}, not {level}")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads must be a whole number from 1, not {threads!r}")
    if not (isinstance(memory_limit, Real) and 0 < memory_limit < math.inf):
        raise InputError(f"memory_limit must be a positive number of bytes, not {memory_limit!r}")
    algorithm = "sliced" if algorithm == "auto" else algorithm
    return Options(
        level, algorithm, min(threads or available_cores(), MOST_THREADS), int(memory_limit)
    )
