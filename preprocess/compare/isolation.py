"""Runs are made in a child process, so that a crash or a hang costs one row.

The child is a new interpreter. A fork would inherit locks that the caller's threads hold, and
`multiprocessing` would run the caller's script again. It serves run after run, since starting it
takes longer than many runs do, and is replaced after any run that gave no answer.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from cpshave.compare.measurement import measure, prepare
from cpshave.compare.parcel import Parcel, Unsendable
from cpshave.compare.runs import Run, Task
from cpshave.runtime.children import die_with

_GRACE_SECONDS = 5.0
_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve()"

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection

    def _passing(handle: int) -> dict[str, Any]:
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}

else:
    from multiprocessing.connection import Connection

    def _passing(handle: int) -> dict[str, Any]:
        return {"pass_fds": [handle]}


class _Child:
    def __init__(self) -> None:
        self.pipe, far_end = Pipe()
        with far_end:
            arguments = [far_end.fileno(), os.getpid(), *sys.path]
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                **_passing(far_end.fileno()),
            )

    def end(self) -> int:
        """Return its exit status."""
        self._process.kill()
        self.pipe.close()
        return self._process.wait()


class Runner:
    def __init__(self) -> None:
        self._child: _Child | None = None

    def run(self, task: Task, parcel: Parcel) -> Run:
        """Raises `Unsendable` if the child cannot make the model."""
        try:
            reply = self._ask(task, parcel)
        except (EOFError, ConnectionError):
            return Run(task, "crashed", note=f"its process ended with status {self.close()}")
        if isinstance(reply, Unsendable):
            raise reply
        if reply.status in ("timeout", "crashed"):  # It may have left threads at work.
            self.close()
        return reply

    def _ask(self, task: Task, parcel: Parcel) -> Run | Unsendable:
        if self._child is None:
            self._child = _Child()
            self._child.pipe.recv()  # No deadline yet: it is still importing.
        self._child.pipe.send((task, parcel))
        if self._child.pipe.poll(2 * task.time_limit + _GRACE_SECONDS):
            return self._child.pipe.recv()
        return Run(task, "timeout", {"solve": task.time_limit})

    def close(self) -> int | None:
        """End the child, if there is one, and return its exit status."""
        child, self._child = self._child, None
        return child.end() if child else None


def serve() -> None:
    """The child's program. It ends when its parent does, and leaves Ctrl-C to it."""
    pipe = Connection(int(sys.argv[1]))
    die_with(int(sys.argv[2]))
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        prepare()
        pipe.send("ready")
        while True:
            pipe.send(_reply(*pipe.recv()))


def _reply(task: Task, parcel: Parcel) -> Run | Unsendable:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return measure(task, parcel.unpacked(folder))
        except Unsendable as error:
            return error
