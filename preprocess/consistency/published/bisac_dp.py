"""BiSAC-DP: show a whole part of a domain to be BiSAC at once, and halve the part if that fails.

Idea:  keep only the neighbours' values that suit every value of the part. In that subnetwork one
       round of singleton tests serves them all (Theorem 4). A part of one value gets the exact
       test on the whole current network, and only that may remove it (Theorem 5).
Cost:  O(t e n d^3) time for t parts on binary tables, and O(nd) extra space.
Paper: Zhang and others, "New Algorithms for Bidirectional Singleton Arc Consistency", 2013,
       section 3.3; rebuilt from its theorems and prose. The paper's operator knows only binary
       tables, so each value of the part is tried once more at the end.
"""

from typing import NamedTuple

import numpy as np

from cpshave.consistency.job import Job
from cpshave.native.bits import chunks_for, has_bit
from cpshave.native.kernel import inline, kernel
from cpshave.network.store import CHECKS, COLUMN, Store
from cpshave.plain.engine import RELATION, TARGET, TOP, Engine, has, remove, size_of, undo
from cpshave.plain.propagation import (
    assume,
    assume_column,
    begin,
    is_open,
    own_values,
    propagate,
    refute,
)
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D


class Scratch(NamedTuple):
    marks: Bools  # [values]
    domain: Int64s  # The open values of one variable.
    parts: Int64s2D  # A stack of ranges of `domain`.


def enforce(job: Job) -> None:
    values = len(job.store.present)
    scratch = np.empty(values, np.bool_), np.empty(values, np.int64), np.empty((64, 2), np.int64)
    job.run(_bisac_dp, job.engine(), job.store, Scratch(*scratch))


@kernel
def _bisac_dp(engine: Engine, store: Store, scratch: Scratch) -> None:
    domain, parts = scratch.domain, scratch.parts
    first, changed = engine.variables.first, begin(engine, store)
    while changed:
        changed = False
        for x in range(engine.variables.own):
            size = 0
            for value in range(first[x], first[x + 1]):
                if is_open(engine, value):
                    domain[size], size = value, size + 1
            depth = _push_halves(parts, 0, 0, size) if size else 0
            while depth and not engine.stop[0]:
                depth -= 1
                low, high = parts[depth, 0], parts[depth, 1]
                if high - low > 1:
                    holds = _part_holds(engine, x, low, high, scratch)
                    undo(engine, 0)
                    depth = depth if holds else _push_halves(parts, depth, low, high)
                elif is_open(engine, domain[low]):
                    holds = assume_column(engine, domain[low], True, scratch.marks)
                    undo(engine, 0)
                    changed |= not holds
                    if not holds and not refute(engine, store, domain[low], COLUMN):
                        return


@inline
def _push_halves(parts: Int64s2D, depth: int, low: int, high: int) -> int:
    middle = (low + high) // 2
    parts[depth, 0], parts[depth, 1] = middle, high
    parts[depth + 1, 0], parts[depth + 1, 1] = low, middle
    return depth + 2


@inline
def _part_holds(engine: Engine, x: int, low: int, high: int, scratch: Scratch) -> bool:
    first, domain, lost = engine.variables.first, scratch.domain, scratch.marks
    for value in range(first[x], first[x + 1]):
        if not domain[low] <= value <= domain[high - 1]:
            remove(engine, value)
    _keep_common_supports(engine, x, domain, low, high)
    if not propagate(engine) or size_of(engine, x) < high - low:
        return False
    top = engine.cells[TOP]
    for other in range(own_values(engine)):
        lost[other] = False
        if is_open(engine, other) and engine.variables.owner[other] != x and not engine.stop[0]:
            lost[other] = not assume(engine, other) or size_of(engine, x) < high - low
            undo(engine, top)
    for other in range(own_values(engine)):
        if lost[other]:
            remove(engine, other)
    holds = propagate(engine) and size_of(engine, x) == high - low
    top = engine.cells[TOP]
    for at in range(low, high):
        if holds:
            holds = assume(engine, domain[at])
            undo(engine, top)
    return holds


@inline
def _keep_common_supports(engine: Engine, x: int, domain: Int64s, low: int, high: int) -> None:
    """The paper's operator: forward checking from every value of the part."""
    first = engine.variables.first
    width = chunks_for(first[x + 1] - first[x])
    for arc in range(engine.arc_start[x], engine.arc_start[x + 1]):
        y, matrix = engine.arc[arc, TARGET], engine.pairs.bit_start[engine.arc[arc, RELATION]]
        for b in range(first[y + 1] - first[y]):
            for at in range(low, high):
                if not has(engine, first[y] + b):
                    break
                engine.counters[CHECKS] += 1
                if not has_bit(engine.pairs.bits, matrix + b * width, domain[at] - first[x]):
                    remove(engine, first[y] + b)
