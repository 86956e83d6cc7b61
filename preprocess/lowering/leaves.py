"""Folding *leaves*: functions of one or two variables that nothing else reads.

A function of x only restricts x. A function of x and y leaves a binary table on them. So in
`d = x - y, g = |d|, g > k` first g goes, then d, and one table is left.
"""

import numpy as np

from cpshave.lowering.folder import Folder
from cpshave.lowering.pairs import PairDraft, packed
from cpshave.model.sums import LOW
from cpshave.network.flat import TABLE, Leaves, allowed_pairs
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, joined, spans, starts_of
from cpshave.runtime.control import Control


def _is_leaf(folder: Folder) -> Bools:
    reads = np.append(folder.pairs.scope, folder.batch.scope)
    return (np.bincount(reads, minlength=len(folder.sizes)) == 1) & ~folder.pinned


def _drop(folder: Folder, leaves: Leaves) -> None:
    folder.leaves.insert(0, leaves)
    folder.gone[leaves.variable] = True
    folder.tested[leaves.left] = folder.tested[leaves.right] = True


def fold_leaves_of_one(folder: Folder) -> bool:
    """Drop the leaves of one variable, and return whether there were any."""
    x, leaf, relation = folder.arcs()
    chosen = _is_leaf(folder)[leaf]
    distinct, which = np.unique(relation[chosen], return_inverse=True)
    matrices = [allowed_pairs(folder.pairs, r) for r in distinct.tolist()]
    start = np.zeros(len(x), np.int64)
    start[chosen] = starts_of(list(map(len, matrices)))[which]
    chosen[chosen] = np.array([m.sum(axis=1).max() <= 1 for m in matrices], np.bool_)[which]
    chosen[1::2] &= ~chosen[::2]  # Where each is a function of the other, the later one goes.
    if not chosen.any():
        return False
    table = joined((np.where(m.any(axis=1), m.argmax(axis=1), -1) for m in matrices), np.int64)
    x, leaf, start, counts = x[chosen], leaf[chosen], start[chosen], folder.sizes[x[chosen]]
    images = table[spans(start, counts)]
    lost = (images < 0) | folder.excluded[np.repeat(folder.first[leaf], counts) + images]
    folder.excluded[spans(folder.first[x], counts)[lost]] = True
    _drop(folder, Leaves(leaf, x, 0 * x, x, start, table.clip(0)))
    folder.drop_pairs(chosen)
    return True


def fold_leaves_of_two(folder: Folder, dropping: bool, control: Control) -> None:
    """Add the binary table that each leaf implies. Then drop the leaf, or let its table rest."""
    batch, first, draft = folder.batch, folder.first, PairDraft()
    chosen = np.flatnonzero((batch.kind == TABLE) & (batch.length == 3))
    scopes = batch.scope[starts_of(batch.length)[chosen, None] + np.arange(3)]
    defines = folder.network.constraints.tables.defines[batch.item[chosen]]
    if not (useful := defines & _is_leaf(folder)[scopes[:, 0]]).any():
        return
    chosen, scopes = chosen[useful], scopes[useful]
    known: dict[tuple[int, bytes], tuple[int, Bools]] = {}
    functions, relations = [], []
    for c, (z, x, y) in control.checked(zip(chosen.tolist(), scopes.tolist(), strict=True)):
        excluded = folder.excluded[first[z] : first[z + 1]]
        if (key := (batch.item[c], excluded.tobytes())) not in known:
            functions.append(function := _function(folder, batch.item[c], excluded, x, y))
            unused = np.bincount(function[function >= 0], minlength=len(excluded)) == 0
            known[key] = draft.relation(packed(function >= 0), x, y), unused
        relation, excluded[:] = known[key]
        batch.limits[c, LOW] = len(excluded) - np.count_nonzero(excluded)
        relations.append(relation)
    _add_pairs(folder, draft, scopes[:, 1:], np.array(relations), control)
    if dropping:
        start = starts_of([function.size for function in functions])[relations]
        (leaf, left, right), table = scopes.T, joined(functions, np.int64).clip(0)
        _drop(folder, Leaves(leaf, left, folder.sizes[right], right, start, table))
        folder.drop_constraints(chosen)


def _function(folder: Folder, item: int, excluded: Bools, x: int, y: int) -> Int64s2D:
    """Return the leaf's offset for each of x and y; -1 where it has none."""
    tables = folder.network.constraints.tables
    cells = tables.cells[tables.cell_start[item] : tables.cell_start[item + 1]].reshape(-1, 3)
    image, left, right = cells[~excluded[cells[:, 0]]].T
    function = np.full((folder.sizes[x], folder.sizes[y]), -1)
    function[left, right] = image
    return function


def _add_pairs(
    folder: Folder, draft: PairDraft, scopes: Int64s2D, relations: Int64s, control: Control
) -> None:
    old, variables = folder.pairs, folder.network.variables
    distinct, example, which = np.unique(old.relation[:, 0], return_index=True, return_inverse=True)
    renamed = [
        draft.relation(old.bits[old.bit_start[r] : old.bit_start[r + 1]], x, y)
        for r, (x, y) in zip(distinct.tolist(), old.scope[example].tolist(), strict=True)
    ]
    scopes = np.vstack([scopes, old.scope])
    relations = np.append(relations, np.array(renamed, np.int64)[which])
    folder.pairs, _, _ = draft.finish(scopes, relations, 0 * relations, variables, control)
