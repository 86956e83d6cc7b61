"""Internal: finding, listing and counting solutions. Read it in this order:

lanes.py       512 depth-first searches in one block, and one step of them all; on state.py
paths.py       each lane's decisions: going down, backing up, and stealing
levels.py      undoing, in all lanes at once
branching.py   what each lane decides next; choices.py ranks the candidates
crew.py        the lanes of all threads, as one tree
guesses.py     which values to try first; goal.py is what is minimised
search.py      restarts and objectives: one solution, the best, or all
counting.py    counting, by independent parts
joins.py       listing loose arithmetic in a given order, with no propagation
exact.py       the level `exact`
portfolio.py   the search, its check and its rivals (sat.py, cliques.py, backends.py)
boxes.py       projections that the lanes cannot list
race.py        when the rival starts, and when we leave
"""
