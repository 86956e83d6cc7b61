"""Going through a finished run again on the plain engine, whose trail gives each change a cause."""

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.kernel import kernel
from cpshave.network.flat import is_small
from cpshave.network.store import PARTITION, PROPAGATION, REMOVED
from cpshave.plain.engine import CAUSE, FAILED, TOP, Engine, new_engine, remove, tighten, undo
from cpshave.plain.propagation import find_opponents, propagate, queue_everything
from cpshave.runtime.arrays import Bools, Int64s, Integers
from cpshave.runtime.control import Control

_START, _REMOVE, _LOW, _HIGH, _UNDO = range(5)
_NOTHING = np.empty(0, np.int64)


class Replay:
    """`cause` arguments are negative, so that they differ from every constraint."""

    def __init__(self, job: Job, control: Control | None = None) -> None:
        self.job = job
        self.variables = job.network.variables
        self._control = control or Control()
        self._is_small = is_small(job.network)
        counters = np.zeros_like(job.store.counters)
        self.engine = new_engine(job.network, counters, self._control.stop)
        self._do(_START, _NOTHING)

    @property
    def top(self) -> int:
        return int(self.engine.cells[TOP])

    @property
    def failed(self) -> bool:
        return bool(self.engine.cells[FAILED])

    @property
    def present(self) -> Bools:
        return self.engine.present[0]

    def lemmas(self) -> list[tuple[int, int, int]]:
        """Return the run's removals that took more than propagation: position, value and rule."""
        store = self.job.store
        positions = np.flatnonzero(store.rule[: store.state[REMOVED]] != PROPAGATION)
        columns = positions, store.order[positions], store.rule[positions]
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def remove(self, values: Integers, cause: int) -> None:
        self._do(_REMOVE, values, cause)

    def confine(self, x: int, low: int, high: int, cause: int) -> None:
        """Keep `x` between two numbers, and propagate."""
        if (row := self.variables.wide[x]) >= 0:
            self._do(_LOW, np.array([row, low]), cause)
            self._do(_HIGH, np.array([row, high]), cause)
        else:
            values = np.arange(*self.variables.first[x : x + 2])
            numbers = self.variables.number[values]
            self.remove(values[(numbers < low) | (numbers > high)], cause)

    def assume(self, value: int, cause: int) -> None:
        number = self.variables.number[value]
        self.confine(self.variables.owner[value], number, number, cause)

    def undo(self, top: int) -> None:
        self._do(_UNDO, np.array([top]))

    def opponents(self, value: int, rule: int) -> Int64s:
        """Return values whose own tests rule out `value`, enough for `rule` to remove it.

        For PARTITION they are all that one variable has left.
        """
        top = self.top
        owner = self.variables.owner
        if rule != PARTITION:
            self.assume(value, cause=-1)
        suspects = self.present & (owner != owner[value]) & (owner < self.variables.own)
        self.undo(top)
        self._control.run(find_opponents, self.engine, value, suspects, brief=self._is_small)
        found = np.flatnonzero(suspects)
        if rule == PARTITION:
            counts = np.bincount(owner[found], minlength=len(self.variables.wide))
            whole = np.flatnonzero((counts > 0) & (counts == self.engine.size[0]))
            found = found[np.isin(owner[found], whole[np.argsort(counts[whole])[:1]])]
        return found

    def _do(self, action: int, numbers: Integers, cause: int = -1) -> None:
        arguments = self.engine, action, numbers.astype(np.int64), cause
        self._control.run(_act, *arguments, brief=self._is_small or action != _START)


@kernel
def _act(engine: Engine, action: int, numbers: Int64s, cause: int) -> None:
    if action == _UNDO:
        undo(engine, numbers[0])
    elif not engine.cells[FAILED]:
        engine.cells[CAUSE] = cause
        if action == _START:
            queue_everything(engine)
        elif action == _REMOVE:
            for at in range(len(numbers)):
                remove(engine, numbers[at])
        else:
            tighten(engine, numbers[0], action - _LOW, numbers[1])
        propagate(engine)
