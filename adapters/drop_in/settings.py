"""What a caller can ask of a drop-in."""

from collections.abc import Callable
from typing import NamedTuple

from cpshave.adapters.drop_in.policy import PIPELINES, Decision
from cpshave.consistency.options import checked_options
from cpshave.runtime.arguments import choice


class Settings(NamedTuple):
    pipeline: str
    consistency: str = "sac"
    on_solve: Callable[[Decision], object] | None = None
    explain: bool = False
    check: bool = False

    @property
    def forced(self) -> bool:
        return self.pipeline != "auto"

    def report(self, decision: Decision) -> None:
        if self.on_solve is not None:
            self.on_solve(decision)


class DropIn:
    """What our solver adds to its host's, which comes after this among its bases."""

    def __init__(self, pipeline: str = "auto", consistency: str = "sac") -> None:
        super().__init__()
        self.pipeline = choice("pipeline", pipeline, *PIPELINES)
        self.consistency = checked_options(consistency).consistency
        self.decision: Decision | None = None

    def _settings(self) -> Settings:
        return Settings(choice("pipeline", self.pipeline, *PIPELINES), self.consistency)
