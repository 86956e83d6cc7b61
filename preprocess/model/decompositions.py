"""Global constraints restated as conditions, for when no single propagator takes them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from cpshave.model import expression as ex
from cpshave.model.constraints import ANY, AllDifferent, Cumulative, NoOverlap, Table, Task
from cpshave.model.domain import Domain
from cpshave.model.evaluation import bounds_of
from cpshave.model.expression import Expr, Op

_ZERO = ex.constant(0)


def table_condition(table: Table) -> Expr:
    """Return an equivalent condition. It is as large as the table, so use it on small ones."""
    listed = ex.any_of(
        ex.all_of(
            ex.member(item, Domain.between(entry, entry))
            for item, entry in zip(table.items, row, strict=True)
            if entry != ANY
        )
        for row in table.rows.cells.tolist()
    )
    return listed if table.rows.allowed else ex.negation(listed)


def differences(constraint: AllDifferent) -> Iterator[Expr]:
    """Yield an equivalent condition per pair of items."""
    exempt = Domain.of(constraint.exempt)
    for one, other in combinations(constraint.items, 2):
        yield ex.any_of([ex.compare(one, "ne", other), ex.member(one, exempt)])


def separations(constraint: NoOverlap) -> Iterator[Expr]:
    """Yield an equivalent condition per pair of boxes."""
    for one, other in combinations(constraint.boxes, 2):
        yield ex.any_of(map(_apart, one, other))


def _end(task: Task) -> Expr:
    """With a fixed size, the start alone places a task, and a pair of tasks is a binary table."""
    return ex.total([task.start, task.size]) if task.size.op == Op.CONSTANT else task.end


def _apart(one: Task, other: Task) -> Expr:
    absent = ex.negation(one.present), ex.negation(other.present)
    before = ex.compare(_end(one), "le", other.start), ex.compare(_end(other), "le", one.start)
    return ex.any_of([*absent, *before])


def single_fits(constraint: Cumulative, domains: Sequence[Domain]) -> Iterator[Expr]:
    """Yield implied conditions: the capacity is not negative, and each task fits alone."""
    capacity = constraint.capacity
    yield ex.compare(capacity, "ge", _ZERO)
    least = bounds_of(capacity, domains)[0]
    for task, demand in zip(constraint.tasks, constraint.demands, strict=True):
        if bounds_of(demand, domains)[1] > least:
            yield ex.implies(
                ex.all_of([task.present, task.size]), ex.compare(demand, "le", capacity)
            )


def start_times(constraint: Cumulative, domains: Sequence[Domain]) -> Domain:
    """Return the times at which a task can start: only there can the load rise."""
    return Domain.of_intervals(bounds_of(task.start, domains) for task in constraint.tasks)


def load_at(constraint: Cumulative, time: int) -> Expr:
    """Return the condition that the tasks running at `time` fit the capacity."""
    now, loads = ex.constant(time), []
    for task, demand in zip(constraint.tasks, constraint.demands, strict=True):
        running = ex.compare(task.start, "le", now), ex.compare(now, "lt", _end(task))
        loads.append(ex.product([ex.all_of([task.present, *running]), demand]))
    return ex.compare(ex.total(loads), "le", constraint.capacity)
