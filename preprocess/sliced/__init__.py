"""Internal: the engine that propagates 512 states at once. Read it in this order:

block.py         the state of 512 tests
propagation.py   the loop that revises a block, and calls one propagator for each kind:
                 binary.py (on arcs.py), table.py (on triples.py), graph.py, literals.py,
                 all_different.py, sums.py (on digits.py), difference.py, linear.py, element.py,
                 circuit.py, cumulative.py
assumptions.py   filling a block with tests, and reading off those that failed
worker.py        one thread: its block, and its copy of the domains (on bitsets.py)
protocol.py      how the threads share out tests and agree on removals
pool.py          starting the threads, from Python
matrix.py        keeping blocks, for the levels above SAC
probe.py         one block of tests on ranges

`sweep` in `consistency/sac.py` is the whole cycle in a few lines: draw tests, reset the block,
assume them, propagate, and discard the values that failed.
"""
