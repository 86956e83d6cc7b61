"""Internal: who runs, for how long, and whose answer stands. Read it in this order:

engine.py      what the scheduler asks of an engine
scheduler.py   the one loop over engines
incumbent.py   the best solution, and the one place where claims are compared
given.py       the solutions that a listing has handed out
engines.py     our search, a SAT solver (clauses.py, cliques.py) and a model solver, as engines
patience.py    when a search calls for help, and when it leaves
portfolio.py   which engines take which question; exact.py does so for the level `exact`
backends.py    the other solvers, by name

The first four import nothing heavy, since a drop-in has a scheduler for every solve.
"""
