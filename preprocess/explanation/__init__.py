"""Internal: why a model is infeasible, or a value impossible. Read it in this order:

reasons.py     the steps, and the work that each gets
subject.py     the model, as its host lets us take it apart
oracle.py      deciding one part of it: by witnesses.py, local search, selectors.py, or the host
core.py        the constraints that clash; ranges.py the declared ranges
relaxation.py  the bounds to move, of rows in linear.py; correction.py what to drop
findings.py    what those have found
chains.py      the steps by which filtering finds it: replay.py, tracer.py and narration.py
story.py       the result; report.py and repairs.py put it by source line or by constraint
proof.py       DRAT proofs of a presolve
"""
