"""From assumptions on the model's variables to the values and ranges of a network.

This is `postsolve.py` backwards. A view is solved for its base, a leaf for its argument, and an
alias for its literal. Nothing is rounded: if y = 2x, then y = 3 leaves x nothing.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cpshave.model.domain import Domain
from cpshave.network.flat import FlatNetwork, Folds
from cpshave.runtime.arrays import Bools, spans

Assumptions = Mapping[int, Domain]  # For some of the model's variables, the numbers allowed.


class Allowed(NamedTuple):
    values: Bools  # [values]
    ranges: dict[int, Domain]  # For some of the network's wide variables.


def narrowed(assumptions: Assumptions, more: Assumptions) -> dict[int, Domain]:
    """Return both at once."""
    both = {x: assumptions[x] & more[x] for x in more if x in assumptions}
    return {**assumptions, **more, **both}


def within(domains: Sequence[Domain], assumptions: Assumptions) -> list[Domain] | None:
    """Return what the assumptions leave of the domains, or None if some variable has nothing."""
    left = list(domains)
    for x, domain in assumptions.items():
        left[x] &= domain
    return left if all(left) else None


def allowed_by(network: FlatNetwork, assumptions: Assumptions) -> Allowed:
    folds = network.folds
    variables = folds.variables if folds else network.variables
    values = np.ones(len(variables.owner), np.bool_)
    ranges: dict[int, Domain] = {}
    for domain, members in _by_domain(assumptions).items():
        base = np.array(members)
        scale, offset = np.ones_like(base), np.zeros_like(base)
        if folds:
            base, scale, offset = (part[base] for part in folds.views)
        counts = variables.first[base + 1] - variables.first[base]
        theirs = spans(variables.first[base], counts)
        numbers = variables.number[theirs] * np.repeat(scale, counts) + np.repeat(offset, counts)
        values[theirs[~domain.holds(numbers)]] = False
        for x, factor, shift in np.column_stack([base, scale, offset])[counts == 0].tolist():
            ranges[x] = ranges.get(x, Domain.between()) & domain.shifted(-shift).divided(factor)
    if not folds:
        return Allowed(values, ranges)
    places = {int(np.argmax(folds.kept == x)): domain for x, domain in ranges.items()}
    return Allowed(_folded(folds, values), places)


def _by_domain(assumptions: Assumptions) -> dict[Domain, list[int]]:
    groups: dict[Domain, list[int]] = {}
    for x, domain in assumptions.items():
        groups.setdefault(domain, []).append(x)
    return groups


def _folded(folds: Folds, allowed: Bools) -> Bools:
    """Pass each loss of a folded variable on to one that is kept, and return the kept values."""
    first, owner = folds.variables.first, folds.variables.owner
    sizes = np.diff(first)
    for leaves in reversed(folds.leaves):
        if allowed[spans(first[leaves.variable], sizes[leaves.variable])].all():
            continue
        if leaves.stride.any():
            raise ValueError("an assumption is on a variable that the solver was not asked to keep")
        counts = sizes[leaves.right]
        offsets = leaves.table[spans(leaves.start, counts)]
        images = np.repeat(first[leaves.variable], counts) + offsets
        allowed[spans(first[leaves.right], counts)[~allowed[images]]] = False
    value, negated = np.divmod(folds.literals, 2)
    allowed[value[~allowed[first[folds.aliases] + 1 - negated]]] = False
    required = value[~allowed[first[folds.aliases] + negated]]
    counts = sizes[owner[required]]
    others = spans(first[owner[required]], counts)
    allowed[others[others != np.repeat(required, counts)]] = False
    return allowed[spans(first[folds.kept], sizes[folds.kept])]
