"""Keeping the host's workers off one core while we search, on Linux.

Eight workers on two cores would leave our thread a fifth of one. A priority can be lowered but not
raised again, while an affinity can be given back. But whatever a thread starts inherits its
affinity for good, so this is only for a solve during which none of the caller's code can run.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from cpshave.adapters.drop_in.policy import Traits
from cpshave.runtime import tuning
from cpshave.runtime.cores import available_cores


def kept_for_us(traits: Traits) -> Callable[[], AbstractContextManager[None]]:
    """Return the setting of our search. Call this on the thread that is to run the host."""
    cores, host = available_cores(), threading.get_native_id()
    is_crowded = 1 < cores < tuning.CROWDED_SHARE * ((traits.threads or cores) + 1)
    if sys.platform != "linux" or traits.observed or traits.sequential or not is_crowded:
        return nullcontext
    alive = _threads()
    others = (thread for thread in threading.enumerate() if thread.native_id in alive)
    if {thread.native_id for thread in others if not thread.name.startswith("cpshave")} != {host}:
        return nullcontext
    return lambda: core_kept_from(host, alive | {threading.get_native_id()})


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
