"""What each constraint means, as a check of many assignments. It shares nothing with filtering.

Like constraints are checked together. A *test* maps values[variables, assignments] to
holds[constraints, assignments]. Both axes are cut into pieces, so that arrays stay in the cache.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cpshave.model.check_expressions import HUGE, Evaluator, type_for
from cpshave.model.check_tables import Codes, Lookup
from cpshave.model.constraints import (
    AllDifferent,
    Automaton,
    Circuit,
    Cumulative,
    Formula,
    NoOverlap,
    Opaque,
    Table,
)
from cpshave.model.domain import Domain
from cpshave.model.expression import TRUE, Expr
from cpshave.model.model import Model
from cpshave.model.sums import Entries, Sums
from cpshave.runtime.arrays import (
    Bools,
    Bools2D,
    Floats,
    Int64s,
    Int64s2D,
    Numbers,
    grouped,
    joined,
    starts_of,
)

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_TERMS_AT_ONCE = 2**12  # Of one assignment, in one test; a single constraint may have more.
_NUMBERS_AT_ONCE = 2**19  # Terms times assignments.
_CELLS_AT_ONCE = 2**20
_WORTH_SHARING = 8  # Uses of one template.


class _Test(NamedTuple):
    origins: Sequence[int] | Int64s
    terms: int
    holds: Callable[[Numbers], Bools2D]


def violation(model: Model, values: Sequence[int]) -> str | None:
    """Name a domain or constraint that `values` (Python ints) breaks, or return None."""
    solutions = np.array([[min(max(value, -HUGE - 1), HUGE + 1) for value in values]], np.int64)
    found = Checker(model).violation(solutions)
    return found[1] if found else None


class Checker:
    """Takes solutions[assignments, variables]. Opaque constraints pass: see `Model.whole`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        alike = _grouped(range(len(model.domains)), model.domains.__getitem__)
        self._holed = [(domain, xs) for domain, xs in alike.items() if len(domain.ends) > 2]
        ends = np.empty((len(model.domains), 2), np.int64)
        for domain, xs in alike.items():
            ends[xs] = domain.low, domain.high
        limits = np.abs(ends).max(1).tolist()
        self._largest = max(limits, default=0)
        self._dtype = type_for(min(self._largest, HUGE - 1))
        self._lows, self._highs = ends.T[..., None].astype(self._dtype)
        self._tests = list(_tests(model, limits))
        widest = max([len(limits) // 8, 1, *(test.terms for test in self._tests)])
        self._step = max(_NUMBERS_AT_ONCE // widest, 1)

    def holds(self, solutions: Int64s2D) -> Bools:
        """Say which assignments are solutions."""
        good = np.empty(len(solutions), np.bool_)
        for at in range(0, len(solutions), self._step):
            values, inside = self._in_domains(solutions[at : at + self._step])
            own = inside.all(0)
            for test in self._tests:
                own &= test.holds(values).all(0)
            good[at : at + self._step] = own
        return good

    def violation(self, solutions: Int64s2D) -> tuple[int, str] | None:
        """Return the first assignment that is no solution, and the first thing that it breaks."""
        if (good := self.holds(solutions)).all():
            return None
        row = int(good.argmin())
        _, inside = self._in_domains(solutions[row : row + 1])
        if not inside.all():
            return row, f"the domain of {self._model.names[inside.argmin()]}"
        return row, self._model.origins[min(self.broken_origins(solutions[row]))].name

    def broken_origins(self, numbers: Int64s) -> set[int]:
        """Return the origins of the constraints that one assignment, within the domains, breaks."""
        values, _ = self._in_domains(numbers[None])
        broken = (np.asarray(test.origins)[~test.holds(values)[:, 0]] for test in self._tests)
        return set(joined(broken, np.int64).tolist())

    def _in_domains(self, solutions: Int64s2D) -> tuple[Numbers, Bools2D]:
        """Return the values, moved within their bounds lest they overflow, and which were fine."""
        if solutions.shape[1] != len(self._lows):
            raise ValueError(f"{solutions.shape[1]} values for {len(self._lows)} variables")
        largest = max(-int(solutions.min(initial=0)), solutions.max(initial=0))
        dtype = self._dtype if largest <= self._largest else np.int64
        given = np.ascontiguousarray(solutions.T, dtype)
        inside = (given >= self._lows) & (given <= self._highs)
        values = given if inside.all() else given.clip(self._lows, self._highs)
        for domain, xs in self._holed:
            inside[xs] &= domain.holds(given[xs])
        return values.astype(self._dtype, copy=False), inside


def _grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _pieces(count: int, terms: int) -> Iterator[slice]:
    step = max(_TERMS_AT_ONCE // max(terms, 1), 1)
    return (slice(at, at + step) for at in range(0, count, step))


def _tests(model: Model, limits: list[int]) -> Iterator[_Test]:
    by_type: dict[type, list[Any]] = _grouped(model.constraints, type)
    by_type.pop(Opaque, None)
    for sums in by_type.pop(Sums, ()):
        yield from _rows(sums, np.array(limits, float))
    yield from _formulas(by_type.pop(Formula, []), limits)
    yield from _tables(by_type.pop(Table, []), limits)
    for kind, constraints in by_type.items():
        shape, items, rule = _GLOBALS[kind]
        for alike in _grouped(constraints, shape).values():
            yield from _on_items(alike, items, partial(_for_any, rule(alike[0])), limits)


def _rows(sums: Sums, magnitudes: Floats) -> Iterator[_Test]:
    guards, terms = sums.guards.counts(sums.rows), sums.terms.counts(sums.rows)
    first_guard, first_term, shapes = starts_of(guards), starts_of(terms), guards << 32 | terms
    sizes = abs(sums.terms.number) * magnitudes[sums.terms.variable].clip(1)
    dtype = type_for(min(int(np.bincount(sums.terms.row, sizes).max(initial=0)), HUGE - 1))
    narrow = sums.terms._replace(number=sums.terms.number.astype(dtype))
    ends = sums.limits.clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    for alike in grouped(np.arange(sums.rows), shapes):
        guard_count, term_count = int(guards[alike[0]]), int(terms[alike[0]])
        for piece in _pieces(len(alike), guard_count + term_count):
            rows = alike[piece]
            holds = partial(
                _rows_hold,
                sums.guards.where(first_guard[rows] + np.arange(guard_count)[:, None]),
                narrow.where(first_term[rows] + np.arange(term_count)[:, None]),
                ends[rows].T[..., None],
            )
            yield _Test(sums.origins[rows], len(rows) * (guard_count + term_count), holds)


def _rows_hold(guards: Entries, terms: Entries, limits: Numbers, values: Numbers) -> Bools2D:
    low, high, gap_low, gap_high = limits
    total = 0  # A clause has only guards.
    if len(terms.variable):
        total = np.einsum("tr,tra->ra", terms.number, values[terms.variable])
    allowed = (low <= total) & (total <= high) & ((total < gap_low) | (gap_high < total))
    return allowed | (values[guards.variable] != guards.number.astype(np.int8)[..., None]).any(0)


def _formulas(formulas: list[Formula], limits: list[int]) -> Iterator[_Test]:
    """The uses of a common template count as further assignments of it."""
    same = _grouped(formulas, lambda formula: id(formula.template)).values()
    rare, magnitudes = [], np.array(limits, np.int64)
    for template, lists in _grouped(same, lambda uses: uses[0].template).items():
        if len(uses := list(chain.from_iterable(lists))) < _WORTH_SHARING:
            rare += uses
            continue
        origins, _, scopes = zip(*uses, strict=True)
        slots = np.array(scopes, np.int64).T
        evaluate = Evaluator([template], magnitudes[slots].max(1).tolist())
        for piece in _pieces(len(uses), evaluate.width):
            holds = partial(_template_holds, evaluate, slots[:, piece])
            yield _Test(origins[piece], evaluate.width * len(origins[piece]), holds)
    yield from _on_items(rare, lambda c: [c.condition], lambda _, items: items[:, 0] != 0, limits)


def _template_holds(evaluate: Evaluator, slots: Int64s2D, values: Numbers) -> Bools2D:
    uses, count = slots.shape[1], values.shape[1]
    return evaluate(values[slots].reshape(len(slots), uses * count)).reshape(uses, count) != 0


def _on_items(
    alike: Sequence[Any],
    items_of: Callable[[Any], Sequence[Expr]],
    rule: Callable[[slice, Numbers], Bools2D],
    limits: list[int],
) -> Iterator[_Test]:
    """`rule` is given a piece of `alike`, and items[constraints, items, assignments] for it."""
    each = len(items_of(alike[0])) if alike else 0
    for piece in _pieces(len(alike), max(each, 4)):
        own = alike[piece]
        items = Evaluator([item for constraint in own for item in items_of(constraint)], limits)
        conditions = [getattr(constraint, "when", TRUE) for constraint in own]
        when = Evaluator(conditions, limits) if conditions.count(TRUE) < len(own) else None
        holds = partial(_items_hold, items, when, (len(own), each), partial(rule, piece))
        yield _Test([c.origin for c in own], items.width + (when.width if when else 0), holds)


def _items_hold(
    items: Evaluator,
    when: Evaluator | None,
    shape: tuple[int, int],
    rule: Callable[[Numbers], Bools2D],
    values: Numbers,
) -> Bools2D:
    holds = rule(items(values).reshape(*shape, values.shape[1]))
    return holds | (when(values) == 0) if when else holds


def _for_any(rule: Callable[[Numbers], Bools2D], _: slice, items: Numbers) -> Bools2D:
    return rule(items)


def _tables(tables: list[Table], limits: list[int]) -> Iterator[_Test]:
    for alike in _grouped(tables, lambda table: len(table.items)).values():
        uses = _grouped(alike, lambda table: table.rows)
        batch = (starts_of([rows.cells.size for rows in uses])[1:] // _CELLS_AT_ONCE).tolist()
        for own in _grouped(uses, dict(zip(uses, batch, strict=True)).__getitem__).values():
            which = np.repeat(np.arange(len(own)), [len(uses[rows]) for rows in own])
            allowed = np.array([rows.allowed for rows in own])[which, None]
            rule = partial(_tables_hold, Lookup([rows.cells for rows in own]), which, allowed)
            users = [table for rows in own for table in uses[rows]]
            yield from _on_items(users, lambda table: table.items, rule, limits)


def _tables_hold(
    lookup: Lookup, which: Int64s, allowed: Bools2D, piece: slice, items: Numbers
) -> Bools2D:
    return lookup(which[piece], items) == allowed[piece]


def _all_differ(exempt: Domain, items: Numbers) -> Bools2D:
    ordered = np.sort(items.astype(np.promote_types(items.dtype, np.int32)), axis=1)
    repeated = ordered[:, 1:] == ordered[:, :-1]
    return ~(repeated & ~exempt.holds(ordered[:, 1:]) if exempt else repeated).any(1)


def _acceptor(automaton: Automaton) -> Callable[[Numbers], Bools2D]:
    tails, labels, heads = automaton.transitions.T
    start, finals = np.array([automaton.start]), np.array(automaton.finals, np.int64)
    states, letters = Codes(np.concatenate([start, tails, heads])), Codes(labels)
    keys = states(tails) * letters.size + letters(labels)
    moves, dead = Codes(keys), states.size
    following, final = np.full(moves.size, dead), np.zeros(dead + 1, np.bool_)
    following[moves(keys)], final[states(finals)] = states(heads), True

    def accepts(items: Numbers) -> Bools2D:
        state = np.full(items.shape[::2], states(start)[0])
        for letter in letters(items).swapaxes(0, 1):
            state = following[moves(state * letters.size + letter)]
        return final[state]

    return accepts


def _spans(constraint: NoOverlap) -> list[Expr]:
    return [e for box in constraint.boxes for t in box for e in (t.start, t.end, t.present)]


def _apart(boxes: int, items: Numbers) -> Bools2D:
    if boxes < 2:
        return np.ones(items.shape[::2], np.bool_)
    parts = items.reshape(len(items), boxes, -1, 3, items.shape[2])
    start, end, absent = parts[..., 0, :], parts[..., 1, :], (parts[..., 2, :] == 0).any(2)
    if parts.shape[2] == 1:  # In the order of their middles, each need only precede the next.
        last = items.max()
        start, end = (np.where(absent, last, side[:, :, 0]) for side in (start, end))
        order = np.argsort(start + end, axis=1)
        start, end = (np.take_along_axis(side, order, 1) for side in (start, end))
        return np.all(end[:, :-1] <= start[:, 1:], 1)
    holds = np.ones(items.shape[::2], np.bool_)
    for box in range(1, boxes):
        apart = (end[:, :box] <= start[:, box, None]) | (end[:, box, None] <= start[:, :box])
        holds &= absent[:, box] | (absent[:, :box] | apart.any(2)).all(1)
    return holds


def _loads(constraint: Cumulative) -> list[Expr]:
    loads = zip(constraint.tasks, constraint.demands, strict=True)
    return [constraint.capacity, *(e for t, d in loads for e in (t.start, t.end, t.present, d))]


def _fit(items: Numbers) -> Bools2D:
    start, end, present, demand = (items[:, at::4] for at in range(1, 5))
    load = np.where((present != 0) & (start < end), demand, 0)
    load = load.astype(type_for(int(abs(load).max(initial=0)) * load.shape[1]))
    order = np.argsort(np.concatenate([end, start], 1), axis=1, kind="stable")  # Ends go first.
    changes = np.take_along_axis(np.concatenate([-load, load], 1), order, 1)
    return changes.cumsum(1).max(1, initial=0) <= items[:, 0]


def _tourer(circuit: Circuit) -> Callable[[Numbers], Bools2D]:
    ends = np.array([arc[:2] for arc in circuit.arcs], np.int64).ravel()
    nodes, places = np.unique(np.append(ends, 0) if circuit.depot else ends, return_inverse=True)
    (tails, heads), size = places[: len(ends)].reshape(-1, 2).T, len(nodes)

    def tours(items: Numbers) -> Bools2D:
        chosen = (items != 0).swapaxes(1, 2).reshape(len(items) * items.shape[2], len(tails))
        count, (case, arc) = len(chosen), np.nonzero(chosen)
        # Each case has its own copy of the nodes.
        tail, head = case * size + tails[arc], case * size + heads[arc]
        node = np.arange(count * size)
        good = (np.bincount(tail, None, len(node)) == 1) & (np.bincount(head, None, len(node)) == 1)
        ahead = node.copy()
        ahead[tail] = head
        skipped, roots = ahead == node, np.arange(count) * size
        if circuit.depot:
            good[roots] = True
        elif size:
            roots += skipped.reshape(count, size).argmin(1)
        root = roots.repeat(size)
        ahead[root] = root
        for _ in range(size.bit_length()):
            ahead = ahead[ahead]
        return (good & (skipped | (ahead == root))).reshape(*items.shape[::2], size).all(2)

    return tours


class _Global(NamedTuple):
    shape: Callable[[Any], Hashable]  # Constraints of one shape have one rule.
    items: Callable[[Any], Sequence[Expr]]
    rule: Callable[[Any], Callable[[Numbers], Bools2D]]


_GLOBALS: dict[type, _Global] = {
    AllDifferent: _Global(
        lambda c: (len(c.items), c.exempt),
        lambda c: c.items,
        lambda c: partial(_all_differ, Domain.of(c.exempt)),
    ),
    Automaton: _Global(
        lambda c: (len(c.items), c.start, c.finals, c.transitions.tobytes()),
        lambda c: c.items,
        _acceptor,
    ),
    NoOverlap: _Global(
        lambda c: tuple(map(len, c.boxes)), _spans, lambda c: partial(_apart, len(c.boxes))
    ),
    Cumulative: _Global(lambda c: len(c.tasks), _loads, lambda _: _fit),
    Circuit: _Global(
        lambda c: (c.depot, *(arc[:2] for arc in c.arcs)),
        lambda c: [chosen for _, _, chosen in c.arcs],
        _tourer,
    ),
}
