"""What the solvers share: their verdicts, and clauses in the form that PySAT takes."""

from collections.abc import Iterator

import numpy as np

from cpshave.runtime.arrays import Int32s

UNKNOWN, SATISFIABLE, UNSATISFIABLE = 0, 10, 20
_LITERALS_AT_ONCE = 2**16


def batches(literals: Int32s) -> Iterator[list[list[int]]]:
    """Yield the clauses a few thousand at a time. Those of one length make a matrix."""
    if not len(literals):
        return
    ends = np.flatnonzero(literals == 0)
    lengths = np.diff(ends, prepend=-1) - 1
    order = np.argsort(lengths.astype(np.uint16), kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        length = lengths[group[0]]
        step = _LITERALS_AT_ONCE // (length + 1) + 1
        for at in range(0, len(group), step):
            yield literals[ends[group[at : at + step], None] - np.arange(length, 0, -1)].tolist()
