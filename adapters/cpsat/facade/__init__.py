"""Internal: all that makes an answer of ours look like CP-SAT's. Add no feature through it.

solving.py     the one way in: run the host, announce an answer, or give a listing
audience.py    the caller's callback, while the host calls it
recital.py     and while we do
callbacks.py   putting our methods in place of its own
responses.py   making a response, and counting the host's work in one
"""
