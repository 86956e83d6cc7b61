"""The drop-in for `cp_model.CpSolver`. A model that passes through loads nothing but this."""

from collections.abc import Iterator
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import call
from cpshave.adapters.cpsat.facade.solving import Solving
from cpshave.adapters.cpsat.host import host_stop_search, host_wall_time
from cpshave.adapters.drop_in.hooks import settings_for
from cpshave.adapters.drop_in.settings import DropIn


class CpSolver(DropIn, cp_model.CpSolver):
    """`cp_model.CpSolver`, with our search beside it where that is likely to pay.

    `pipeline` forces a choice. After a solve, `decision` says what was done and why.
    """

    def solve(self, model: Any, solution_callback: Any = None) -> Any:
        settings = settings_for(self)
        solving = Solving(self, model, solution_callback)
        if isinstance(self, DropIn):  # The hooks lend these methods to the host's own class.
            self.decision = solving.decision
        self._cpshave_solving: Solving | None = solving
        try:
            status = call.run(solving, settings)
        finally:
            self._cpshave_solving, self._cpshave_seconds = None, solving.uncounted
        settings.report(solving.decision)
        return status

    def stop_search(self) -> None:
        if solving := getattr(self, "_cpshave_solving", None):
            solving.stop()
        else:
            host_stop_search(self)

    @property
    def wall_time(self) -> float:
        """Seconds, ours included."""
        return float(host_wall_time(self) + getattr(self, "_cpshave_seconds", 0))


def overrides() -> Iterator[tuple[type, str, Any]]:
    """Yield what `drop_ins` replaces: the class, the attribute and its new value."""
    for name in ("solve", "stop_search", "wall_time"):
        yield cp_model.CpSolver, name, vars(CpSolver)[name]
