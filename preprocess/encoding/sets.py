"""At-least-one and at-most-one: the clauses of domains, clauses, at-most-ones and all-differents.

A large at-most-one is a ladder whose rung i means "one of the first i literals is true". It
propagates as well as the pairwise clauses do, and every rung is fixed by the literals.
"""

from typing import NamedTuple

import numpy as np

from cpshave.encoding.sink import Sink, close, fresh, put, put_pair, put_triple
from cpshave.native.kernel import kernel
from cpshave.network.flat import AT_MOST_ONE, CLAUSE, EXACTLY_ONE, FlatNetwork
from cpshave.runtime.arrays import Int8s, Int64s, joined, spans, starts_of

AT_LEAST, AT_MOST = 1, 2
LARGEST_PAIRWISE = 16


class Sets(NamedTuple):
    demand: Int8s  # [sets]: AT_LEAST, AT_MOST or both.
    start: Int64s
    literals: Int64s


def sets_of(network: FlatNetwork, with_domains: bool) -> Sets:
    constraints, first = network.constraints, network.variables.first
    chosen = np.isin(constraints.kind, (CLAUSE, AT_MOST_ONE, EXACTLY_ONE))
    kinds, lengths = constraints.kind[chosen], np.diff(constraints.scope_start)[chosen]
    codes = constraints.literal[spans(constraints.scope_start[:-1][chosen], lengths)]
    groups = constraints.all_differents
    parts = [
        (
            AT_LEAST * (kinds != AT_MOST_ONE) | AT_MOST * (kinds != CLAUSE),
            lengths,
            (codes // 2 + 1) * (1 - 2 * (codes % 2)),
        ),
        (
            np.repeat(AT_MOST | AT_LEAST * groups.permutation, np.diff(groups.group_start)),
            np.diff(groups.member_start),
            groups.members + 1,
        ),
    ]
    if with_domains:
        exactly_one = np.full(len(first) - 1, AT_LEAST | AT_MOST)
        parts.insert(0, (exactly_one, np.diff(first), np.arange(first[-1]) + 1))
    demand, sizes, literals = zip(*parts, strict=True)
    return Sets(
        joined(demand, np.int8), starts_of(joined(sizes, np.int64)), joined(literals, np.int64)
    )


@kernel
def encode_sets(sets: Sets, sink: Sink) -> None:
    literals = sets.literals
    for s in range(len(sets.demand)):
        if sink.stop[0]:
            return
        start, end = sets.start[s], sets.start[s + 1]
        if sets.demand[s] & AT_LEAST:
            for i in range(start, end):
                put(sink, literals[i])
            close(sink)
        if sets.demand[s] & AT_MOST and end - start <= LARGEST_PAIRWISE:
            for i in range(start, end):
                for j in range(i + 1, end):
                    put_pair(sink, -literals[i], -literals[j])
        elif sets.demand[s] & AT_MOST:
            below = literals[start]
            for i in range(start + 1, end - 1):
                rung = fresh(sink, 1)
                put_pair(sink, -below, -literals[i])
                put_pair(sink, -below, rung)
                put_pair(sink, -literals[i], rung)
                put_triple(sink, -rung, below, literals[i])
                below = rung
            put_pair(sink, -below, -literals[end - 1])
