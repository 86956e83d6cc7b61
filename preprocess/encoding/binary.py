"""Binary tables as support clauses, conflict clauses, or the mix of the two.

A value with fewer supports than the threshold gets its support clause. Any other value gets a
conflict clause for each of its conflicts. With no threshold this is the direct encoding, with an
infinite one the support encoding, and with d / 2 the mixed one, of at most 3/2 d^2 + 2d literals.
Paper: "Local Consistencies in SAT", 2003, sections 2.2, 2.3 and 5. Its Theorem 6 says under
3/2 d^2. The proof counts a support clause's supports but not the value that needs them, which is
one more literal in each of up to 2d clauses; some tables on 4 values do take 24.
"""

from cpshave.encoding.sink import Sink, close, put, put_pair
from cpshave.native.bits import ONE, chunks_for, first_bits, lowest, popcount
from cpshave.native.kernel import kernel
from cpshave.network.flat import Pairs
from cpshave.runtime.arrays import Bools, Int64s

HALF_THE_DOMAIN = -1.0


@kernel
def encode_pairs(
    first: Int64s, pairs: Pairs, threshold: float, by_conflicts: Bools, sink: Sink
) -> None:
    """`by_conflicts` is scratch: a bool per offset of the largest domain."""
    for c in range(len(pairs.scope)):
        if sink.stop[0]:
            return
        for side in range(2):
            x, y, r = pairs.scope[c, side], pairs.scope[c, 1 - side], pairs.relation[c, side]
            size, width = pairs.shape[r, 1], chunks_for(pairs.shape[r, 1])
            limit = size / 2 if threshold == HALF_THE_DOMAIN else threshold
            for a in range(pairs.shape[r, 0]):
                row, supports = pairs.bit_start[r] + a * width, 0
                for chunk in range(width):
                    supports += popcount(pairs.bits[row + chunk])
                if side == 0:
                    by_conflicts[a] = supports >= limit
                if supports == size:  # At-least-one says as much.
                    continue
                if supports < limit:
                    put(sink, -first[x] - a - 1)
                for chunk in range(width):
                    listed = pairs.bits[row + chunk]
                    if supports >= limit:
                        listed = ~listed & first_bits(size - 64 * chunk)
                    while listed:
                        b, listed = 64 * chunk + lowest(listed), listed & listed - ONE
                        if supports < limit:
                            put(sink, first[y] + b + 1)
                        elif side == 0 or not by_conflicts[b]:
                            put_pair(sink, -first[x] - a - 1, -first[y] - b - 1)
                if supports < limit:
                    close(sink)
