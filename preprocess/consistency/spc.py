"""Strong path consistency on the completed constraint graph.

Idea:   McGregor's. If x = a rules out (y, b), forbid the pair in the network itself, both ways.
Method: compute the bit matrix, make it symmetric, and install it as the binary tables of the
        network; repeat until it no longer changes. The tables carry each round into the next.
        Other constraints stay and take part in every test, so on an n-ary network this is the
        largest symmetric matrix whose every row is arc consistent with it and with them.
Cost:   per round, SAC on up to n^2 / 2 binary tables. It needs the whole matrix in memory.
Paper:  "Theoretical Analysis of Singleton Arc Consistency", 2004, Property 2.
"""

from dataclasses import replace

import numpy as np

from cpshave.consistency import sac
from cpshave.consistency.job import Job
from cpshave.native.bits import ONE, bit, chunks_for, first_bits, lowest
from cpshave.native.kernel import inline, kernel
from cpshave.native.word import LANES, PARTS
from cpshave.network.flat import Pairs
from cpshave.network.store import PATH
from cpshave.runtime.arrays import Atomics, Bools, Int32s2D, starts_of
from cpshave.sliced.matrix import (
    BYTES_PER_CELL,
    Matrix,
    compute_rows,
    kept_at,
    new_matrix,
    open_values,
    padded,
)

_INSTEAD = "bisac, which recomputes what does not fit"
_BYTES_PER_PAIR, _BYTES_PER_ROW, _BYTES_PER_CHUNK = 250, 16, 48  # Tables, arcs and their drafts.


def enforce(job: Job) -> None:
    pool = job.pool()
    sac.enforce_with(job, pool)
    if pool.wiped_out or not len(tests := padded(open_values(pool))):
        return
    after_sac, values, previous = pool.removed, len(job.store.present), None
    own = job.network.variables.own
    fixed_cost = len(tests) // LANES * values * BYTES_PER_CELL + 5 * own**2
    job.require_memory(fixed_cost, "spc", _INSTEAD)
    try:
        while True:
            matrix, removed = new_matrix(pool, tests, values), pool.removed
            pool.run(compute_rows, matrix, tasks=len(tests) // LANES)
            if pool.wiped_out:
                return
            pairs = _forbidden_pairs(job, matrix, fixed_cost)
            if pool.removed == removed and previous and _are_equal(pairs, previous):
                return
            pool, previous = job.pool(replace(job.network, pairs=_with_extra(job, pairs))), pairs
    finally:
        job.store.rule[after_sac : pool.removed] = PATH


def _are_equal(one: Pairs, other: Pairs) -> bool:
    return np.array_equal(one.scope, other.scope) and np.array_equal(one.bits, other.bits)


def _with_extra(job: Job, pairs: Pairs) -> Pairs:
    """Add the network's tables on extra variables, which the matrix does not cover."""
    old, variables = job.network.pairs, job.network.variables
    extra = old.scope[:, 1] >= variables.own
    if not extra.any():
        return pairs
    return Pairs(
        np.concatenate([pairs.scope, old.scope[extra]]),
        np.concatenate([pairs.relation, old.relation[extra] + len(pairs.shape)]),
        np.concatenate([pairs.shape, old.shape]),
        np.concatenate([pairs.bit_start, old.bit_start[1:] + len(pairs.bits)]),
        np.concatenate([pairs.bits, old.bits]),
    )


def _forbidden_pairs(job: Job, matrix: Matrix, fixed_cost: int) -> Pairs:
    """Return a table for each two variables between whose values some test saw a conflict."""
    variables, present, stop = job.network.variables, job.store.present, job.control.stop
    number = np.full((variables.own, variables.own), -1, np.int32)
    unfilled = job.network.pairs._replace(bits=np.empty(0, np.uint64))
    job.run(_scan, matrix, present, number, unfilled, stop)
    scope = np.argwhere(np.triu(number == 0)).astype(np.int32, order="C")
    relation = np.arange(2 * len(scope), dtype=np.int32).reshape(-1, 2)
    number[scope[:, 0], scope[:, 1]], number[scope[:, 1], scope[:, 0]] = relation.T
    sizes = np.diff(variables.first).astype(np.int32)[scope]
    shape = np.stack([sizes, sizes[:, ::-1]], axis=1).reshape(-1, 2)
    start = starts_of(shape[:, 0] * ((shape[:, 1] + 63) // 64))
    cost = (
        _BYTES_PER_PAIR * len(scope) + _BYTES_PER_ROW * sizes.sum() + _BYTES_PER_CHUNK * start[-1]
    )
    job.require_memory(fixed_cost + int(cost), "spc", _INSTEAD)
    pairs = Pairs(scope, relation, shape, start, np.empty(start[-1], np.uint64))
    job.run(_allow_everything, pairs)
    if len(scope):
        job.run(_scan, matrix, present, number, pairs, stop)
    return pairs


@kernel
def _allow_everything(pairs: Pairs) -> None:
    for r in range(len(pairs.shape)):
        width = chunks_for(pairs.shape[r, 1])
        for at in range(pairs.bit_start[r + 1] - pairs.bit_start[r]):
            pairs.bits[pairs.bit_start[r] + at] = first_bits(pairs.shape[r, 1] - 64 * (at % width))


@kernel
def _scan(matrix: Matrix, present: Bools, number: Int32s2D, pairs: Pairs, stop: Atomics) -> None:
    """Visit each conflict in the matrix: clear its bits or, given none, mark its two variables."""
    first = matrix.variables.first
    for b in range(len(matrix.saved_at)):
        for y in range(matrix.variables.own):
            if stop[0]:
                return
            if matrix.place[b, y]:
                for value in range(first[y], first[y + 1]):
                    if present[value]:
                        _scan_word(matrix, present, number, pairs, b, value)


@inline
def _scan_word(
    matrix: Matrix, present: Bools, number: Int32s2D, pairs: Pairs, b: int, value: int
) -> None:
    variables = matrix.variables
    for part in range(PARTS):
        against = matrix.live[b, part] & ~matrix.kept[kept_at(matrix, b, value), part]
        while against:
            tested = matrix.tests[b * LANES + 64 * part + lowest(against)]
            x, y, against = variables.owner[tested], variables.owner[value], against & against - ONE
            if x == y or not present[tested]:
                continue
            if len(pairs.bits):
                row, column = tested - variables.first[x], value - variables.first[y]
                _forbid(pairs, number[x, y], row, column)
                _forbid(pairs, number[y, x], column, row)
            else:
                number[x, y] = number[y, x] = 0


@inline
def _forbid(pairs: Pairs, r: int, a: int, b: int) -> None:
    pairs.bits[pairs.bit_start[r] + a * chunks_for(pairs.shape[r, 1]) + (b >> 6)] &= ~bit(b)
