"""What the lanes may branch on, and in which order.

The choices are the open variables, and whatever else has exactly one true literal: an exactly-one,
or the places of one value in a permutation. A choice is urgent if it has few options for its
weight. No weight is the best on all models, so restarts take turns with these:

    by rate      how often a decision on it has failed at once (Li, Yin and Li, CP 2021)
    by wdeg      how many lanes its constraints have failed (Boussemart et al., ECAI 2004)
    by role      the terms of the goal first; helpers, which arithmetic defines, last
    by order     as the variables were declared, or as the caller's strategy has them
"""

from typing import NamedTuple

import numpy as np

from cpshave.network.flat import EXACTLY_ONE, TABLE, FlatNetwork
from cpshave.network.store import Store
from cpshave.runtime.arrays import (
    Bools,
    Floats,
    Int32s,
    Int64s,
    Int64s2D,
    holders_of,
    joined,
    spans,
    starts_of,
)
from cpshave.search.state import SIZES, Choices

_SIZES = np.array(SIZES)


def most_choices(network: FlatNetwork) -> int:
    constraints = network.constraints
    return (
        len(network.domains) + len(constraints.kind) + len(constraints.all_differents.member_start)
    )


class Weights(NamedTuple):
    """What all searches of one network have learnt."""

    tried: Int64s2D  # As in `Lanes`, by the choices' lasting names.
    failures: Int64s  # As in `Block`.


def new_weights(network: FlatNetwork) -> Weights:
    failures = np.zeros(len(network.domains) + len(network.constraints.kind), np.int64)
    return Weights(np.zeros((most_choices(network), 2), np.int64), failures)


def _all_options(network: FlatNetwork) -> tuple[Int64s, Int64s]:
    """Return the choice of each option, by a name that outlasts the root, and its literal."""
    owner, constraints = network.variables.owner, network.constraints
    groups, holder = constraints.all_differents, holders_of(constraints.scope_start)
    group = holders_of(groups.member_start)
    exact = constraints.kind[holder] == EXACTLY_ONE
    onto = groups.permutation[holders_of(groups.group_start)[group]]
    names = (
        owner,
        len(network.domains) + holder[exact],
        len(network.domains) + len(constraints.kind) + group[onto],
    )
    options = 2 * np.arange(len(owner)), constraints.literal[exact], 2 * groups.members[onto]
    return joined(names, np.int64), joined(options, np.int64)


class Ranker:
    """The choices among some variables of a root, of which the caller tells `projected` apart."""

    def __init__(self, network: FlatNetwork, root: Store, among: Bools, projected: Bools) -> None:
        variables, constraints = network.variables, network.constraints
        owner, count = variables.owner, len(among)
        is_open = among & (np.bincount(owner[root.present], minlength=count) > 1)
        wide = np.flatnonzero(among & (variables.wide >= 0))
        self.variables = np.flatnonzero(is_open).astype(np.int32)
        self.wide = wide[np.argsort(~projected[wide], kind="stable")].astype(np.int32)
        # The lanes leave the other variables alone, so a solution takes theirs from the root.
        self.others = np.flatnonzero(~is_open & ~(among & (variables.wide >= 0)))
        offsets, left = np.zeros(count, np.int64), np.flatnonzero(root.present)
        offsets[owner[left]] = left - variables.first[owner[left]]
        self.offsets_of_others = offsets[self.others]

        self._network, self._projected_wide = network, int(projected[wide].sum())
        self._holder = holders_of(constraints.scope_start)
        self._degree = np.bincount(
            np.append(network.pairs.scope, constraints.scope), minlength=count
        )
        names, options = _all_options(network)
        undecided = root.present[options >> 1] & is_open[owner[options >> 1]]
        undecided[undecided] = np.bincount(names[undecided])[names[undecided]] > 1
        self.names, self._choice = np.unique(names[undecided], return_inverse=True)
        self._options, lengths = options[undecided], np.bincount(self._choice)
        self._start, self._owners = starts_of(lengths), owner[self._options >> 1]
        self._is_projected = self._mean(~projected) == 0
        classes = np.searchsorted(_SIZES, lengths) + 1
        self._ranks = np.column_stack([holders_of(starts_of(classes)), spans(0 * classes, classes)])
        self._sizes = np.minimum(_SIZES[self._ranks[:, 1]], lengths[self._ranks[:, 0]])

    def ordered(self, liking: Floats) -> Int64s:
        """Return each choice's options by how well their values are liked, the best first."""
        score = liking[self._options >> 1] * (1 - 2 * (self._options & 1))
        return self._options[np.lexsort((-score, self._choice))]

    def by_rate(self, tried: Int64s2D) -> Floats:
        decisions, failures = tried[self.names].T
        return (failures + 8.0) / (decisions + 16.0) * self._mean(self._degree + 1) ** 0.01

    def by_wdeg(self, failures: Int64s) -> Floats:
        count, scope = len(self._degree), self._network.constraints.scope
        shared = np.bincount(scope, failures[count:][self._holder], count)
        return self._mean((1 + self._degree + failures[:count] + shared).astype(np.float64))

    def _mean(self, of_variables: Floats | Int64s | Bools) -> Floats:
        return np.bincount(self._choice, of_variables[self._owners], len(self.names)) / np.diff(
            self._start
        )

    def by_role(self, goal_terms: Int32s) -> Floats:
        constraints, role = self._network.constraints, np.ones(len(self._degree))
        tables = np.flatnonzero(constraints.kind == TABLE)
        defining = tables[constraints.tables.defines[constraints.item[tables]]]
        role[constraints.scope[constraints.scope_start[defining]]] = 1e-3
        if len(goal_terms) > 1:  # A lone one, such as a makespan, follows from the others.
            role[goal_terms] = 1e3
        return self._mean(role)

    def by_order(self, places: Floats) -> Floats:
        """The weights fall as steeply as floats allow, so that sizes hardly matter."""
        is_variable = self.names < len(places)
        ranks = np.where(is_variable, self._mean(places), np.inf).argsort(kind="stable").argsort()
        return np.exp(-ranks * min(8, 600 / (len(ranks) + 1)))

    def choices(self, options: Int64s, weights: Floats, downward: Bools, daring: bool) -> Choices:
        choice = self._ranks[:, 0]
        order = np.lexsort((self._sizes / weights[choice], ~self._is_projected[choice]))
        return Choices(
            start=self._start,
            options=options.astype(np.int32),
            sizes=_SIZES,
            ranking=self._ranks[order],
            projected=int(self._is_projected[choice].sum()),
            wide=self.wide,
            projected_wide=self._projected_wide,
            downward=downward[self.wide].astype(np.int64),
            daring=daring,
        )
