"""Internal: counting without listing, and all that follows from a count.

The search branches, propagates, splits what is left into components, and caches each. Its trace is
a graph of sums and products. One pass up that graph gives the count, one pass down the count for
each value, and one walk a uniform sample. Under assumptions the same graph is only evaluated again.

    normal_form.py   the network, in the few kinds that split well
    state.py         the domains and what is left of each constraint, with their trails
    residues.py      what is left of a constraint
    propagation.py   arc consistency, and probing
    order.py         the order of branching, by min-fill
    components.py    splitting
    cache.py         from a component's fingerprint to its node
    builder.py       the search
    graph.py         its trace
    naturals.py      integers of any size, for kernels
    evaluation.py    the passes up and down
    sampling.py      the walk
    space.py         the questions, in the model's terms
"""
