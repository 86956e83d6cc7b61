"""Any work of ours on one model: how long it may take, and what happens if it cannot be done."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.policy import Decision, Traits
from cpshave.adapters.drop_in.settings import Settings
from cpshave.consistency.options import checked_options
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError, LibraryError
from cpshave.schedule.engine import Declined

if TYPE_CHECKING:
    from cpshave.consistency.reduction import Reduction
    from cpshave.model.model import Model

_UNWARNED = threading.Lock()  # Taken for good by the one solve that warns of missing kernels.


def warn_once(error: LibraryError) -> None:
    if _UNWARNED.acquire(blocking=False):
        warnings.warn(f"{error}. The host solves alone.", RuntimeWarning, stacklevel=1)


@contextmanager
def declining() -> Iterator[None]:
    """Raise `Declined` for what keeps us from a model, and would not keep the host."""
    try:
        yield
    except LibraryError as error:
        warn_once(error)
        raise Declined(policy.NO_KERNELS) from None
    except MemoryError:
        raise Declined("we ran out of memory") from None
    except InputError as error:  # An invalid model is for the host to report.
        raise Declined(str(error)) from None


class Turn:
    """It carries out `decision`, and amends it to what was done."""

    def __init__(
        self, settings: Settings, traits: Traits, decision: Decision, control: Control | None = None
    ) -> None:
        self.traits = traits
        self.decision = decision
        self.control = control or Control()
        self.options = checked_options(settings.consistency, threads=traits.threads)
        self.is_forced = settings.forced

    def step(self) -> AbstractContextManager[None]:
        """Leave the host most of a time limit, unless no clock may change the outcome."""
        left = math.inf if self.traits.repeatable else self.control.remaining
        return self.control.at_most(math.inf if left is None else tuning.PREPARATION_SHARE * left)

    def filter(self, model: "Model") -> "Reduction":
        """Unless a pipeline is forced, very large tables get only arc consistency."""
        with self.control.phase("startup"):
            from cpshave.consistency.reduction import filter_model
            from cpshave.model.domain import total_size

        options, values = self.options, total_size(model.domains)
        is_dear = values * self.traits.table_cells > tuning.MOST_SINGLETON_CELLS
        if is_dear and not self.is_forced and options.consistency != "none":
            options = replace(options, consistency="ac")
        if self.traits.repeatable:
            options = replace(options, threads=1)
        with self.step():
            reduction = filter_model(model, options, self.control)
        self.control.check()
        self.decision.values_before = values
        self.decision.values_after = total_size(reduction.domains)
        return reduction
