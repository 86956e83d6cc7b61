"""Keeping the host's workers off one core while we search, on Linux.

Eight workers on two cores would leave our thread a fifth of one. A priority can be lowered but not
raised again, while an affinity can be given back.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_one_race = threading.Lock()  # Two would each take the other's restriction for the caller's own.


def threads_now() -> set[int]:
    if sys.platform != "linux":
        return set()
    try:
        return set(map(int, os.listdir("/proc/self/task")))
    except OSError:
        return set()


@contextmanager
def core_kept_from(host: int, bystanders: set[int]) -> Iterator[None]:
    """The host's threads are `host` and any that is no bystander. New ones inherit their cores."""
    if host not in bystanders or not _one_race.acquire(blocking=False):
        yield
        return
    allowed = os.sched_getaffinity(0)
    fewer = allowed - {max(allowed)}

    def move(before: set[int], after: set[int]) -> None:
        seen = bystanders - {host}
        while after and (new := threads_now() - seen):  # One may be born meanwhile.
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
        _one_race.release()
