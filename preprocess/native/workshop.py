"""Compiling kernels in child processes, one for each core.

So Numba's settings and memory stay out of the caller's process, kernels compile side by side, and
a run that is stopped need not wait. Starting a child takes a second, so it is kept for the next
request, and leaves by itself when none comes. Each child writes the cache too: work that a caller
gave up on is not lost.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections import defaultdict, deque
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache

from cpshave.native.sources import Role, Source, reached
from cpshave.runtime.control import TICK, Control
from cpshave.runtime.cores import available_cores
from cpshave.runtime.errors import Error

_MOST_CHILDREN = 4
# The caller's path comes last, so that no file beside a script can pass for a standard module.
_PROGRAM = (
    "import sys; sys.path += sys.argv[1:]; import cpshave.native.compiler.server as s; s.serve()"
)
_idle: dict[int, deque["_Child"]] = defaultdict(deque)  # By process: a fork inherits none.


def compiled(keys: dict[Source, str], control: Control) -> dict[Source, bytes]:
    """Return the object file of each kernel, which must come out with the given key."""
    _announce()
    futures = {kernel: Future[bytes]() for kernel in sorted(keys, key=_size, reverse=True)}
    waiting = deque(futures)

    def work() -> None:
        with suppress(IndexError):
            while kernel := waiting.popleft():
                try:
                    futures[kernel].set_result(_compile(kernel, keys[kernel]))
                except Exception as error:
                    futures[kernel].set_exception(error)

    for _ in range(min(len(keys), available_cores(), _MOST_CHILDREN)):
        threading.Thread(target=work, daemon=True).start()
    try:
        while left := len(wait(futures.values(), TICK).not_done):
            control.compiling = len(keys) - left, len(keys)
            control.check()
    finally:
        waiting.clear()
        control.compiling = None
    return {kernel: future.result() for kernel, future in futures.items()}


@cache
def _announce() -> None:
    logging.getLogger("cpshave").info("compiling kernels; they are cached for later runs")


def _size(kernel: Source) -> int:
    parts = [part for part in reached(kernel) if part is kernel or part.role != Role.KERNEL]
    return sum(len(part.function.__code__.co_code) for part in parts)


def _compile(kernel: Source, key: str) -> bytes:
    idle, reply = _idle[os.getpid()], None
    with suppress(IndexError):
        reply = (child := idle.pop()).ask(kernel.symbol, key)
    if reply is None:
        reply = (child := _Child()).ask(kernel.symbol, key)
    if reply is None:
        raise Error(f"cannot compile kernels: {sys.executable} ended with status {child.status}")
    idle.append(child)
    if isinstance(reply, str):
        raise Error(f"cannot compile {kernel.symbol}: {reply}")
    return reply


class _Child:
    def __init__(self) -> None:
        # None of the caller's settings for Numba may apply, but those that the key and cache read.
        kept = ("NUMBA_CACHE_DIR", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")
        environment = {k: v for k, v in os.environ.items() if k[:6] != "NUMBA_" or k in kept}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
        except (OSError, TypeError) as error:
            raise Error(f"cannot start {sys.executable!r} to compile kernels: {error}") from error
        threading.Thread(target=self._process.wait, daemon=True).start()  # To leave no zombie.

    @property
    def status(self) -> int:
        return self._process.wait()

    def ask(self, symbol: str, key: str) -> bytes | str | None:
        """Return an object file, or the text of an error, or None if the child has gone."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            os.write(requests.fileno(), f"{symbol} {key}\n".encode())
            return pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            requests.close()
            replies.close()
            return None
