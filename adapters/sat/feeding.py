"""Handing flat clauses to a PySAT solver, which takes only Python lists, one clause a call."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from cpshave.arrays import Array

_LITERALS_AT_ONCE = 2**16


def batches(literals: Array) -> Iterator[list[list[int]]]:
    """Yield the clauses a few thousand at a time. Those of one length make a matrix."""
    ends = np.flatnonzero(literals == 0)
    lengths = np.diff(ends, prepend=-1) - 1
    order = np.argsort(lengths.astype(np.uint16), kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1) if len(order) else ():
        length = lengths[group[0]]
        step = _LITERALS_AT_ONCE // (length + 1) + 1
        for at in range(0, len(group), step):
            yield literals[ends[group[at : at + step], None] - np.arange(length, 0, -1)].tolist()


def add_all(solver: Any, clauses: list[list[int]]) -> None:
    deque(map(solver.add_clause, clauses), maxlen=0)
