"""The plain twins of the propagators that work on numbers: sums, differences and resources."""

from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW
from cpshave.native.kernel import inline, kernel, routine
from cpshave.network.flat import WHOLE
from cpshave.plain.engine import FAILED, SLOT, Engine, has, remove, tighten
from cpshave.plain.literals import guarded, make_true, possible, refuse


@routine
def least_of(engine: Engine, at: int, weight: int) -> int:
    """Return the least that an entry can be, times `weight`."""
    variables = engine.variables
    x, literal = engine.constraints.scope[at], engine.constraints.literal[at]
    if literal != WHOLE:
        is_true = possible(engine, literal) if weight < 0 else not possible(engine, literal ^ 1)
        return weight * int(is_true)
    if variables.wide[x] >= 0:
        return weight * engine.bounds[engine.cells[SLOT], variables.wide[x], int(weight < 0)]
    value = variables.first[x + 1] - 1 if weight < 0 else variables.first[x]
    while not has(engine, value):
        value += -1 if weight < 0 else 1
    return weight * variables.number[value]


@kernel
def revise_linear(engine: Engine, c: int) -> None:
    """It serves for SUM too."""
    constraints, limits = engine.constraints, engine.constraints.limits
    active, enforced = guarded(engine, c)
    start = constraints.scope_start[c] + constraints.guards[c]
    terms = range(start, constraints.scope_start[c + 1])
    least = most = 0
    for at in terms:
        least += least_of(engine, at, constraints.weight[at])
        most -= least_of(engine, at, -constraints.weight[at])
    low, high = limits[c, LOW], limits[c, HIGH]
    low = max(low, limits[c, GAP_HIGH] + 1) if least >= limits[c, GAP_LOW] else low
    high = min(high, limits[c, GAP_LOW] - 1) if most <= limits[c, GAP_HIGH] else high
    if active and (least > high or most < low):
        refuse(engine, c)
    elif enforced:
        for at in terms:
            _trim(engine, at, constraints.weight[at], high - least)
            _trim(engine, at, -constraints.weight[at], most - low)


@routine
def _trim(engine: Engine, at: int, weight: int, slack: int) -> None:
    """Let a term exceed its least by no more than `slack`."""
    if engine.cells[FAILED]:
        return
    variables, x, least = (
        engine.variables,
        engine.constraints.scope[at],
        least_of(engine, at, weight),
    )
    if -least_of(engine, at, -weight) - least <= slack:
        return
    if engine.constraints.literal[at] != WHOLE:
        make_true(engine, engine.constraints.literal[at] ^ int(weight > 0))
    elif variables.wide[x] >= 0:
        furthest = (least + slack) // abs(weight)
        tighten(engine, variables.wide[x], int(weight > 0), furthest if weight > 0 else -furthest)
    else:
        for value in range(variables.first[x], variables.first[x + 1]):
            if weight * variables.number[value] - least > slack:
                remove(engine, value)


@kernel
def revise_difference(engine: Engine, c: int) -> None:
    active, enforced = guarded(engine, c)
    last = engine.constraints.scope_start[c + 1] - 1
    if active and not _has_support(engine, c, last, last - 1, enforced):
        refuse(engine, c)
    elif enforced:
        _has_support(engine, c, last - 1, last, enforced)


@inline
def _ranked(engine: Engine, at: int, sign: int, rank: int) -> int:
    first, x = engine.variables.first, engine.constraints.scope[at]
    return first[x] + rank if sign * engine.constraints.weight[at] > 0 else first[x + 1] - 1 - rank


@inline
def _size(engine: Engine, at: int) -> int:
    x = engine.constraints.scope[at]
    return engine.variables.first[x + 1] - engine.variables.first[x]


@routine
def _has_support(engine: Engine, c: int, target: int, source: int, trimming: bool) -> bool:
    """As the target's term falls, the source's first fit on either side of the gap only rises."""
    limits, weight = engine.constraints.limits, engine.constraints.weight
    number = engine.variables.number
    gapped, any_met = limits[c, GAP_LOW] <= limits[c, GAP_HIGH], False
    for side in range(2):
        low = limits[c, GAP_HIGH] + 1 if side and gapped else limits[c, LOW]
        high = limits[c, GAP_LOW] - 1 if not side and gapped else limits[c, HIGH]
        fit = 0
        for rank in range(_size(engine, target)):
            value, met = _ranked(engine, target, -1, rank), False
            while fit < _size(engine, source):
                other = _ranked(engine, source, 1, fit)
                total = weight[target] * number[value] + weight[source] * number[other]
                if has(engine, other) and total >= low:
                    met = total <= high
                    break
                fit += 1
            any_met |= met and has(engine, value)
            if not side:
                engine.marks[value] = met
            elif trimming and not met and not engine.marks[value]:
                remove(engine, value)
    return any_met


@inline
def _core(engine: Engine, task: int) -> tuple[int, int]:
    """Return the times between which a task surely runs; none, if it may be absent."""
    offset = engine.constraints.weight
    if possible(engine, engine.constraints.literal[task + 3] ^ 1):
        return 0, 0
    return offset[task] - least_of(engine, task, -1), offset[task + 1] + least_of(
        engine, task + 1, 1
    )


@kernel
def revise_cumulative(engine: Engine, c: int) -> None:
    constraints, top = engine.constraints, engine.constraints.scope_start[c]
    capacity = max(constraints.weight[top] - least_of(engine, top, -1), 0)
    tasks = range(top + 1, constraints.scope_start[c + 1], 4)
    for beginning in tasks:
        (now, end), load = _core(engine, beginning), 0
        if now < end:
            for task in tasks:
                start, end = _core(engine, task)
                if start <= now < end:
                    load += constraints.weight[task + 2] + least_of(engine, task + 2, 1)
        engine.cells[FAILED] |= load > capacity
