"""Internal: the search of one network, in 512 lanes on each thread. Read it in this order:

lanes.py       512 depth-first searches in one block, and one step of them all; on state.py
paths.py       each lane's decisions: going down, backing up, and stealing
levels.py      undoing, in all lanes at once
branching.py   what each lane decides next; choices.py ranks the candidates
pool.py        the lanes of all threads, as one tree
root.py        the domains that the tree starts from, under assumptions
guesses.py     which values to try first; goal.py is what is minimised
search.py      restarts and objectives: one solution, the best, or all
counting.py    counting, by independent parts
dives.py       512 descents with no way back, for exact domains
joins.py       listing loose arithmetic in a given order, with no propagation
"""
