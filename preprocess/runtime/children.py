"""Child processes that do not outlive their parent."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1
_SYNCHRONIZE, _INFINITE, _SIGNALLED = 0x100000, -1, 0


def die_with(parent: int) -> None:
    """Have the system end this process when `parent` ends, even if that is killed.

    A thread could not do it, since a solver may hold the GIL for hours. macOS has no such service.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if sys.platform == "win32":
        kernel32 = ctypes.WinDLL("kernel32")
        kernel32.OpenProcess.restype = ctypes.c_void_p
        process = ctypes.c_void_p(kernel32.OpenProcess(_SYNCHRONIZE, False, parent))
        if not process or kernel32.WaitForSingleObject(process, 0) == _SIGNALLED:
            os._exit(1)  # It ended while this one was starting.
        registration = ctypes.byref(ctypes.c_void_p())
        # When the wait ends, Windows calls `ExitProcess(1)` on a thread of its own.
        kernel32.RegisterWaitForSingleObject(
            registration, process, kernel32.ExitProcess, ctypes.c_void_p(1), _INFINITE, 0
        )
    elif os.getppid() != parent:  # The same, and then no signal will come.
        os._exit(1)
