"""Uniform samples: a walk from the root takes each branch in proportion to its exact count.

Where the root's count fits a machine word, a walk can also be given its solution's *rank*.
"""

from typing import NamedTuple

from cpshave.counting.evaluation import Counts
from cpshave.counting.graph import RANGE, SUM, Graph
from cpshave.counting.naturals import subtract
from cpshave.counting.state import mixed
from cpshave.native.bits import ALL, Bits, high_product, highest, signed
from cpshave.native.kernel import inline, kernel, routine
from cpshave.network.flat import Variables
from cpshave.runtime.arrays import Int64s, Int64s2D, Uint64s

ANY_RANK = -1


class Sampler(NamedTuple):
    graph: Graph
    counts: Counts
    variables: Variables
    before: Uint64s  # [ranges]: how many numbers that the assumptions allow lie below each.
    random: Uint64s  # [1]: the state of SplitMix64.
    stack: Int64s2D  # [variables + 1, 2]: nodes still to walk, with their ranks.
    ticket: Uint64s  # Scratch for the longest count.


@inline
def _random(sampler: Sampler) -> Bits:
    sampler.random[0] += Bits(0x9E3779B97F4A7C15)
    return mixed(sampler.random[0])


@inline
def _below(sampler: Sampler, count: Bits) -> Bits:
    """Lemire's method: scale a random word, and reject the few that would bias the result."""
    while True:
        word = _random(sampler)
        if word * count >= count or word * count >= (ALL - count + Bits(1)) % count:
            return high_product(word, count)


@inline
def _small_count(counts: Counts, node: int) -> Bits:
    return (
        counts.limbs[counts.start[node]] if counts.start[node + 1] > counts.start[node] else Bits(0)
    )


@routine
def _large_choice(sampler: Sampler, node: int) -> int:
    """Draw a ticket with as many bits as the count, until it falls to some child."""
    graph, counts, ticket = sampler.graph, sampler.counts, sampler.ticket
    length = counts.start[node + 1] - counts.start[node]
    spare_bits = Bits(63 - highest(counts.limbs[counts.start[node + 1] - 1]))
    while True:
        for at in range(length):
            ticket[at] = _random(sampler)
        ticket[length - 1] >>= spare_bits
        for arc in range(graph.child_start[node], graph.child_start[node + 1]):
            child = graph.children[arc]
            start = counts.start[child]
            if subtract(ticket, length, counts.limbs, start, counts.start[child + 1] - start):
                return child


@inline
def _choose(sampler: Sampler, node: int, rank: int) -> tuple[int, int]:
    """Return a child of a sum, and the rank within it."""
    graph, counts = sampler.graph, sampler.counts
    if counts.start[node + 1] - counts.start[node] > 1:
        return _large_choice(sampler, node), ANY_RANK
    ticket = _below(sampler, _small_count(counts, node)) if rank == ANY_RANK else Bits(rank)
    arc = graph.child_start[node]
    # Most sums have two children, and no processor can predict which: so this does not branch.
    count = _small_count(counts, graph.children[arc])
    is_later = ticket >= count
    arc, ticket = arc + int(is_later), ticket - count * Bits(is_later)
    while ticket >= _small_count(counts, graph.children[arc]):
        ticket -= _small_count(counts, graph.children[arc])
        arc += 1
    return graph.children[arc], ANY_RANK if rank == ANY_RANK else signed(ticket)


@kernel
def draw(sampler: Sampler, ranks: Int64s, offsets: Int64s2D) -> None:
    """Fill a row of `offsets` for each rank. A wide variable's counts the numbers allowed to it."""
    graph, variables, stack = sampler.graph, sampler.variables, sampler.stack
    values = len(variables.owner)
    for row in range(len(ranks)):
        stack[0, 0], stack[0, 1], height = len(graph.kind) - 1, ranks[row], 1
        while height:
            height -= 1
            node, rank = stack[height, 0], stack[height, 1]
            while graph.kind[node] == SUM:
                node, rank = _choose(sampler, node, rank)
            if node < values:
                offsets[row, variables.owner[node]] = node - variables.first[variables.owner[node]]
            elif graph.kind[node] == RANGE:
                at, count = (
                    graph.children[graph.child_start[node]],
                    _small_count(sampler.counts, node),
                )
                place = _below(sampler, count) if rank == ANY_RANK else Bits(rank)
                offsets[row, graph.ranges[at, 0]] = signed(sampler.before[at] + place)
            else:
                for arc in range(graph.child_start[node], graph.child_start[node + 1]):
                    child = graph.children[arc]
                    if child < values:
                        offsets[row, variables.owner[child]] = (
                            child - variables.first[variables.owner[child]]
                        )
                        continue
                    stack[height, 0], stack[height, 1] = child, ANY_RANK
                    if rank != ANY_RANK:
                        rank, stack[height, 1] = divmod(
                            rank, signed(_small_count(sampler.counts, child))
                        )
                    height += 1
