"""A network while its helpers are folded. Variables keep their numbers until `finish`."""

from dataclasses import replace

import numpy as np

from cpshave.lowering.draft import variables_of
from cpshave.model.domain import Domain
from cpshave.network.batch import Batch, batch_of, concatenated, constraints_of, uniform
from cpshave.network.flat import CLAUSE, WHOLE, FlatNetwork, Folds, Leaves, Pairs, Views
from cpshave.runtime.arrays import Bools, Int64s


class Folder:
    def __init__(self, network: FlatNetwork, views: Views, kept: Int64s) -> None:
        self.network, self.pairs, self.first = network, network.pairs, network.variables.first
        self.domains, self.sizes = list(network.domains), np.diff(self.first)
        index = np.arange(len(self.sizes))
        self.tested = index < network.variables.own
        self.pinned, self.gone = np.zeros((2, len(index)), np.bool_)
        self.pinned[views.base[kept]] = True
        self.gone[self.tested] = views.base != index[self.tested]
        self.leaves: list[Leaves] = []
        # Each alias, the variable of its literal, and that literal's code.
        self.aliases = self.owners = self.codes = np.empty(0, np.int64)
        batch = batch_of(network)
        is_unit = (batch.kind == CLAUSE) & (batch.length == 1)
        self.batch = batch.where(~is_unit)
        self.excluded = self._values_excluded_by(batch.where(is_unit))

    def _values_excluded_by(self, units: Batch) -> Bools:
        """A value stays if no unit denies it, and all that require one of its variable name it."""
        named = self.first[units.scope] + units.code // 2
        requires = units.code % 2 == 0
        needed = np.bincount(units.scope[requires], minlength=len(self.sizes))
        met = np.bincount(named[requires], minlength=self.first[-1])
        excluded = met < np.repeat(needed, self.sizes)
        excluded[named[~requires]] = True
        return excluded

    def arcs(self) -> tuple[Int64s, Int64s, Int64s]:
        """Return each pair both ways, as its rows' variable, its columns', and the relation."""
        scope, relation = self.pairs.scope.astype(np.int64), self.pairs.relation.astype(np.int64)
        return scope.ravel(), scope[:, ::-1].ravel(), relation.ravel()

    def drop_pairs(self, arcs: Bools) -> None:
        kept, pairs = ~(arcs[::2] | arcs[1::2]), self.pairs
        self.pairs = pairs._replace(scope=pairs.scope[kept], relation=pairs.relation[kept])

    def drop_constraints(self, chosen: Int64s) -> None:
        self.batch = self.batch.where(~np.isin(np.arange(len(self.batch.kind)), chosen))

    def add_variables(self, sizes: Int64s) -> Int64s:
        """Return new variables, whose numbers are their offsets."""
        domains = {size: Domain.between(0, size - 1) for size in sizes.tolist()}
        self.domains += map(domains.__getitem__, sizes.tolist())
        self.sizes = np.append(self.sizes, sizes)
        self.tested = np.pad(self.tested, (0, len(sizes)))
        self.gone = np.pad(self.gone, (0, len(sizes)))
        return np.arange(len(self.sizes) - len(sizes), len(self.sizes))

    def finish(self, domains: list[Domain], views: Views) -> FlatNetwork:
        """Number the variables that are left, those to be tested first."""
        network, batch = self.network, concatenated([self.batch, self._units()])
        self.gone[self.aliases] = True
        self.tested[self.owners[self.tested[self.aliases]]] = True
        kept = np.flatnonzero(~self.gone)
        kept = kept[np.argsort(~self.tested[kept], kind="stable")]
        place = np.zeros(len(self.sizes), np.int64)
        place[kept] = np.arange(len(kept))
        place[self.aliases] = place[self.owners]
        left, own = [self.domains[x] for x in kept.tolist()], int(self.tested[kept].sum())
        variables = variables_of(left, self.sizes[kept].tolist(), own)
        whole = variables_of(self.domains, self.sizes.tolist(), len(domains))
        tables, graphs, groups = network.constraints[-3:]
        moved = (variables.first[place] - whole.first[:-1])[whole.owner[groups.members]]
        groups = groups._replace(members=(groups.members + moved).astype(np.int32))
        batch = batch._replace(scope=place[batch.scope], code=self._codes_without_aliases(batch))
        literals = 2 * whole.first[self.owners] + self.codes
        return replace(
            network,
            variables=variables,
            pairs=_renumbered(self.pairs, place),
            constraints=constraints_of(batch, variables.first, tables, graphs, groups),
            origin_start=np.pad(np.arange(len(batch.kind) + 1), (len(self.pairs.scope), 0)),
            origins=batch.origin.astype(np.int32),
            domains=left,
            restrictions=[],
            folds=Folds(domains, whole, kept, self.aliases, literals, self.leaves, views),
        )

    def _units(self) -> Batch:
        owner = self.network.variables.owner
        values = np.flatnonzero(self.excluded & ~self.gone[owner])
        codes = 2 * (values - self.first[owner[values]]) + 1
        return uniform(CLAUSE, 0 * values, owner[values, None], codes[:, None])

    def _codes_without_aliases(self, batch: Batch) -> Int64s:
        of_variable = np.full(len(self.sizes), WHOLE)
        of_variable[self.aliases] = self.codes
        aliased = of_variable[batch.scope]
        return np.where(aliased == WHOLE, batch.code, aliased ^ asks_for_zero(batch.code))


def asks_for_zero(codes: Int64s) -> Int64s:
    """Say, of literals on two-valued variables, which are true at offset 0."""
    return 1 ^ (codes >> 1) ^ (codes & 1)


def _renumbered(pairs: Pairs, place: Int64s) -> Pairs:
    scope = place[pairs.scope].astype(np.int32)
    sides = np.argsort(scope, axis=1)
    scope = np.take_along_axis(scope, sides, 1)
    relation = np.take_along_axis(pairs.relation, sides, 1)
    order = np.lexsort(scope.T[::-1])
    return pairs._replace(scope=scope[order], relation=relation[order])
