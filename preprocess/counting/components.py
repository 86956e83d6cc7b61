"""Splitting: a component is a set of open variables that live constraints join.

Each has a slice of `members`. Its parts get slices of that slice, so nothing needs undoing.
"""

from typing import NamedTuple

import numpy as np

from cpshave.counting.state import READS, State, chained, forbids, is_read
from cpshave.native.bits import ONE, ZERO, Bits, lowest
from cpshave.native.kernel import inline, routine
from cpshave.plain.engine import size_of
from cpshave.runtime.arrays import Bools, Int32s, Int64s


class Splitter(NamedTuple):
    members: Int32s  # [n]
    unplaced: Int32s  # [n]: scratch, for the open variables of the slice that is being split.
    is_unplaced: Bools  # [n]
    visited: Int64s  # [constraints]: the work that had been done when each was last reached.


def new_splitter(variables: int, constraints: int) -> Splitter:
    return Splitter(
        members=np.arange(variables, dtype=np.int32),
        unplaced=np.empty(variables, np.int32),
        is_unplaced=np.zeros(variables, np.bool_),
        visited=np.full(constraints, -1),
    )


@inline
def is_joined(state: State, x: int, arc: int) -> bool:
    """Say whether a binary table on two open variables still forbids anything."""
    first, start, y = (
        state.engine.variables.first,
        state.links.chunk_start[x],
        state.links.target[arc],
    )
    if first[x + 1] - first[x] + first[y + 1] - first[y] == 4:
        return True
    for chunk in range(state.links.chunk_start[x + 1] - start):
        left = state.chunks[start + chunk]
        while left:
            if forbids(state, arc, 64 * chunk + lowest(left)):
                return True
            left &= left - ONE
    return False


@inline
def domain_print(state: State, x: int, half: int) -> Bits:
    if size_of(state.engine, x):
        return state.domain_print[x, half]
    row, fingerprint = state.engine.variables.wide[x], chained(ZERO, half, ~x)
    for end in range(2):
        fingerprint = chained(fingerprint, half, state.engine.bounds[0, row, end])
    return fingerprint


@routine
def gather(
    state: State, splitter: Splitter, x: int, start: int, limit: int
) -> tuple[int, bool, Bits, Bits]:
    """Place the component of `x` from `start` on. The unplaced variables would reach to `limit`.

    Return its end, whether any constraint is left in it, and its fingerprint.
    """
    links, constraints = state.links, state.engine.constraints
    members, is_unplaced, stamp = splitter.members, splitter.is_unplaced, state.cells[READS]
    members[start], is_unplaced[x] = x, False
    at, end, is_bound, low, high, reads = start, start + 1, False, ZERO, ZERO, 32
    while at < end:
        x = members[at]
        at += 1
        low += domain_print(state, x, 0)
        high += domain_print(state, x, 1)
        reads += 16 + links.entry_start[x + 1] - links.entry_start[x]
        if end < limit:
            reads += links.arc_start[x + 1] - links.arc_start[x]
            for arc in range(links.arc_start[x], links.arc_start[x + 1]):
                y = links.target[arc]
                if is_unplaced[y] and is_joined(state, x, arc):
                    members[end], is_unplaced[y] = y, False
                    end += 1
        for place in range(links.entry_start[x], links.entry_start[x + 1]):
            c = links.holder[links.entries[place]]
            if (
                state.live[c]
                and splitter.visited[c] != stamp
                and is_read(state, links.entries[place])
            ):
                splitter.visited[c], is_bound = stamp, True
                low += state.residue[c, 0]
                high += state.residue[c, 1]
                if end < limit:
                    reads += constraints.scope_start[c + 1] - constraints.scope_start[c]
                    for entry in range(constraints.scope_start[c], constraints.scope_start[c + 1]):
                        y = constraints.scope[entry]
                        if is_unplaced[y] and is_read(state, entry):
                            members[end], is_unplaced[y] = y, False
                            end += 1
    state.cells[READS] += reads
    return end, is_bound or end > start + 1, low, high
