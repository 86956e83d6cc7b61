"""What filtering a model found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cpshave.model.domain import Domain

if TYPE_CHECKING:
    from cpshave.consistency.job import Job


@dataclass
class Reduction:
    """`jobs` are the runs in order. Each has its own network, built on what the last one left.

    There is one, unless smaller domains let wide variables be listed or more constraints fit.
    """

    domains: list[Domain] | None  # Of the model's variables; None if it is infeasible.
    complete: bool
    relaxed: dict[int, str]
    jobs: list["Job"]
