"""A network under construction: it takes constraints of the network's kinds and flattens them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cpshave.lowering.budget import Budget, Unfit
from cpshave.lowering.graphs import Graph, edge_lists, positions
from cpshave.lowering.pairs import PairDraft
from cpshave.lowering.tables import Listing, intersected, scope_hashes
from cpshave.model.domain import Domain
from cpshave.network import flat
from cpshave.network.batch import NO_LIMITS, Batch, concatenated, constraints_of
from cpshave.runtime import limits
from cpshave.runtime.arrays import Int64s, Int64s2D, Uint64s, joined, ragged, spans, starts_of
from cpshave.runtime.control import Control
from cpshave.runtime.errors import LimitError

Scope = tuple[int, ...]
PAIR = -1  # The kind of a binary table, while it is in a draft. Its item is a relation.


class Columns(NamedTuple):
    """What is known of each variable."""

    size: Int64s  # 0 for a wide variable.
    low: Int64s
    high: Int64s
    domain_id: Int64s


class _Record(NamedTuple):
    kind: int
    item: int
    origin: int
    guards: int
    limits: Sequence[int]
    scope: Scope
    codes: Sequence[int]
    weights: Sequence[int]


class Draft:
    """A constraint added by itself is charged to `origin`, which the caller keeps current."""

    def __init__(self, budget: Budget, control: Control) -> None:
        self.budget = budget
        self.control = control
        self.origin = 0
        self.relaxed: dict[int, str] = {}
        self.rough = False
        self.domains: list[Domain] = []
        self.sizes: list[int] = []  # 0 for a wide variable.
        self.domain_ids: list[int] = []  # Equal for equal domains: a cheap key for caches.
        self.pairs = PairDraft()
        self._distinct: dict[tuple[Domain, bool], tuple[int, Domain]] = {}
        self._constants: dict[int, int] = {}
        self._spent: Counter[str] = Counter()
        self._records: list[_Record] = []
        self._batches: list[Batch] = []
        self._listings: dict[Listing, int] = {}
        self._graphs: dict[Graph, int] = {}
        self._all_differents: list[tuple[bool, Int64s, Int64s2D]] = []

    def affords(self, account: str, amount: int) -> bool:
        """Spend `amount` from the total that the budget has for `account`, if it is there."""
        if enough := self._spent[account] + amount <= getattr(self.budget, account):
            self._spent[account] += amount
        return bool(enough)

    def relax(self, reason: str) -> None:
        """Record that the network says less than the current constraint does."""
        self.relaxed.setdefault(self.origin, reason)

    def add_variables(self, domain: Domain, enumerated: bool, count: int = 1) -> int:
        """Return the first of `count` new variables."""
        if (known := self._distinct.get((domain, enumerated))) is None:
            if max(-domain.low, domain.high) > limits.INTEGER:
                raise Unfit("its values can exceed 2^62")
            known = self._distinct[domain, enumerated] = len(self._distinct), domain
        self.domain_ids += [known[0]] * count
        self.domains += [known[1]] * count
        self.sizes += [known[1].size if enumerated else 0] * count
        return len(self.domains) - count

    def check_size(self) -> None:
        if (values := sum(self.sizes)) > limits.LISTED_VALUES:
            raise LimitError(
                f"the model has {values:,} values; the limit is {limits.LISTED_VALUES:,}"
            )
        if (wide := self.sizes.count(0)) > limits.WIDE_VARIABLES:
            raise LimitError(
                f"the model has {wide:,} variables that are too wide to list; "
                f"this machine's memory holds {limits.WIDE_VARIABLES:,}"
            )

    def constant(self, number: int) -> int:
        """Return a variable that is fixed to `number`."""
        if number not in self._constants:
            self._constants[number] = self.add_variables(Domain.between(number, number), True)
        return self._constants[number]

    def columns(self) -> Columns:
        facts = [
            (d.size if enumerated else 0, d.low, d.high, i)
            for i, (d, enumerated) in enumerate(self._distinct)
        ]
        return Columns(*np.array(facts, np.int64).reshape(-1, 4)[self.domain_ids].T)

    def add(
        self,
        kind: int,
        scope: Scope,
        codes: Sequence[int] = (),
        *,
        item: int = 0,
        weights: Sequence[int] = (),
        limits: Sequence[int] = NO_LIMITS,
        guards: int = 0,
    ) -> None:
        """Entries past the end of `codes` are WHOLE. `weights`, if any, are of the last entries."""
        codes = [*codes, *[flat.WHOLE] * (len(scope) - len(codes))]
        weights = [*[0] * (len(scope) - len(weights)), *weights]
        record = _Record(kind, item, self.origin, guards, limits, scope, codes, weights)
        self._records.append(record)

    def add_batch(self, batch: Batch) -> None:
        self._batches.append(batch)

    def add_false(self) -> None:
        self.add(flat.CLAUSE, ())

    def forbid(self, x: int, offsets: Int64s) -> None:
        for offset in offsets.tolist():
            self.add(flat.CLAUSE, (x,), (2 * offset + 1,))

    def listing_item(self, listing: Listing) -> int:
        return self._listings.setdefault(listing, len(self._listings))

    def add_listing(self, scope: Scope, listing: Listing) -> None:
        self.add(flat.TABLE, scope, item=self.listing_item(listing))

    def add_graph(self, scope: Scope, graph: Graph) -> None:
        if graph.layers:
            self.add(flat.GRAPH, scope, item=self._graphs.setdefault(graph, len(self._graphs)))
        else:
            self.add_false()

    def add_groups(self, scope: Scope, keys: Sequence[Int64s], exempt: Sequence[int]) -> None:
        """Require that no two entries take offsets of equal key, unless it is exempt."""
        key, sizes = joined(keys, np.int64), np.array([len(own) for own in keys])
        members = np.column_stack([np.repeat(scope, sizes), spans(0 * sizes, sizes)])
        order = np.argsort(key, kind="stable")
        if exempt:
            order = order[~np.isin(key[order], exempt)]
        counts = np.unique(key[order], return_counts=True)[1]
        strict = len(order) == len(key)
        if strict and len(counts) < len(scope):
            return self.add_false()
        permutation = strict and len(counts) == len(scope)
        useful = (counts > 1) | permutation
        self.add(flat.ALL_DIFFERENT, scope, item=len(self._all_differents))
        self._all_differents.append(
            (permutation, counts[useful], members[order[np.repeat(useful, counts)]])
        )

    @contextmanager
    def repeated(self, scopes: Int64s2D, origins: Int64s) -> Iterator[None]:
        """Whatever the block adds on the first scope is then added on the others too.

        The scopes have the same domains. Each gets its own copies of the block's new variables.
        """
        records, variables, copies = len(self._records), len(self.domains), len(scopes) - 1
        yield
        if self.origin in self.relaxed:
            self.relaxed = dict.fromkeys(origins.tolist(), self.relaxed[self.origin]) | self.relaxed
        if not copies or len(self._records) == records:
            return
        pattern, new = _batch_of(self._records[records:]), len(self.domains) - variables
        scope = np.tile(pattern.scope, (copies, 1))
        slots = np.argsort(scopes[0])
        slot = slots[positions(scopes[0, slots], pattern.scope)]
        given, made = scopes[0, slot] == pattern.scope, pattern.scope >= variables
        scope[:, given] = scopes[1:, slot[given]]
        scope[:, made] += new * np.arange(1, copies + 1)[:, None]
        self.domains += self.domains[variables:] * copies
        self.sizes += self.sizes[variables:] * copies
        self.domain_ids += self.domain_ids[variables:] * copies
        self._spent["all_enumerated"] += copies * sum(self.sizes[variables : variables + new])
        tiled = pattern.where(np.tile(np.arange(len(pattern.kind)), copies))
        origin = np.repeat(origins[1:], len(pattern.kind))
        self.add_batch(tiled._replace(scope=scope.ravel(), origin=origin))

    def tabulated_scopes(self) -> Uint64s:
        """Return the `scope_hashes` of the tables so far."""
        batch = self._gathered()
        return scope_hashes(batch.scope, batch.length)[batch.kind <= flat.TABLE]

    def _gathered(self) -> Batch:
        self._batches = [concatenated([*self._batches, _batch_of(self._records)])]
        self._records = []
        return self._batches[0]

    def finish(self, own: int, restrictions: list[flat.Restriction]) -> flat.FlatNetwork:
        self.check_size()
        variables = variables_of(self.domains, self.sizes, own)
        everything = self._gathered()
        everything = everything.where(np.argsort(everything.origin, kind="stable"))
        uses = everything.where(everything.kind == PAIR)
        batch = everything.where(everything.kind != PAIR)
        pairs, counts, pair_origins = self.pairs.finish(
            uses.scope.reshape(-1, 2), uses.item, uses.origin, variables, self.control
        )
        keeper, listings = self._intersect_tables(batch)
        kept = keeper == np.arange(len(keeper))
        origins = batch.origin[np.argsort(keeper, kind="stable")]
        shared = np.bincount(keeper[keeper >= 0], minlength=len(keeper))[kept]
        constraints = constraints_of(
            batch.where(kept),
            variables.first,
            flat.Tables(
                starts_of([listing.cells.size for listing in listings]),
                joined((listing.cells for listing in listings), np.int32),
                np.array([listing.defines for listing in listings], np.bool_),
            ),
            self._flat_graphs(),
            self._flat_groups(variables.first),
        )
        return flat.FlatNetwork(
            variables,
            pairs,
            constraints,
            starts_of(np.append(counts, shared)),
            joined([pair_origins, origins[np.count_nonzero(keeper < 0) :]], np.int32),
            self.domains,
            restrictions,
            self.relaxed,
            self.rough,
        )

    def _intersect_tables(self, batch: Batch) -> tuple[Int64s, list[Listing]]:
        """Give the tables in `batch` their final items, which for some are graphs.

        Return for each constraint the one that now stands for it, or -1; and the tables' listings.
        """
        keeper, final = np.arange(len(batch.kind)), dict[Listing, int]()
        for members, outcome, merged in intersected(
            batch, list(self._listings), self.sizes, self.budget, self.control
        ):
            self.control.check()
            if isinstance(outcome, Unfit):
                keeper[members] = -1
                self.relaxed.update(dict.fromkeys(batch.origin[members].tolist(), str(outcome)))
                continue
            if isinstance(outcome, Graph):
                batch.kind[members] = flat.GRAPH
                batch.item[members] = self._graphs.setdefault(outcome, len(self._graphs))
            else:
                batch.item[members] = final.setdefault(outcome, len(final))
            if merged:
                keeper[members] = members[0]
        return keeper, list(final)

    def _flat_graphs(self) -> flat.Graphs:
        graphs = [edge_lists(graph) for graph in self._graphs]
        layer_start, layer_sizes = ragged([counts for _, counts, _ in graphs], np.int32)
        return flat.Graphs(
            np.array([nodes for nodes, _, _ in graphs], np.int32),
            layer_start,
            starts_of(layer_sizes),
            joined((edges for _, _, edges in graphs), np.int32).reshape(-1, 3),
        )

    def _flat_groups(self, first: Int64s) -> flat.AllDifferents:
        groups = self._all_differents
        variable, offset = joined((members for _, _, members in groups), np.int64).reshape(-1, 2).T
        return flat.AllDifferents(
            np.array([permutation for permutation, _, _ in groups], np.bool_),
            starts_of([len(counts) for _, counts, _ in groups]),
            starts_of(joined((counts for _, counts, _ in groups), np.int64)),
            (first[variable] + offset).astype(np.int32),
        )


def variables_of(domains: list[Domain], sizes: list[int], own: int) -> flat.Variables:
    counts = np.array(sizes, np.int64)
    wide = [domains[x] for x in np.flatnonzero(counts == 0)]
    return flat.Variables(
        own,
        starts_of(counts),
        np.repeat(np.arange(len(counts), dtype=np.int32), counts),
        joined((d.array for d, size in zip(domains, sizes, strict=True) if size), np.int64),
        np.where(counts == 0, np.cumsum(counts == 0) - 1, -1).astype(np.int32),
        np.array([(domain.low, domain.high) for domain in wide], np.int64).reshape(-1, 2),
    )


def _batch_of(records: list[_Record]) -> Batch:
    def end_to_end(rows: Iterable[Sequence[Any]]) -> Int64s:
        return np.fromiter(chain.from_iterable(rows), np.int64)

    kind, item, origin, guards = end_to_end(record[:4] for record in records).reshape(-1, 4).T
    return Batch(
        kind=kind,
        item=item,
        origin=origin,
        guards=guards,
        length=np.array([len(record.scope) for record in records], np.int64),
        limits=end_to_end(record.limits for record in records).reshape(-1, 4),
        scope=end_to_end(record.scope for record in records),
        code=end_to_end(record.codes for record in records),
        weight=end_to_end(record.weights for record in records),
    )
