"""The process's worker threads."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
Outcome = TypeVar("Outcome")

# Within `leaving_no_thread`, a list that gets the block's pool when it first needs one.
_own_pools: ContextVar[list[Executor] | None] = ContextVar("own_pools", default=None)


@cache
def _pool(_pid: int) -> Executor:
    """One pool per process: a forked child inherits the object but not its threads."""
    return _new_pool()


@contextmanager
def leaving_no_thread() -> Iterator[None]:
    """What the block runs `in_background` has threads of its own, which end with the block."""
    pools: list[Executor] = []
    token = _own_pools.set(pools)
    try:
        yield
    finally:
        _own_pools.reset(token)
        for pool in pools:
            pool.shutdown()


def _present_pool() -> Executor:
    if (pools := _own_pools.get()) is None:
        return _pool(os.getpid())
    if not pools:
        pools.append(_new_pool())
    return pools[0]


def _new_pool() -> Executor:
    from concurrent.futures import ThreadPoolExecutor  # Refused once the main thread has ended.

    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="cpshave")


def in_background(work: Callable[[*Arguments], Outcome], *arguments: *Arguments) -> Future[Outcome]:
    context = copy_context()
    try:
        return _present_pool().submit(context.run, lambda: work(*arguments))
    except RuntimeError as error:  # Threads that outlive the main one find the pools shut down.
        if "shutdown" not in str(error):
            raise
    future: Future[Outcome] = Future()

    def settle() -> None:
        try:
            future.set_result(context.run(work, *arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=settle).start()
    return future


def on_core(number: int, work: Callable[[], Outcome]) -> Outcome:
    """Start on a core of one's own. Linux can leave threads that wake together on one core for
    longer than a whole run takes. The thread is free to move again at once.
    """
    with suppress(OSError, AttributeError):
        allowed = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [allowed[number % len(allowed)]])
        os.sched_setaffinity(0, allowed)
    return work()
