"""Folding away each variable that an equation makes `scale * x + offset`, for an earlier x.

Ends of intervals, diagonals of a board and negated Booleans are such *views*. Whatever read a view
reads its base instead, so it costs no values, no tests and no constraint.
"""

from functools import cache
from typing import Any, cast

import numpy as np

from cpshave.lowering.rows import bounds_of_all, extremes, shifted
from cpshave.model import expression as ex
from cpshave.model.constraints import Formula, Single, formula
from cpshave.model.domain import Domain, is_boolean
from cpshave.model.expression import Expr
from cpshave.model.sums import HIGH, LOW, REACH, Entries, Sums
from cpshave.network.flat import Views
from cpshave.runtime.arrays import starts_of

_LARGEST = 2**40  # What a view's arithmetic may reach.


def no_views(count: int) -> Views:
    return Views(np.arange(count), np.ones(count, np.int64), np.zeros(count, np.int64))


def find_views(sums: Sums, domains: list[Domain]) -> Views:
    """`sums` are normalised. Each base loses, in place, the values that its views rule out."""
    terms, counts = sums.terms, sums.terms.counts(sums.rows)
    equations = (counts == 2) & (sums.guards.counts(sums.rows) == 0)
    if not equations.any():
        return no_views(len(domains))
    low, high = bounds_of_all(domains)
    least, most = extremes(sums, low, high)
    total = np.maximum(sums.limits[:, LOW], least)
    equations &= total == np.minimum(sums.limits[:, HIGH], most)
    at = starts_of(counts)[:-1][equations]
    sign = terms.number[at + 1]
    later, earlier = terms.variable[at + 1], terms.variable[at]
    links = np.column_stack([later, earlier, -sign * terms.number[at], sign * total[equations]])
    found: dict[int, tuple[int, int, int]] = {}
    preimage = cache(lambda view, scale, offset, base: base & view.shifted(-offset).divided(scale))
    for x, y, factor, shift in sorted(links[abs(sign) == 1].tolist()):
        base, scale, offset = found.get(y, (y, 1, 0))
        scale, offset, own = factor * scale, factor * offset + shift, domains[base]
        if x in found or abs(scale) * max(-own.low, own.high) + abs(offset) > _LARGEST:
            continue
        is_literal = is_boolean(own) and (scale, offset) in ((1, 0), (-1, 1))
        if is_boolean(domains[x]) and not is_literal:
            continue  # It may be a guard, and a guard can be replaced only by a literal.
        if left := preimage(domains[x], scale, offset, own):
            domains[base], found[x] = left, (base, scale, offset)
    views = no_views(len(domains))
    for part, numbers in zip(views, zip(*found.values(), strict=True), strict=False):
        part[list(found)] = numbers
    reach = abs(views.scale) * np.maximum(-low, high)[views.base].astype(float) + abs(views.offset)
    fits = np.bincount(terms.row, abs(terms.number) * reach[terms.variable]).max(initial=0) < REACH
    return views if fits else no_views(len(domains))


def rows_on_bases(sums: Sums, views: Views) -> Sums:
    (row, b, wanted), terms = sums.guards, sums.terms
    constants = terms.totals(terms.number * views.offset[terms.variable], sums.rows)
    return Sums(
        sums.origins,
        Entries(row, views.base[b], wanted ^ views.offset[b]),
        Entries(terms.row, views.base[terms.variable], terms.number * views.scale[terms.variable]),
        shifted(sums.limits, -constants),
    )


class Substitution:
    """Puts bases for views in expressions and constraints."""

    def __init__(self, views: Views) -> None:
        viewed = np.flatnonzero(views.base != np.arange(len(views.base)))
        definitions = np.column_stack(views)[viewed].tolist()
        self._views = dict(zip(viewed.tolist(), definitions, strict=True))
        self._templates: dict[tuple[object, ...], tuple[Expr, Formula]] = {}

    def expression(self, expr: Expr) -> Expr:
        if self._views.keys().isdisjoint(ex.variables_of(expr)):
            return expr
        return ex.substituted(expr, lambda x: _affine(*self._views.get(x, (x, 1, 0))))

    def constraint(self, constraint: Single) -> Single:
        if not self._views:
            return constraint
        if isinstance(constraint, Formula):
            return self._formula(constraint)
        return cast(Single, self._part(constraint))

    def _part(self, part: Any) -> Any:
        if isinstance(part, Expr):
            return self.expression(part)
        if not isinstance(part, tuple):
            return part
        parts = map(self._part, part)
        return type(part)(*parts) if hasattr(part, "_fields") else tuple(parts)

    def _formula(self, stated: Formula) -> Formula:
        if self._views.keys().isdisjoint(stated.scope):
            return stated
        slots: dict[int, int] = {}
        views = (self._views.get(x, (x, 1, 0)) for x in stated.scope)
        pattern = [
            (slots.setdefault(base, len(slots)), scale, offset) for base, scale, offset in views
        ]
        if (key := (id(stated.template), *pattern)) not in self._templates:
            condition = ex.substituted(stated.template, lambda slot: _affine(*pattern[slot]))
            self._templates[key] = stated.template, formula(0, condition)  # Keeps the id in use.
        (_, template, used), bases = self._templates[key][1], list(slots)
        return Formula(stated.origin, template, tuple([bases[slot] for slot in used]))


def _affine(base: int, scale: int, offset: int) -> Expr:
    return ex.total([ex.variable(base)], [scale], offset)
