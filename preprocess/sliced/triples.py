"""Tables on three variables, rearranged so that a value can stop at its first supports.

Arithmetic such as z = x - y has d^2 rows, and a pass over all of them is slow. Here each value has
its own list of the rows that it is in, as pairs of offsets of the other two variables, four pairs
to a *quartet*. A short quartet repeats a pair. The lists are shuffled, since a test that has lost
a range of values has lost a run of rows.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpshave.native.kernel import kernel
from cpshave.network.flat import TABLE, WILDCARD, FlatNetwork, Tables
from cpshave.runtime.arrays import Form, Int64s, Int64s2D, starts_of
from cpshave.runtime.control import Control

NOT_TERNARY = -1
_STRIDE = 2_654_435_761  # A prime, so its multiples visit every row.

Quartets = Annotated[NDArray[np.uint16], Form("uint16", 2, columns=8)]


class Triples(NamedTuple):
    first_list: Int64s2D  # [tables, 3]: the list of each column's offset 0, or NOT_TERNARY.
    start: Int64s  # [lists + 1]
    quartets: Quartets  # The next column's offset, then the one after; four times.


def triples_of(network: FlatNetwork, control: Control) -> Triples:
    constraints, tables = network.constraints, network.constraints.tables
    chosen = (constraints.kind == TABLE) & (np.diff(constraints.scope_start) == 3)
    scopes = constraints.scope[constraints.scope_start[:-1][chosen, None] + np.arange(3)]
    sizes = np.zeros((len(tables.defines), 3), np.int64)
    sizes[constraints.item[chosen]] = np.diff(network.variables.first)[scopes]
    sizes[tables.cell_start.searchsorted(np.flatnonzero(tables.cells == WILDCARD), "right") - 1] = 0
    lists = starts_of(sizes.ravel())
    first_list = np.where(sizes > 0, lists[:-1].reshape(-1, 3), NOT_TERNARY)
    triples = Triples(first_list, np.zeros(lists[-1] + 1, np.int64), np.empty((0, 8), np.uint16))
    if lists[-1]:
        lengths = np.zeros(lists[-1], np.int64)
        control.run(_fill, tables, triples, lengths, brief=True)
        start = starts_of((lengths + 3) // 4)
        triples, lengths[:] = Triples(first_list, start, np.empty((start[-1], 8), np.uint16)), 0
        control.run(_fill, tables, triples, lengths, brief=True)
    return triples


@kernel
def _fill(tables: Tables, triples: Triples, lengths: Int64s) -> None:
    """Count the rows of each list and, if there are quartets, write them."""
    for table in range(len(triples.first_list)):
        rows = (tables.cell_start[table + 1] - tables.cell_start[table]) // 3
        if triples.first_list[table, 0] == NOT_TERNARY or not rows:
            continue
        row, stride = 0, _STRIDE % rows
        for _ in range(rows):
            row += stride - (rows if row + stride >= rows else 0)
            at = tables.cell_start[table] + 3 * row
            a, b, c = tables.cells[at], tables.cells[at + 1], tables.cells[at + 2]
            for column in range(3):
                own = triples.first_list[table, column] + a
                if len(triples.quartets):
                    quartet = triples.start[own] + (lengths[own] >> 2)
                    for pair in range(lengths[own] & 3, 4):
                        triples.quartets[quartet, 2 * pair] = b
                        triples.quartets[quartet, 2 * pair + 1] = c
                lengths[own] += 1
                a, b, c = b, c, a
