"""Counted work, so that a run can stop at the same point on every machine.

The unit is one pass over one value's word: about 4 ns. Each revision adds to the counter WORK.
"""

import numpy as np

from cpshave.network.flat import GRAPH, TABLE, WHOLE, FlatNetwork
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, starts_of

UNLIMITED = 2**62


class OutOfWork(Exception):
    """A step has used up the work that it was given."""


def revision_costs(network: FlatNetwork) -> Int64s:
    """Estimate the work of one revision of each constraint, binary tables aside."""
    variables, constraints = network.variables, network.constraints
    reading = np.where(
        variables.wide >= 0, tuning.UNITS_PER_WIDE_VARIABLE, np.diff(variables.first)
    )
    entries = np.where(constraints.literal == WHOLE, reading[constraints.scope], 1)
    costs = np.diff(starts_of(entries)[constraints.scope_start])
    graphs = constraints.graphs
    for kind, of_items in (
        (TABLE, np.diff(constraints.tables.cell_start) // tuning.CELLS_PER_UNIT),
        (GRAPH, np.diff(graphs.edge_start[graphs.layer_start])),
    ):
        costs[constraints.kind == kind] += of_items[constraints.item[constraints.kind == kind]]
    return costs
