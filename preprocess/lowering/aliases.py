"""Folding *aliases*: Booleans that say no more than one literal of another variable.

A binary table may make b just `x = v`. The Booleans of an exactly-one get such an x, with a value
for each. An alias's other binary tables become clauses. A Boolean stays if something reads it that
cannot read a literal.
"""

import numpy as np

from cpshave.lowering.folder import Folder, asks_for_zero
from cpshave.lowering.shapes import literal_code
from cpshave.network.batch import concatenated, uniform
from cpshave.network.flat import CLAUSE, EXACTLY_ONE, WHOLE, allowed_pairs
from cpshave.runtime.arrays import Bools, spans, starts_of

_LONGEST_CHOICE = 2**12
_ALWAYS, _NO_LITERAL = -1, -2  # In place of a code: what a row of a relation allows.


def fold_aliases(folder: Folder) -> None:
    if not (is_boolean := folder.sizes == 2).any():
        return
    b, other, relation = folder.arcs()
    distinct, which = np.unique(relation[is_boolean[b]], return_inverse=True)
    rows = [list(map(_code_of, allowed_pairs(folder.pairs, r))) for r in distinct.tolist()]
    codes = np.full((len(b), 2), _NO_LITERAL)  # What each offset of b asks of the other.
    codes[is_boolean[b]] = np.array(rows, np.int64).reshape(-1, 2)[which]
    free = is_boolean & ~folder.pinned & ~folder.gone
    free[b[(codes == _NO_LITERAL).any(axis=1)]] = False
    free[folder.batch.scope[folder.batch.code == WHOLE]] = False

    are_opposite = (codes[:, 0] >= 0) & (codes[:, 0] == codes[:, 1] ^ 1)
    defining = np.flatnonzero(free[b] & (folder.sizes[other] > 2) & are_opposite)
    defining = defining[np.unique(b[defining], return_index=True)[1]]
    folder.aliases, folder.owners, folder.codes = b[defining], other[defining], codes[defining, 1]
    free[folder.aliases] = False
    _fold_exactly_ones(folder, free)

    restated = np.isin(b, folder.aliases)
    folder.drop_pairs(restated)
    restated[1::2] &= ~restated[::2]  # One way is enough.
    restated[defining] = False
    arc, offset = np.nonzero(restated[:, None] & (codes >= 0))
    scopes = np.column_stack([b[arc], other[arc]])
    literals = np.column_stack([2 * offset + 1, codes[arc, offset]])
    folder.batch = concatenated([folder.batch, uniform(CLAUSE, 0 * arc, scopes, literals)])


def _code_of(allowed: Bools) -> int:
    if allowed.all():
        return _ALWAYS
    code = literal_code(allowed)
    return _NO_LITERAL if code is None or not allowed.any() else code


def _fold_exactly_ones(folder: Folder, free: Bools) -> None:
    """Take them greedily, since a Boolean can be a value of only one variable."""
    batch, start, taken = folder.batch, starts_of(folder.batch.length), []
    fitting = (batch.kind == EXACTLY_ONE) & (batch.length <= _LONGEST_CHOICE)
    for c in np.flatnonzero(fitting).tolist():
        if free[members := batch.scope[start[c] : start[c + 1]]].all():
            free[members] = False
            taken.append(c)
    chosen = np.array(taken, np.int64)
    choices = batch.where(chosen)
    positions = spans(0 * choices.length, choices.length)
    folder.aliases = np.append(folder.aliases, choices.scope)
    folder.owners = np.append(folder.owners, folder.add_variables(choices.length)[choices.holder])
    folder.codes = np.append(folder.codes, 2 * positions + asks_for_zero(choices.code))
    folder.drop_constraints(chosen)
