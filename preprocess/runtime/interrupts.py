"""Holding Ctrl-C back for a moment.

Python's thread pools and its import machinery are not safe from `KeyboardInterrupt`: it can leave
a lock held, a thread that nothing will end, or NumPy half imported for the rest of the process.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """A Ctrl-C in the block takes effect at its end. The block must be brief."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending = []
    try:
        signal.signal(signal.SIGINT, lambda *details: pending.append(details))
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pending:
            handler(*pending[0])
