"""Lowering rows of numbers over views of enumerated variables."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cpshave.lowering.budget import Unfit
from cpshave.lowering.draft import PAIR, Draft, Scope
from cpshave.lowering.graphs import distinct_rows, positions
from cpshave.lowering.shapes import Shape, can_pair, values_of
from cpshave.lowering.tables import Listing
from cpshave.model.constraints import ANY, Rows, Table
from cpshave.model.expression import Expr, Op, renamed, variable, variables_of
from cpshave.network.batch import uniform
from cpshave.network.flat import TABLE, WILDCARD
from cpshave.runtime.arrays import Bools, Int32s2D, Int64s, Int64s2D, grouped


class TableLowering:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._relations: dict[tuple[Rows, int, int], int] = {}
        self._shapes: dict[tuple[object, ...], Shape] = {}

    def add_pair(self, x: int, y: int, rows: Rows) -> None:
        draft = self._draft
        key = rows, draft.domain_ids[x], draft.domain_ids[y]
        if (relation := self._relations.get(key)) is None:
            if not can_pair(x, y, draft):
                raise Unfit("its domains are too large for a binary table")
            relation = self._relations[key] = draft.pairs.relation(rows, x, y)
        draft.add(PAIR, (x, y), item=relation)

    def add_function(self, target: Expr, scope: Scope, values: Int64s) -> None:
        """Require that a one-to-one view equals `values`, which has an axis per variable."""
        axes = np.meshgrid(*(self._draft.domains[x].array for x in scope), indexing="ij")
        cells = np.column_stack([column.ravel() for column in (values, *axes)])
        self.add([target, *map(variable, scope)], Rows(cells), defines=True)

    def add(self, items: Sequence[Expr], rows: Rows, defines: bool = False) -> None:
        """Add a table whose columns are one-to-one views. Their variables may repeat."""
        scope = variables_of(*items)
        slots = {x: slot for slot, x in enumerate(scope)}
        plain = len(scope) == len(items) and all(item.op == Op.VARIABLE for item in items)
        columns = () if plain else tuple(renamed(item, slots) for item in items)
        key = (rows, columns, *[self._draft.domain_ids[x] for x in scope])
        if key not in self._shapes:
            defines = defines and len(scope) == len(items)
            cells = self._plain_offsets(scope, rows) if plain else self._offsets(items, rows, slots)
            listing = Listing(cells, rows.allowed, defines, defines)
            self._shapes[key] = self._shape(listing, scope)
        self._shapes[key](scope)

    def add_plain(self, tables: list[Table]) -> None:
        """Add many tables of allowed rows, each on as many different enumerated variables."""
        draft, arity = self._draft, len(tables[0].items)
        variables = [item.data for table in tables for item in table.items]
        scopes = np.array(variables).reshape(-1, arity)
        ids = np.array(draft.domain_ids)[scopes]
        numbers: dict[tuple[Rows, bytes], int] = {}
        uses = [
            numbers.setdefault((t.rows, own.tobytes()), len(numbers))
            for t, own in zip(tables, ids, strict=True)
        ]
        firsts = np.unique(uses, return_index=True)[1]
        table = np.repeat(np.arange(len(numbers)), [len(rows.cells) for rows, _ in numbers])
        entries = np.concatenate([rows.cells for rows, _ in numbers])
        owners, domains = scopes[firsts[table]].ravel(), ids[firsts[table]].ravel()
        offsets = self._offsets_in(owners, domains, entries.reshape(1, -1)).reshape(-1, arity)
        possible = _can_match(offsets, entries)
        cells = distinct_rows(np.column_stack([table, offsets])[possible].astype(np.int32))[0]
        cells = cells[np.argsort(cells[:, 0], kind="stable")]
        cuts = np.searchsorted(cells[:, 0], np.arange(len(numbers) + 1)).tolist()
        items = [
            draft.listing_item(Listing(cells[a:b, 1:], distinct=True)) for a, b in pairwise(cuts)
        ]
        batch = uniform(TABLE, np.array([table.origin for table in tables]), scopes)
        draft.add_batch(batch._replace(item=np.array(items)[uses]))

    def _plain_offsets(self, scope: Scope, rows: Rows) -> Int32s2D:
        """As `_offsets`, for distinct variables."""
        ids = np.array([self._draft.domain_ids[x] for x in scope], np.int64)
        offsets = self._offsets_in(scope, ids, rows.cells)
        return offsets[_can_match(offsets, rows.cells)]

    def _offsets_in(self, variables: Scope | Int64s, ids: Int64s, entries: Int64s2D) -> Int32s2D:
        """Return each entry's offset in its column's variable, or WILDCARD if it has none."""
        draft, offsets = self._draft, np.empty(entries.shape, np.int32)
        for columns in draft.control.checked(grouped(np.arange(len(ids)), ids)):
            domain = draft.domains[variables[columns[0]]]
            offsets[:, columns] = positions(domain.array, entries[:, columns])
        return offsets

    def _offsets(self, items: Sequence[Expr], rows: Rows, slots: dict[int, int]) -> Int32s2D:
        """Return the rows that can match, with a column of offsets per variable."""
        cells = np.full((len(rows.cells), len(slots)), WILDCARD, np.int32)
        possible = np.ones(len(cells), np.bool_)
        for item, entries in self._draft.control.checked(zip(items, rows.cells.T, strict=True)):
            (x,) = variables_of(item)
            values = values_of(item, x, self._draft.domains[x])
            order = np.argsort(values)
            found = positions(values[order], entries)
            offsets, earlier, given = order[found], cells[:, slots[x]], entries != ANY
            possible &= ~given | ((found >= 0) & ((earlier == WILDCARD) | (earlier == offsets)))
            earlier[given] = offsets[given]
        return cells[possible]

    def _shape(self, listing: Listing, example: Scope) -> Shape:
        draft, cells, allowed = self._draft, listing.cells, listing.allowed
        if len(example) > 2:
            return lambda scope: draft.add_listing(scope, listing)
        if len(example) == 2:
            numbers = [draft.domains[x].array[c] for x, c in zip(example, cells.T, strict=True)]
            rows = Rows(np.where(cells == WILDCARD, ANY, np.column_stack(numbers)), allowed)
            return lambda scope: self.add_pair(scope[0], scope[1], rows)
        if not example:
            return lambda _: None if (len(cells) > 0) == allowed else draft.add_false()
        enumerated = np.isin(np.arange(draft.sizes[example[0]]), cells) | (WILDCARD in cells)
        return lambda scope: draft.forbid(scope[0], np.flatnonzero(enumerated != allowed))


def _can_match(offsets: Int32s2D, entries: Int64s2D) -> Bools:
    return np.all((offsets >= 0) | (entries == ANY), axis=1)
