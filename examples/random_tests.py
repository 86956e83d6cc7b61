"""Constrained random testing: fair samples of the transfers that a bus allows find a rare fault."""

from collections import Counter

from ortools.sat.python import cp_model

import cpshave

PAGE = 4096  # Bytes. No transfer may cross the end of one.

model = cp_model.CpModel()
offset = model.new_int_var(0, PAGE - 1, "offset")
width = model.new_int_var_from_domain(cp_model.Domain.from_values([1, 2, 4, 8]), "width")
beats = model.new_int_var(1, 16, "beats")
size = model.new_int_var(1, 128, "size")
writes, locked = model.new_bool_var("writes"), model.new_bool_var("locked")
model.add_multiplication_equality(size, width, beats)
model.add_modulo_equality(0, offset, width)
model.add(offset + size <= PAGE)
model.add(beats == 1).only_enforce_if(locked)
model.add_implication(locked, writes)


def cache_lines(offset: int, size: int) -> int:
    """The code under test. It forgets that a transfer can touch three lines of 64 bytes."""
    return 1 + (offset % 64 + size > 64)


with cpshave.Session(model) as session:
    print(f"{session.solve(count=True).count:,} transfers are legal")
    transfers = session.sample(1000, seed=1, distinct=True)
    print("widths drawn:", sorted(Counter(t["width"] for t in transfers).items()))
    for transfer in transfers:
        start, length = transfer["offset"], transfer["size"]
        if cache_lines(start, length) != len({at // 64 for at in range(start, start + length)}):
            print("wrong for", transfer)
            break
    session.choose(locked, 1)  # To steer the next tests to a corner.
    print("a locked one:", session.sample(seed=1)[0])
