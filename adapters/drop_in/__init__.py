"""Internal: what the drop-ins of all hosts share. A host's own package only translates.

settings.py  what the caller asked for, on one of our solvers or in a block of `drop_ins`
hooks.py     they make the hosts' own solvers act as the drop-ins
policy.py    every choice, from the traits of a model. The `Decision` says what came of it.
lineup.py    the engines that race a compiled host; watchdog.py looks after that host
search.py    our side of that race; room.py gets it a core
turn.py      any work of ours on one model, and what happens if it cannot be done

Only `search` imports anything heavy.
"""
