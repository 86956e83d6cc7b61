"""The ways to break a constraint, as constraints.

A *breach* is a few constraints under an origin of their own, perhaps on new variables. An
assignment breaks a constraint if and only if it can be extended to meet one of its breaches.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cpshave.model import decompositions
from cpshave.model import expression as ex
from cpshave.model.constraints import (
    AllDifferent,
    Automaton,
    Circuit,
    Cumulative,
    Formula,
    NoOverlap,
    Rows,
    Single,
    Table,
    formula,
)
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.expression import TRUE, Expr, Op
from cpshave.model.model import Model
from cpshave.model.sums import (
    GAP_HIGH,
    GAP_LOW,
    HIGH,
    LOW,
    NEVER,
    NO_GAP,
    OPEN,
    Entries,
    Sums,
    stacked,
)
from cpshave.runtime.control import Control

_Breach = Sequence[Expr | Table | Automaton]


def add_breaches(
    model: Model, source: Model, origins: Collection[int], control: Control
) -> dict[int, int]:
    """Add to `model` all breaches of these constraints of `source`.

    Return the origin of each breach, with that of the constraint it breaks.
    """
    broken: dict[int, int] = {}
    for constraint in control.checked(source.restricted(origins).constraints):
        if isinstance(constraint, Sums):
            rows, first = _one_sided(constraint), len(model.origins)
            model.origins.extend(["breach"] * rows.rows, {})
            broken.update(enumerate(rows.origins.tolist(), first))
            model.constraints.append(_negated(rows._replace(origins=first + np.arange(rows.rows))))
            continue
        for breach in control.checked(_breaches(constraint, model)):
            broken[origin := model.add_origin("breach")] = constraint.origin
            for part in [getattr(constraint, "when", TRUE), *breach]:
                if isinstance(part, Expr):
                    conditions = part.args if part.op == Op.AND else [part] * (part != TRUE)
                    model.constraints += [formula(origin, each) for each in conditions]
                else:
                    model.constraints.append(part._replace(origin=origin, when=TRUE))
    return broken


def new_variable(model: Model, domain: Domain = BOOLEAN) -> int:
    return model.add_variable((new_variable, len(model.names)), domain)


def _one_sided(sums: Sums) -> Sums:
    """Split each row that has both bounds and a gap."""
    limits = sums.limits
    has_bounds = (limits[:, LOW] > -OPEN) | (limits[:, HIGH] < OPEN)
    both = has_bounds & (limits[:, GAP_LOW] <= limits[:, GAP_HIGH])
    gaps, bounds = sums.where(both), limits.copy()
    gaps.limits[:, :GAP_LOW] = -OPEN, OPEN
    bounds[both, GAP_LOW:] = NO_GAP
    return stacked([sums._replace(limits=bounds), gaps])


def _negated(sums: Sums) -> Sums:
    """All guards hold, and bounds and gap change places."""
    guards, nothing = sums.guards, sums.guards.where(slice(0))
    count, limits = len(guards.row), sums.limits[:, [GAP_LOW, GAP_HIGH, LOW, HIGH]]
    has_gap = limits[:, LOW] <= limits[:, HIGH]
    limits[has_gap, GAP_LOW:] = NO_GAP
    limits[~has_gap, :GAP_LOW] = -OPEN, OPEN
    opposites = Entries(np.arange(count), guards.variable, 1 - guards.number)
    units = Sums(sums.origins[guards.row], opposites, nothing, np.tile(NEVER, (count, 1)))
    return stacked([units, Sums(sums.origins, nothing, sums.terms, limits)])


def _breaches(constraint: Single, model: Model) -> Iterator[_Breach]:
    match constraint:
        case Formula():
            yield [ex.negation(ex.truth(constraint.condition))]
        case Table(rows=rows):
            yield [constraint._replace(rows=Rows(rows.cells, not rows.allowed))]
        case AllDifferent():
            yield from ([ex.negation(pair)] for pair in decompositions.differences(constraint))
        case NoOverlap():
            yield from ([ex.negation(pair)] for pair in decompositions.separations(constraint))
        case Cumulative():
            yield [_overload(constraint, model)]
        case Automaton():
            yield from _rejections(constraint)
        case Circuit():
            yield from _bad_tours(constraint, model)


def _overload(constraint: Cumulative, model: Model) -> Expr:
    times = decompositions.start_times(constraint, model.domains)
    now, loads = ex.variable(new_variable(model, times or BOOLEAN)), []
    for task, demand in zip(constraint.tasks, constraint.demands, strict=True):
        running = ex.compare(task.start, "le", now), ex.compare(now, "lt", task.end)
        loads.append(ex.product([ex.all_of([task.present, *running]), demand]))
    return ex.compare(ex.total(loads), "gt", constraint.capacity)


def _rejections(automaton: Automaton) -> Iterator[_Breach]:
    """The word has a strange letter, or ends in another state. A missing move leads to a sink."""
    moves = {(tail, label): head for tail, label, head in automaton.transitions.tolist()}
    letters = Domain.of(label for _, label in moves)
    yield [ex.any_of(ex.member(item, ~letters) for item in automaton.items)]
    states = {automaton.start, *automaton.finals, *moves.values(), *(tail for tail, _ in moves)}
    states.add(sink := max(states) + 1)
    whole = [(tail, label, moves.get((tail, label), sink)) for tail in states for label in letters]
    others = tuple(states.difference(automaton.finals))
    yield [automaton._replace(finals=others, transitions=np.array(whole, np.int64).reshape(-1, 3))]


def _bad_tours(circuit: Circuit, model: Model) -> Iterator[_Breach]:
    """A node has the wrong degree; or no arc leaves some set, though the tour goes on outside."""
    ends: dict[tuple[int, bool], list[Expr]] = {}
    for tail, head, chosen in circuit.arcs:
        for node in (tail, head):
            for is_out in (False, True):
                ends.setdefault((node, is_out), [])
        ends[tail, True].append(chosen)
        ends[head, False].append(chosen)
    for (node, _), arcs in ends.items():
        if node or not circuit.depot:
            yield [ex.compare(ex.total(arcs), "ne", TRUE)]
    inside = {node: ex.truth(ex.variable(new_variable(model))) for node, is_out in ends if is_out}
    moves = [(inside[t], inside[h], chosen) for t, h, chosen in circuit.arcs if t != h]
    closed = [ex.implies(ex.all_of([tail, chosen]), head) for tail, head, chosen in moves]
    within = ex.any_of(ex.all_of([tail, chosen]) for tail, _, chosen in moves)
    outside = ex.any_of(ex.all_of([ex.negation(tail), chosen]) for tail, _, chosen in moves)
    yield [*closed, within, ex.negation(inside.get(0, ex.FALSE)) if circuit.depot else outside]
