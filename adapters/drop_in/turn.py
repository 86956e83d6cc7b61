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
from cpshave.consistency.options import Options, checked_options
from cpshave.model.domain import total_size
from cpshave.model.model import Model
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import InputError, LibraryError

if TYPE_CHECKING:
    from cpshave.consistency.reduction import Reduction

_UNWARNED = threading.Lock()  # Taken for good by the one solve that warns of missing kernels.


class Declined(Exception):
    """The model is left to the host, for this reason."""


class Turn:
    """It carries out `decision`, and amends it to what was done."""

    def __init__(
        self, settings: Settings, traits: Traits, decision: Decision, seconds: float = math.inf
    ) -> None:
        self.traits, self.decision, self.control = traits, decision, Control(seconds)
        self.options = checked_options(settings.consistency, threads=traits.threads)
        self._forced = settings.forced

    @contextmanager
    def or_pass(self, if_stopped: str = policy.STOPPED) -> Iterator[None]:
        """Leave the block, and decide on "pass", if our work cannot be done."""
        try:
            yield
        except LibraryError as error:
            self.decision.amend("pass", policy.NO_KERNELS)
            if _UNWARNED.acquire(blocking=False):
                warnings.warn(f"{error}. The host solves alone.", RuntimeWarning, stacklevel=1)
        except Stopped:
            self.decision.amend("pass", if_stopped)
        except MemoryError:
            self.decision.amend("pass", "we ran out of memory")
        except (Declined, InputError) as error:  # An invalid model is for the host to report.
            self.decision.amend("pass", str(error))

    def step(self, seconds: float = math.inf) -> AbstractContextManager[None]:
        """Stop the work in the block after `seconds`. The host is left most of a time limit."""
        if self.traits.repeatable:
            return self.control.at_most(math.inf)
        share = math.inf if self.control.remaining is None else self.control.remaining / 3
        return self.control.at_most(share if self._forced else min(seconds, share))

    def step_down(self, pipeline: str, obstacle: str) -> None:
        self.decision.amend(pipeline, f"{self.decision.reason}, but {obstacle}")

    def filter(self, model: Model) -> "Reduction":
        control, values = self.control, total_size(model.domains)
        with control.phase("startup"):
            from cpshave.consistency.reduction import filter_model

        with self.step(policy.filter_seconds(control.worked)):
            reduction = filter_model(model, self._options_for(values), control)
        control.check()
        self.decision.values_before = values
        self.decision.values_after = total_size(reduction.domains)
        return reduction

    def _options_for(self, values: int) -> Options:
        """To be repeatable, filtering needs no clock, and no timing of threads can change it."""
        options = self.options
        if not self.traits.repeatable:
            return options
        is_kept = self._forced or options.consistency == "none"
        if not (is_kept or policy.affords_singletons(values, self.traits)):
            options = replace(options, consistency="ac")
        return replace(options, threads=1)
