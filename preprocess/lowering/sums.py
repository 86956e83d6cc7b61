"""Lowering rows of `Sums`, all at once: each gets the cheapest kind that filters it in full.

    a clause, at most one, exactly one       their own kinds
    a count of literals, or one-sided        SUM
    two terms on many values                 DIFFERENCE
    any wide variable                        LINEAR
    two variables; small and beside another  a table, so that the two are intersected
    the rest                                 a table or a layered graph; if too large, by bounds

Tables and graphs are made by `conditions.py`, once for all the rows that look alike.
"""

import math
from collections.abc import Iterator

import numpy as np

from cpshave.lowering.draft import Columns, Draft
from cpshave.lowering.graphs import distinct_rows, sum_edges
from cpshave.lowering.rows import extremes, normalised, shifted
from cpshave.lowering.tables import scope_hashes
from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.expression import Expr
from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW, NO_GAP, OPEN, Entries, Sums, allowed_by
from cpshave.network import flat
from cpshave.network.batch import NO_LIMITS, Batch
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, Uint64s, grouped, scrambled, starts_of

Group = tuple[Expr, Int64s2D, Int64s]  # A template, its scopes and their origins.

_TEMPLATE = -1
_SHORT = 8  # Terms. A longer sum is sized up before a template is made of it.
_GUARDED_TABLE = 32  # How much sooner two terms get a propagator when they have guards.


def lower_sums(draft: Draft, sums: Sums) -> list[Group]:
    """Add the rows that have a kind of their own, and return the others."""
    if not sums.rows:
        return []
    columns = draft.columns()
    rows = _Rows(normalised(sums, columns.low, columns.high), columns)
    kind = rows.kinds(draft)
    for row in np.flatnonzero((kind == _TEMPLATE) & (rows.terms > _SHORT)).tolist():
        draft.control.check()
        if not draft.budget.encodable and not rows.may_unroll(row, draft):
            kind[row], draft.rough = flat.LINEAR if rows.gapped[row] else flat.SUM, True
    draft.rough |= bool((kind == flat.LINEAR).any())
    draft.add_batch(rows.batch(kind))
    return list(rows.templates(kind == _TEMPLATE))


class _Rows:
    """Normalised rows, and what is known of each."""

    def __init__(self, sums: Sums, columns: Columns) -> None:
        self._sums, self._columns = sums, columns
        terms, rows = sums.terms, sums.rows
        self.guards, self.terms = sums.guards.counts(rows), terms.counts(rows)
        self.gapped = sums.limits[:, GAP_LOW] <= sums.limits[:, GAP_HIGH]
        self._term_start, self._sizes = starts_of(self.terms), columns.size[terms.variable]
        self._least, self._most = extremes(sums, columns.low, columns.high)
        self._spans = abs(terms.number) * (columns.high - columns.low)[terms.variable]
        # A count is a sum of two-valued terms that all rise by one step.
        self._step = np.append(self._spans, 1)[np.where(self.terms, self._term_start[:-1], -1)]
        odd = (self._sizes != 2) | (self._spans != self._step[terms.row])
        self._fewest = (-((self._least - sums.limits[:, LOW]) // self._step)).clip(0)
        self._most_true = np.minimum((sums.limits[:, HIGH] - self._least) // self._step, self.terms)
        self._is_count = (terms.totals(odd, rows) == 0) & ~self.gapped
        self._is_count &= self._fewest <= self._most_true
        self._mirrored = np.zeros(rows, np.bool_)  # It is the terms that stay low that are counted.
        # The entries of each row: its guards, then its terms.
        self._order = np.argsort(np.append(sums.guards.row, terms.row), kind="stable")
        self._entries = Entries(*map(np.append, sums.guards, terms)).where(self._order)

    def _counts(self, fewest: int, most: int | Int64s) -> Bools:
        """Say which rows without guards allow so many true literals, or else false ones."""
        plain = self._is_count & (self.guards == 0) & (self.terms > 2)
        as_is = plain & (self._fewest == fewest) & (self._most_true == most)
        mirrored = plain & (self.terms - self._most_true == fewest)
        mirrored &= self.terms - self._fewest == most
        self._mirrored |= mirrored
        return as_is | mirrored

    def kinds(self, draft: Draft) -> Int64s:
        sums, budget, length = self._sums, draft.budget, self.guards + self.terms
        kind = np.full(sums.rows, _TEMPLATE)
        kind[self._counts(0, 1)] = flat.AT_MOST_ONE
        kind[self._counts(1, 1)] = flat.EXACTLY_ONE
        kind[self._counts(1, self.terms) | (self.terms == 0) & (length != 2)] = flat.CLAUSE
        if budget.encodable or not self.terms.any():
            return kind
        bits = np.bincount(sums.terms.row, np.log2(self._sizes.clip(1)), sums.rows)
        small = (length <= 2) | (bits + self.guards <= math.log2(budget.always_tabulated or 1))
        free = kind == _TEMPLATE
        free &= ~(small & self._shares_scope(free, draft.tabulated_scopes()))
        one_sided = ~self.gapped & (abs(sums.limits[:, :2]) == OPEN).any(axis=1)
        kind[free & (length > 2) & (one_sided | self._is_count)] = flat.SUM
        pairs = free & (self.terms == 2) & ~self._is_count
        allowance = np.where(self.guards, 1 / _GUARDED_TABLE, self._uses(pairs))
        combinations = 2 ** (bits * pairs)  # Those of a long sum would overflow.
        kind[pairs & (combinations > budget.untabulated * allowance)] = flat.DIFFERENCE
        kind[sums.terms.totals(self._sizes == 0, sums.rows) > 0] = flat.LINEAR
        return kind

    def _sum_hashes(self, amounts: Uint64s) -> Uint64s:
        return self._sums.terms.totals(amounts.view(np.int64), self._sums.rows).view(np.uint64)

    def _uses(self, among: Bools) -> Int64s:
        """Return how many of the rows `among` could share each one's table, up to a point."""
        terms, uses = self._sums.terms, np.ones(len(among), np.int64)
        domains = self._columns.domain_id[terms.variable]
        looks = self._sum_hashes(scrambled(terms.number) * scrambled(domains))
        looks += scrambled(self._sums.limits + np.arange(4)).sum(axis=1)
        _, place, counts = np.unique(looks[among], return_inverse=True, return_counts=True)
        uses[among] = counts[place].clip(max=256)
        return uses

    def _shares_scope(self, among: Bools, tables: Uint64s) -> Bools:
        """Say which rows have the variables of a table, or of another row of those `among`.

        The two halves of `b <=> condition` count as one, since they gain nothing together.
        """
        sums, (row, b, wanted) = self._sums, self._sums.guards
        scopes = scope_hashes(self._entries.variable, self.guards + self.terms)
        edges = sums.limits + np.array([0, 1, 0, 1])  # Where the verdict on the sum changes.
        counted = np.column_stack([abs(sums.limits[:, :2]) < OPEN, self.gapped, self.gapped])
        meaning = self._sum_hashes(scrambled(sums.terms.number) * scrambled(sums.terms.variable))
        meaning += (scrambled(edges) * counted).sum(axis=1)
        np.add.at(meaning, row, scrambled(~(2 * b + (wanted ^ counted[row, LOW]))))
        meaning += np.where(self.guards == 1, 0, np.arange(sums.rows)).astype(np.uint64)
        distinct = scopes[among][np.unique((meaning + scopes)[among], return_index=True)[1]]
        places, counts = np.unique(np.append(distinct, tables), return_counts=True)
        return np.isin(scopes, places[counts > 1])

    def may_unroll(self, row: int, draft: Draft) -> bool:
        """Say whether a row might fit in a table or a layered graph."""
        own = slice(self._term_start[row], self._term_start[row + 1])
        sizes, spans = self._sizes[own], self._spans[own]
        _, variables, weights = self._sums.terms.where(own)
        if np.log2(sizes).sum() + self.guards[row] <= math.log2(draft.budget.tabulated):
            return True
        holed = spans != abs(weights) * (sizes - 1)
        steps = np.ones(len(sizes), np.int64)
        steps[holed] = [np.gcd.reduce(np.diff(draft.domains[x].array)) for x in variables[holed]]
        terms = np.column_stack([sizes, 0 * spans, spans])[np.argsort(-spans, kind="stable")]
        least, most = int(self._least[row]), int(self._most[row])
        allowed = allowed_by(*self._sums.limits[row].tolist()) & Domain.between(least, most)
        stride = int(np.gcd.reduce(weights * steps))
        edges = sum_edges(terms.tolist(), stride, allowed.shifted(-least))
        return edges <= draft.budget.graph_edges

    def batch(self, kind: Int64s) -> Batch:
        """Return the rows that have a kind of their own."""
        sums, (row, x, weight), columns = self._sums, self._sums.terms, self._columns
        # A two-valued term is its least, plus its span times the literal that raises it.
        is_literal = (self._sizes == 2) & (kind != flat.DIFFERENCE)[row]
        least = np.minimum(weight * columns.low[x], weight * columns.high[x])
        limits = shifted(sums.limits, -sums.terms.totals(least * is_literal, sums.rows))
        limits[~self.gapped, GAP_LOW:] = NO_GAP
        limits[kind <= flat.EXACTLY_ONE] = NO_LIMITS
        term_codes = np.where(is_literal, 2 * ((weight > 0) ^ self._mirrored[row]), flat.WHOLE)
        guard_codes = 2 * (sums.guards.number ^ (kind == flat.CLAUSE)[sums.guards.row])
        weights = np.append(0 * guard_codes, np.where(is_literal, self._spans, weight))
        everything = Batch(
            kind=kind,
            item=np.zeros(sums.rows, np.int64),
            origin=sums.origins,
            guards=np.where(kind == flat.CLAUSE, 0, self.guards),
            length=self.guards + self.terms,
            limits=limits,
            scope=self._entries.variable,
            code=np.append(guard_codes, term_codes)[self._order],
            weight=weights[self._order],
        )
        return everything.where(kind != _TEMPLATE)

    def templates(self, chosen: Bools) -> Iterator[Group]:
        length, (_, variables, numbers) = self.guards + self.terms, self._entries
        start = starts_of(length)
        for rows in grouped(np.flatnonzero(chosen), length[chosen]):
            entries = start[rows, None] + np.arange(length[rows[0]])
            facts = self._columns.domain_id[variables[entries]], numbers[entries]
            looks = np.column_stack([*facts, self.guards[rows], self._sums.limits[rows]])
            for alike in grouped(np.arange(len(rows)), distinct_rows(looks)[1]):
                row, own = rows[alike[0]], numbers[entries[alike[0]]].tolist()
                template = _template(own, int(self.guards[row]), self._sums.limits[row].tolist())
                yield template, variables[entries[alike]], self._sums.origins[rows[alike]]


def _template(numbers: list[int], guards: int, limits: list[int]) -> Expr:
    slots = list(map(ex.variable, range(len(numbers))))
    escapes = map(ex.member, slots, (Domain.of([1 - wanted]) for wanted in numbers[:guards]))
    total = ex.total(slots[guards:], numbers[guards:])
    return ex.any_of([*escapes, ex.member(total, allowed_by(*limits))])
