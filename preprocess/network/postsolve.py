"""Postsolve: from what is left of a network, or its solutions, back to the model's variables."""

from functools import cache
from typing import NamedTuple

import numpy as np

from cpshave.model.domain import Domain
from cpshave.native.kernel import inline, kernel
from cpshave.network.flat import FlatNetwork, Folds, Leaves, Variables, Views
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, distinct, joined, spans, starts_of

_MOST_SCALED = 2**16  # Values. A wider base leaves a scaled view only its bounds.


def model_domains(network: FlatNetwork) -> list[Domain]:
    """Return the domains of the model's variables as the network was built on them."""
    return network.folds.domains if network.folds else network.domains[: network.variables.own]


def domains_of(network: FlatNetwork, present: Bools, bounds: Int64s2D) -> list[Domain]:
    """Return what these values and bounds leave to the model's variables. Some may be empty."""
    domains, folds = list(model_domains(network)), network.folds
    variables = folds.variables if folds else network.variables
    present = _unfolded(folds, present) if folds else present
    first = variables.first
    known: dict[bytes, Domain] = {}
    for x in distinct(variables.owner[np.flatnonzero(~present[: first[len(domains)]])]).tolist():
        left = variables.number[first[x] : first[x + 1]][present[first[x] : first[x + 1]]]
        if (key := left.tobytes()) not in known:
            known[key] = Domain.of(left)
        domains[x] = known[key]
    for x in np.flatnonzero(variables.wide[: len(domains)] >= 0).tolist():
        domains[x] &= Domain.between(*bounds[variables.wide[x]].tolist())
    if folds:
        image = cache(_image)
        viewed = np.flatnonzero(folds.views.base != np.arange(len(domains)))
        definitions = np.column_stack([viewed, *(part[viewed] for part in folds.views)])
        for x, base, scale, offset in definitions.tolist():
            domains[x] = image(domains[base], scale, offset, domains[x])
    return domains


def _image(base: Domain, scale: int, offset: int, within: Domain) -> Domain:
    if abs(scale) > 1 and base.size <= _MOST_SCALED:
        return within & Domain.of(scale * base.array + offset)
    return within & Domain([scale * end + offset for end in base.ends][:: 1 if scale > 0 else -1])


def _unfolded(folds: Folds, present: Bools) -> Bools:
    """Return which values are left, folded variables' too. A leaf of two variables loses none."""
    first, owner = folds.variables.first, folds.variables.owner
    sizes, whole = np.diff(first), np.ones(len(owner), np.bool_)
    whole[spans(first[folds.kept], sizes[folds.kept])] = present
    value, negated = np.divmod(folds.literals, 2)
    left = np.bincount(owner[whole], minlength=len(sizes))[owner[value]]
    whole[first[folds.aliases] + 1 - negated] = whole[value]
    whole[first[folds.aliases] + negated] = left > whole[value]
    for leaves in (leaves for leaves in folds.leaves if not leaves.stride.any()):
        counts = sizes[leaves.right]
        offsets = leaves.table[spans(leaves.start, counts)]
        images = np.repeat(first[leaves.variable], counts) + offsets
        whole[spans(first[leaves.variable], sizes[leaves.variable])] = False
        whole[images[whole[spans(first[leaves.right], counts)]]] = True
    return whole


def numbers_of(network: FlatNetwork, offsets: Int64s2D) -> Int64s2D:
    """Return rows of the model's numbers, given the own variables' offsets; or numbers, if wide.

    Any further columns are ignored.
    """
    offsets, folds = np.ascontiguousarray(offsets, np.int64), network.folds
    numbers = np.empty((len(offsets), len(model_domains(network))), np.int64)
    if not folds:
        _look_up(network.variables, offsets, numbers)
        return numbers
    starts = starts_of([len(leaves.table) for leaves in folds.leaves]).tolist()
    moved = [
        own._replace(start=own.start + at) for own, at in zip(folds.leaves, starts, strict=False)
    ]
    leaves = Leaves(
        *(joined((own[i] for own in moved), np.int64) for i in range(len(Leaves._fields)))
    )
    kept, whole = folds.kept[: network.variables.own], np.zeros(len(folds.variables.wide), np.int64)
    unfolding = _Unfolding(
        folds.variables, kept, folds.aliases, folds.literals, leaves, folds.views
    )
    _unfold(unfolding, offsets, whole, numbers)
    return numbers


class _Unfolding(NamedTuple):
    """As in `Folds`, with all leaves in one record."""

    variables: Variables
    kept: Int64s
    aliases: Int64s
    literals: Int64s
    leaves: Leaves
    views: Views


@inline
def _number(variables: Variables, x: int, offset: int) -> int:
    return offset if variables.wide[x] >= 0 else variables.number[variables.first[x] + offset]


@kernel
def _look_up(variables: Variables, offsets: Int64s2D, numbers: Int64s2D) -> None:
    for row in range(len(numbers)):
        for x in range(variables.own):
            numbers[row, x] = _number(variables, x, offsets[row, x])


@kernel
def _unfold(folds: _Unfolding, offsets: Int64s2D, whole: Int64s, numbers: Int64s2D) -> None:
    """`whole` is scratch, for the offset of each variable before the folds."""
    variables, leaves, views = folds.variables, folds.leaves, folds.views
    for row in range(len(numbers)):
        for x in range(len(folds.kept)):
            whole[folds.kept[x]] = offsets[row, x]
        for at in range(len(folds.aliases)):
            value, negated = folds.literals[at] >> 1, folds.literals[at] & 1
            x = variables.owner[value]
            whole[folds.aliases[at]] = int(whole[x] == value - variables.first[x]) ^ negated
        for at in range(len(leaves.variable)):
            cell = leaves.start[at] + leaves.stride[at] * whole[leaves.left[at]]
            whole[leaves.variable[at]] = leaves.table[cell + whole[leaves.right[at]]]
        for x in range(len(views.base)):
            base = _number(variables, views.base[x], whole[views.base[x]])
            numbers[row, x] = base * views.scale[x] + views.offset[x]


def places_of(network: FlatNetwork, chosen: Int64s) -> Int64s:
    """Return the variable that stands one to one for each of some of the model's, or -1."""
    if not (folds := network.folds):
        return chosen
    place = np.full(len(folds.variables.wide), -1)
    place[folds.kept] = np.arange(len(folds.kept))
    return place[folds.views.base[chosen]]


def literals_of(network: FlatNetwork, chosen: Int64s, numbers: Int64s) -> Int64s:
    """Return the literal that says each of the model's variables is its number; -1 if none does."""
    folds, literals = network.folds, np.full(len(chosen), -1)
    variables = folds.variables if folds else network.variables
    if folds:
        base, scale, offset = (part[chosen] for part in folds.views)
        chosen, numbers = base, (numbers - offset) // scale
    counts = np.diff(variables.first)[chosen]
    values = spans(variables.first[chosen], counts)
    asker = np.repeat(np.arange(len(chosen)), counts)
    matches = variables.number[values] == numbers[asker]
    literals[asker[matches]] = 2 * values[matches]
    if not folds:
        return literals
    renamed = np.full(2 * len(variables.owner) + 1, -1)
    sizes = np.diff(network.variables.first)
    renamed[spans(2 * variables.first[folds.kept], 2 * sizes)] = np.arange(2 * sizes.sum())
    renamed[2 * variables.first[folds.aliases]] = renamed[folds.literals ^ 1]
    renamed[2 * variables.first[folds.aliases] + 2] = renamed[folds.literals]
    return renamed[literals]
