"""Internal: what holds in every solution of a model, told to its author. Read it in this order:

survey.py      the steps, and the time that each gets
findings.py    what they have proved, by index
values.py      dead values, and enforcement that is never true
redundancy.py  constraints that the others imply: duplicates.py, clauses.py, breaches.py
causes.py      the rules that kill a value, or imply a constraint
surprise.py    which findings deserve a look
remarks.py     the findings by source line, the most surprising first; families.py groups variables
text.py        the remarks for a terminal, and page.py as HTML, with grids.py
changes.py     what a presolve has changed
"""
