"""All-differents that a network states only pair by pair.

Where a clique of variables must differ and has no value to spare, every value must be taken. No
binary table says so, and clause learning is slow to find out: pigeonholes take it exponential time.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from cpshave.model.constraints import AllDifferent
from cpshave.model.domain import Domain
from cpshave.model.expression import variable
from cpshave.model.model import Model
from cpshave.network.flat import FlatNetwork, allowed_pairs

_SMALLEST = 4


def tight_cliques(
    domains: Sequence[Domain], network: FlatNetwork, origin: int
) -> list[AllDifferent]:
    """Return the all-differents that the tables imply within `domains`, and that spare no value."""
    implied = []
    for clique in _cliques(_differences(domains, network)):
        values = Domain.of_intervals(run for x in clique for run in domains[x].intervals)
        if len(clique) >= max(values.size, _SMALLEST):
            implied.append(AllDifferent(origin, tuple(map(variable, clique))))
    return implied


def with_cliques(model: Model, domains: Sequence[Domain], network: FlatNetwork) -> Model:
    """Return `model` with the tight cliques added. Its solutions within `domains` are the same."""
    if implied := tight_cliques(domains, network, origin=len(model.origins)):
        model = model.copy()
        model.add_origin("all_different", "implied")
        model.constraints += implied
    return model


def _differences(domains: Sequence[Domain], network: FlatNetwork) -> dict[int, set[int]]:
    """Return, for each open variable, those whose table with it forbids equal numbers."""

    @cache
    def differ(relation: int, rows: Domain, columns: Domain) -> bool:
        _, a, b = np.intersect1d(rows.array, columns.array, True, return_indices=True)
        return len(a) > 0 and not allowed_pairs(network.pairs, relation)[a, b].any()

    # A variable that folding has added has no name in the model.
    names = network.folds.kept if network.folds else np.arange(len(network.domains))
    is_open = np.array([x < len(domains) and domains[x].size > 1 for x in names.tolist()], np.bool_)
    pairs, chosen = network.pairs, is_open[network.pairs.scope].all(axis=1)
    neighbours: dict[int, set[int]] = {}
    for i, j, x, y, r in np.column_stack([pairs.scope, names[pairs.scope], pairs.relation[:, 0]])[
        chosen
    ].tolist():
        if differ(r, network.domains[i], network.domains[j]):
            neighbours.setdefault(x, set()).add(y)
            neighbours.setdefault(y, set()).add(x)
    return neighbours


def _cliques(neighbours: dict[int, set[int]]) -> Iterator[list[int]]:
    """Cover the edges greedily with maximal cliques."""
    uncovered = {x: set(near) for x, near in neighbours.items()}
    for x, waiting in uncovered.items():
        while waiting:
            clique = [x, min(waiting)]
            candidates = neighbours[x] & neighbours[clique[1]]
            while candidates:
                clique.append(min(candidates))
                candidates &= neighbours[clique[-1]]
            for y in clique:
                uncovered[y].difference_update(clique)
            yield clique
