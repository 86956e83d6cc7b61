"""Internal: `run --explain` and `run --check`. Each host has a `places.py`, built on these.

records     Which line of the user's code made each constraint and variable of a live model.
telling     What is printed after a solve.
cpmpy       The `places.py` of CPMpy, which has no package here: it is solved through CP-SAT.

No host is changed until someone asks for either.
"""
