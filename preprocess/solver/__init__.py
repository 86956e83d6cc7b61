"""Internal: one model, lowered once, and asked many times under assumptions.

solver.py      the questions, and the snapshots that they start from
verifier.py    the check of every solution against the model
domains.py     exact domains, by the next two
diver.py       a root that follows the assumptions, and the solutions that are kept
supports.py    the search for solutions that have unproved values
graphs.py      the counting graphs, and what is kept of them
boxes.py       projections that the lanes cannot list
shrinking.py   from a set that suffices to a minimal one, as for a core
"""
