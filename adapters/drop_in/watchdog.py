"""A thread that looks after a compiled host while that holds the caller's thread.

The host drops a request to stop that comes before its search has begun, so requests are repeated.
And Python runs no signal handler until the host returns. But it does write each signal's number to
a *wake-up socket*, which this thread reads. So the host needs no handler of its own, Ctrl-C means
the same at every stage, and nothing that a handler calls takes a lock.
"""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context

REPEAT = 0.002  # Seconds between two requests to stop.


def may_catch_sigint() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is not None


class Watchdog:
    """It calls `look` again and again, which returns the seconds until the next time, or None."""

    def __init__(
        self, look: Callable[[], float | None], on_sigint: Callable[[], object] | None
    ) -> None:
        self._look = look
        self._on_sigint = on_sigint
        self._is_over = False
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self._earlier_socket = -1  # An event loop's.

    def wake(self) -> None:
        """Any thread may call this, and a signal handler too."""
        with suppress(OSError):  # It is full, or closed.
            self._writer.send(b"\0")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Raises `RuntimeError` if no thread can be started."""
        thread = threading.Thread(target=copy_context().run, args=[self._run], name="cpshave watch")
        with self._reader, self._writer, ExitStack() as undo:
            if self._on_sigint:
                own = self._writer.fileno()
                self._earlier_socket = signal.set_wakeup_fd(own, warn_on_full_buffer=False)
                undo.callback(signal.set_wakeup_fd, self._earlier_socket)
            try:
                thread.start()
                yield
            finally:
                self._is_over = True
                self.wake()
                if thread.ident:
                    thread.join()

    def _run(self) -> None:
        with suppress(OSError):  # KeyboardInterrupt has cut the join short.
            while not self._is_over:
                self._reader.settimeout(self._look())
                with suppress(TimeoutError):
                    self._hear(self._reader.recv(4096).replace(b"\0", b""))

    def _hear(self, signals: bytes) -> None:
        for number in signals:
            if number == signal.SIGINT and self._on_sigint:
                self._on_sigint()
            elif self._earlier_socket >= 0:
                with suppress(OSError):
                    os.write(self._earlier_socket, bytes([number]))
