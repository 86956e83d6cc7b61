"""Lowering no-overlaps and resources: rows for the pairs of tasks, made all at once."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.lowering.budget import Unfit
from cpshave.lowering.conditions import Lowering
from cpshave.lowering.rows import shifted
from cpshave.model import decompositions
from cpshave.model import expression as ex
from cpshave.model.constraints import Cumulative, NoOverlap, Task, expressions_of, scope_of
from cpshave.model.domain import BOOLEAN
from cpshave.model.evaluation import bounds_of, magnitude_of
from cpshave.model.expression import Expr
from cpshave.model.sums import NO_GAP, OPEN, REACH, Sums, entries_of
from cpshave.network.flat import CUMULATIVE, WHOLE
from cpshave.runtime.arrays import Int64s, Int64s2D, Int64s3D, grouped, spans

_VARIABLE, _SCALE, _OFFSET = range(3)  # As `Lowering.affine` returns them.
_FEW_TASKS = 8

_Limits = Sequence[int | Int64s]


class _Axis(NamedTuple):
    """The tasks of one dimension."""

    start: Int64s2D
    end: Int64s2D
    length: Int64s  # Where it is fixed, and otherwise -1.


class _Condition(NamedTuple):
    """For each pair of tasks: a sum of two terms, the limits that it meets, and the opposite."""

    variables: Int64s2D
    weights: Int64s2D
    holds: Int64s2D
    fails: Int64s2D


def expand(lowering: Lowering, when: Expr, conditions: Iterable[Expr]) -> None:
    """Lower conditions one by one, which makes tables of those on few values."""
    for condition in lowering.draft.control.checked(conditions):
        if not lowering.draft.affords("expansions", 1):
            raise Unfit("it has too many pairs")
        lowering.post(ex.implies(when, condition))


def lower_no_overlap(lowering: Lowering, constraint: NoOverlap) -> None:
    boxes = constraint.boxes
    if not _suits_rows(lowering, constraint, len(boxes)):
        return expand(lowering, constraint.when, decompositions.separations(constraint))
    if not lowering.draft.affords("expansions", len(boxes) * (len(boxes) - 1) // 2):
        raise Unfit("it has too many pairs")
    pairs = np.column_stack(np.triu_indices(len(boxes), 1))
    _separate(lowering, constraint.when, boxes, pairs)


def lower_cumulative(lowering: Lowering, constraint: Cumulative) -> None:
    draft, when = lowering.draft, constraint.when
    exact = not draft.budget.encodable and _is_modest(lowering, constraint)
    if exact:
        _add_resource(lowering, constraint)
    try:
        expand(lowering, when, decompositions.single_fits(constraint, draft.domains))
        _separate_heavy_pairs(lowering, constraint)
        times = decompositions.start_times(constraint, draft.domains)
        if times.size * len(constraint.tasks) > draft.budget.loads:
            raise Unfit("its horizon is long, so only pairs of tasks are filtered")
        expand(lowering, when, (decompositions.load_at(constraint, time) for time in times))
    except Unfit:
        if not exact:  # Otherwise all that is missing would only have filtered more.
            raise


def _is_modest(lowering: Lowering, constraint: NoOverlap | Cumulative) -> bool:
    """Say whether its numbers can be added up safely."""
    expressions, domains = expressions_of(constraint), lowering.draft.domains
    reach = max(magnitude_of(expr, domains) for expr in expressions)
    largest = max((max(-domains[x].low, domains[x].high) for x in scope_of(constraint)), default=0)
    offsets = max(abs(ex.terms_of(expr)[2]) for expr in expressions)
    summands = 8 + len(expressions) * isinstance(constraint, Cumulative)
    return (reach + largest + offsets) * summands < REACH


def _suits_rows(lowering: Lowering, constraint: NoOverlap | Cumulative, tasks: int) -> bool:
    draft = lowering.draft
    small = all(0 < draft.sizes[x] <= draft.budget.always_enumerated for x in scope_of(constraint))
    are_few = tasks < 2 or (small and tasks <= _FEW_TASKS)
    return not draft.budget.encodable and not are_few and _is_modest(lowering, constraint)


def _separate_heavy_pairs(lowering: Lowering, constraint: Cumulative) -> None:
    """Two tasks that cannot fit together are apart."""
    domains = lowering.draft.domains
    most = bounds_of(constraint.capacity, domains)[1]
    least = [min(bounds_of(demand, domains)[0], most + 1) for demand in constraint.demands]
    demands = np.array(least, object)
    order, ranks = np.argsort(-demands, kind="stable"), np.arange(len(demands))
    # Heaviest first: each task is paired with those before it that leave it no room.
    partners = np.minimum(np.searchsorted(-demands[order], demands[order] - most), ranks)
    if not lowering.draft.affords("expansions", int(partners.sum())):
        raise Unfit("it has too many pairs")
    pairs = order[np.column_stack([np.repeat(ranks, partners), spans(0 * partners, partners)])]
    boxes = [
        (task._replace(present=ex.all_of([task.present, task.size])),) for task in constraint.tasks
    ]
    if not len(pairs) or not _suits_rows(lowering, constraint, len(boxes)):
        two = (NoOverlap(0, (boxes[i], boxes[j])) for i, j in pairs.tolist())
        conditions = (c for each in two for c in decompositions.separations(each))
        return expand(lowering, constraint.when, conditions)
    _separate(lowering, constraint.when, boxes, pairs)


def _separate(
    lowering: Lowering, when: Expr, boxes: Sequence[tuple[Task, ...]], pairs: Int64s2D
) -> None:
    axes = [_axis(lowering, tasks) for tasks in zip(*boxes, strict=True)]
    present = np.array(
        [[lowering.boolean(c) for c in (when, *(task.present for task in box))] for box in boxes]
    )
    lengths = np.array([axis.length for axis in axes]).T
    rigid = (lengths[pairs] >= 0).all(axis=1) @ (1 << np.arange(len(axes)))
    for chosen in grouped(np.arange(len(pairs)), rigid):
        one, other = pairs[chosen].T
        ways = [way for axis in axes for way in _ways_apart(axis, one, other)]
        guards = np.concatenate([present[one], present[other]], axis=1)
        for way in ways[:-1]:  # Each gets a flag, and the last way binds if no flag is set.
            first = lowering.draft.add_variables(BOOLEAN, True, len(chosen))
            flags = first + np.arange(len(chosen))
            for value, ends in enumerate((way.fails, way.holds)):
                _add_rows(lowering, _guard(flags, value), way, ends)
            guards = np.concatenate([guards, _guard(flags, 0)], axis=1)
        _add_rows(lowering, guards, ways[-1], ways[-1].holds)


def _guard(flags: Int64s, value: int) -> Int64s3D:
    return np.column_stack([flags, np.full(len(flags), value)])[:, None]


def _add_rows(lowering: Lowering, guards: Int64s3D, way: _Condition, limits: Int64s2D) -> None:
    origins = np.full(len(limits), lowering.draft.origin)
    switches = entries_of(guards[..., 0], guards[..., 1])
    lowering.sums.append(Sums(origins, switches, entries_of(way.variables, way.weights), limits))


def _axis(lowering: Lowering, tasks: Sequence[Task]) -> _Axis:
    parts = np.array([[lowering.affine(e) for e in task[:3]] for task in tasks])
    start, size, end = parts.transpose(1, 0, 2)
    length = np.where(size[:, _SCALE] == 0, size[:, _OFFSET].clip(0), -1)
    end = np.where(length[:, None] >= 0, start + np.outer(length, (0, 0, 1)), end)
    return _Axis(start, end, length)


def _ways_apart(axis: _Axis, one: Int64s, other: Int64s) -> list[_Condition]:
    """With both lengths fixed, the starts differ by anything outside a gap. Otherwise by order."""

    def condition(left: Int64s2D, right: Int64s2D, holds: _Limits, fails: _Limits) -> _Condition:
        terms = np.stack([left, right * (1, -1, -1)], axis=2)
        variables, weights, offsets = terms.transpose(1, 0, 2)
        both = (np.column_stack(np.broadcast_arrays(*ends, one)[:4]) for ends in (holds, fails))
        limits = (shifted(ends, -offsets.sum(axis=1)) for ends in both)
        return _Condition(variables, weights, *limits)

    if axis.length[one[0]] >= 0 and axis.length[other[0]] >= 0:
        gap = 1 - axis.length[one], axis.length[other] - 1
        return [condition(axis.start[one], axis.start[other], (-OPEN, OPEN, *gap), (*gap, *NO_GAP))]
    before, after = (-OPEN, 0, *NO_GAP), (1, OPEN, *NO_GAP)
    return [
        condition(axis.end[i], axis.start[j], before, after)
        for i, j in ((one, other), (other, one))
    ]


def _add_resource(lowering: Lowering, constraint: Cumulative) -> None:
    draft = lowering.draft

    def entry(expr: Expr) -> tuple[int, int, int]:
        x, scale, offset = lowering.affine(expr)
        if scale in (0, 1):
            return x, WHOLE, offset
        return lowering.variable_for(expr).data, WHOLE, 0

    entries = [entry(constraint.capacity)]
    for task, demand in zip(constraint.tasks, constraint.demands, strict=True):
        b, value = lowering.boolean(ex.all_of([constraint.when, task.present]))
        if value in draft.domains[b]:
            presence = b, 2 * (value - draft.domains[b].low), 0
            entries += entry(task.start), entry(task.end), entry(demand), presence
    scope, codes, offsets = zip(*entries, strict=True)
    draft.add(CUMULATIVE, scope, codes, weights=offsets)
