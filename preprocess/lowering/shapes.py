"""Conditions that become constraints of the network directly, with no extra variable.

A shape is worked out once for a template and its domains, and then added on any number of scopes.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from cpshave.lowering import graphs
from cpshave.lowering.budget import Unfit
from cpshave.lowering.draft import PAIR, Draft, Scope
from cpshave.lowering.forms import definitions
from cpshave.lowering.pairs import packed
from cpshave.lowering.tables import MOST_AXES, Listing
from cpshave.model.domain import Domain
from cpshave.model.evaluation import grid, magnitude_of
from cpshave.model.expression import Expr, Op, any_of, renamed, terms_of, variables_of
from cpshave.model.sums import NO_GAP, OPEN
from cpshave.network.flat import AT_MOST_ONE, CLAUSE, EXACTLY_ONE, SUM
from cpshave.runtime import limits
from cpshave.runtime.arrays import Bools, Int64s

Shape = Callable[[Scope], None]
_CELLS_AT_ONCE = 2**20


def shape_of(template: Expr, example: Scope, draft: Draft) -> Shape | None:
    """Return what adds `template` on scopes whose enumerated domains are those of `example`."""
    domains = [draft.domains[x] for x in example]
    if len(domains) == 1:
        failing = np.flatnonzero(grid(template, domains) == 0)
        return lambda scope: draft.forbid(scope[0], failing)
    if len(domains) == 2:
        return _pair(template, example, draft)
    escapes, rest = split_escapes(template, lambda _: True)
    masks = {x: values_of(escape, x, domains[x]) != 0 for x, escape in escapes.items()}
    if any(mask.all() for mask in masks.values()):
        return lambda _: None
    masks = {x: mask for x, mask in masks.items() if mask.any()}
    if not rest and (codes := _literal_codes(masks.values())) is not None:
        return _on(list(masks), partial(draft.add, CLAUSE, codes=codes))
    if len(rest) == 1 and rest[0].op == Op.AND and len(rest[0].args) > 3:
        return None  # Its parts are cheaper apart.
    combinations = math.prod(domain.size for domain in domains)
    if len(rest) == 1 and rest[0].op == Op.IN and (terms := _weights(rest[0], domains)):
        large = combinations > draft.budget.always_tabulated
        if shape := _counting(*terms, masks, draft, large):
            return shape
        if shape := _function(template, domains, draft, draft.budget.tabulated_sums):
            return shape
        if large and (shape := _sum(*terms, masks, draft)):
            return shape
    elif shape := _function(template, domains, draft, draft.budget.tabulated):
        return shape
    if can_tabulate([domain.size for domain in domains], draft):
        listing = Listing(np.argwhere(grid(template, domains)).astype(np.int32), distinct=True)
        return partial(draft.add_listing, listing=listing)
    return None


def can_tabulate(sizes: Sequence[int], draft: Draft, most: int = 0) -> bool:
    """`most` raises the budget of one table."""
    cells = math.prod(sizes)
    if not cells or len(sizes) > MOST_AXES or cells > max(most, draft.budget.tabulated):
        return False
    is_free = len(sizes) == 1 or cells <= draft.budget.always_tabulated
    return is_free or draft.affords("all_tabulated", cells)


def can_pair(x: int, y: int, draft: Draft) -> bool:
    cells = draft.sizes[x] * draft.sizes[y]
    return 0 < cells <= draft.budget.pair_cells and draft.affords("all_pair_cells", cells)


def split_escapes(
    condition: Expr, is_enumerated: Callable[[int], object]
) -> tuple[dict[int, Expr], list[Expr]]:
    """Split a disjunction into what it asks of single enumerated variables, and its other parts."""
    escapes: dict[int, Expr] = {}
    rest = []
    for part in condition.args if condition.op == Op.OR else (condition,):
        x, *others = variables_of(part)
        if others or not is_enumerated(x):
            rest.append(part)
        else:
            escapes[x] = any_of((escapes[x], part)) if x in escapes else part
    return escapes, rest


def values_of(expr: Expr, x: int, domain: Domain) -> Int64s:
    """Return, as int64, what an expression on `x` alone makes of each value."""
    if expr.op == Op.VARIABLE:
        return domain.array
    values = grid(renamed(expr, {x: 0}), [domain])
    if values.dtype == object and np.abs(values).max() > limits.INTEGER:
        raise Unfit("its values can exceed 2^62")
    return values.astype(np.int64)


def literal_code(mask: Bools) -> int | None:
    """Return the code of the literal that is true on just the offsets of `mask`, if one is."""
    count = np.count_nonzero(mask)
    if count == 1:
        return 2 * int(mask.argmax())
    return 2 * int(mask.argmin()) + 1 if count == len(mask) - 1 else None


def _literal_codes(masks: Iterable[Bools]) -> list[int] | None:
    codes = list(map(literal_code, masks))
    return None if None in codes else [code or 0 for code in codes]


def _on(slots: Sequence[int], add: Shape) -> Shape:
    return lambda scope: add(tuple([scope[slot] for slot in slots]))


def _pair(template: Expr, example: Scope, draft: Draft) -> Shape | None:
    x, y = example
    if not can_pair(x, y, draft):
        return None
    domains, parts = [draft.domains[x], draft.domains[y]], []
    step = _CELLS_AT_ONCE // draft.sizes[y]
    for row in range(0, draft.sizes[x], step):
        draft.control.check()
        parts.append(packed(grid(template, domains, slice(row, row + step))))
    relation = draft.pairs.relation(np.concatenate(parts), x, y)
    return lambda scope: draft.add(PAIR, scope, item=relation)


def _weights(condition: Expr, domains: list[Domain]) -> tuple[dict[int, Int64s], Domain] | None:
    """Read `condition` as: the sum of one weight per variable lies in a finite domain."""
    args, coefficients, _ = terms_of(condition.args[0])
    scopes = [variables_of(arg) for arg in args]
    if any(len(scope) > 1 for scope in scopes):
        return None
    reach = (max(1, magnitude_of(arg, domains)) for arg in args)
    if sum(map(lambda c, most: abs(c) * most, coefficients, reach)) > limits.INTEGER // 4:
        return None
    weights: dict[int, Int64s] = {}
    for arg, coefficient, (x,) in zip(args, coefficients, scopes, strict=True):
        weights[x] = weights.get(x, 0) + coefficient * values_of(arg, x, domains[x])
    ends = (sum(int(end(w)) for w in weights.values()) for end in (np.min, np.max))
    return weights, condition.data & Domain.between(*ends)


def _function(template: Expr, domains: list[Domain], draft: Draft, most: int) -> Shape | None:
    """Tabulate `z = f(x, y)` over x and y alone."""
    if len(domains) != 3 or draft.budget.encodable or not (found := definitions(template)):
        return None
    sizes = [domain.size for domain in domains]
    cheapest = max(sizes[z] for z in found)
    z = max(z for z in found if 4 * sizes[z] >= cheapest)  # A helper comes after its arguments.
    x, y = (slot for slot in range(3) if slot != z)
    largest_two = math.prod(sizes) // min(sizes) if len(found) > 1 else sizes[x] * sizes[y]
    if largest_two > most or magnitude_of(found[z], domains) > limits.INTEGER:
        return None
    if not can_tabulate([sizes[x], sizes[y]], draft):
        return None
    numbers = grid(renamed(found[z], {x: 0, y: 1}), [domains[x], domains[y]]).astype(np.int64)
    offsets = graphs.positions(domains[z].array, numbers)
    cells = np.column_stack([offsets[offsets >= 0], *np.nonzero(offsets >= 0)]).astype(np.int32)
    listing = Listing(cells, distinct=True, defines=True)
    return _on([z, x, y], partial(draft.add_listing, listing=listing))


def _counting(
    weights: dict[int, Int64s],
    allowed: Domain,
    escapes: dict[int, Bools],
    draft: Draft,
    large: bool,
) -> Shape | None:
    """Recognise a count of literals."""
    guards = _literal_codes(~mask for mask in escapes.values())
    if guards is None or escapes.keys() & weights.keys():
        return None
    counter = None
    for sign in (1, -1):
        base = sum(int((sign * w).min()) for w in weights.values())
        extras = {x: sign * w - (sign * w).min() for x, w in weights.items() if np.ptp(w)}
        steps = {int(step) for extra in extras.values() for step in np.unique(extra)[1:]}
        codes = _literal_codes(extra > 0 for extra in extras.values())
        if len(steps) != 1 or codes is None:
            return None
        counts = allowed.divided(sign).shifted(-base).divided(steps.pop()).ends
        kinds: dict[tuple[int, ...], int] = {
            (0, 1): AT_MOST_ONE,
            (1, len(codes)): CLAUSE,
            (1, 1): EXACTLY_ONE,
        }
        if counts in kinds and not guards:
            return _on(list(extras), partial(draft.add, kinds[counts], codes=codes))
        if len(counts) == 2 and large and not draft.budget.encodable:
            ends = counts[0] or -OPEN, counts[1] if counts[1] < len(codes) else OPEN, *NO_GAP
            ones = [1] * len(codes)
            add = partial(
                draft.add, SUM, codes=guards + codes, weights=ones, limits=ends, guards=len(guards)
            )
            counter = _on([*escapes, *extras], add)
    return counter


def _sum(
    weights: dict[int, Int64s], allowed: Domain, escapes: dict[int, Bools], draft: Draft
) -> Shape | None:
    # Large terms first leave fewer partial sums that can still succeed.
    slots = sorted(weights, key=lambda x: -np.ptp(weights[x]))
    ordered, graph = [weights[x] for x in slots], graphs.Graph([])
    if allowed:
        stride = math.gcd(*(int(np.gcd.reduce(w - w.min())) for w in ordered))
        terms = [(len(w), int(w.min()), int(w.max())) for w in ordered]
        edges = graphs.sum_edges(terms, stride, allowed)
        if edges > draft.budget.graph_edges or not draft.affords("all_graph_edges", edges):
            return None
        graph = graphs.sum_graph(ordered, allowed, 2 * edges)
    graph = graphs.guarded(graph, [len(w) for w in ordered], list(escapes.values()))
    return _on([*escapes, *slots], partial(draft.add_graph, graph=graph))
