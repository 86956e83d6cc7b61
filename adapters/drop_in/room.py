"""Keeping the host's workers off one core while we search, on Linux.

Eight workers on two cores would leave our thread a fifth of one. A priority can be lowered but not
raised again, while an affinity can be given back. But whatever a thread starts inherits its
affinity for good, so this is only for a solve during which none of the caller's code can run.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def bystanders(has_callbacks: bool) -> set[int]:
    """Call this on the thread that is to run the host. If the set is empty, keep no core."""
    if sys.platform != "linux" or has_callbacks:
        return set()
    alive = _threads()
    others = (thread for thread in threading.enumerate() if thread.native_id in alive)
    callers = {thread.native_id for thread in others if not thread.name.startswith("cpshave")}
    return alive if callers == {threading.get_native_id()} else set()


@contextmanager
def core_kept_from(host: int, bystanders: set[int]) -> Iterator[None]:
    """The host's threads are `host` and any that is no bystander. New ones inherit their cores."""
    allowed = os.sched_getaffinity(0)
    fewer = allowed - {max(allowed)}

    def move(before: set[int], after: set[int]) -> None:
        seen = bystanders - {host}
        while after and (new := _threads() - seen):  # One may be born meanwhile.
            for thread in new:
                with suppress(OSError):  # It has ended.
                    if os.sched_getaffinity(thread) == before:
                        os.sched_setaffinity(thread, after)
            seen |= new

    try:
        move(allowed, fewer)
        yield
    finally:
        move(fewer, allowed)


def _threads() -> set[int]:
    try:
        return set(map(int, os.listdir("/proc/self/task")))
    except OSError:
        return set()
