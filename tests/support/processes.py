"""Running the product as users do, in a process of its own."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WINDOWS = sys.platform == "win32"

# Windows sends Ctrl-C to all on a console, and only a process on that console can press it.
_PRESS_CTRL_C = """
import ctypes, sys
kernel32 = ctypes.WinDLL("kernel32")
kernel32.FreeConsole()
assert kernel32.AttachConsole(int(sys.argv[1]))
kernel32.SetConsoleCtrlHandler(None, True)
assert kernel32.GenerateConsoleCtrlEvent(0, 0)
"""
# A job in the background inherits "ignore Ctrl-C".
_HEED_CTRL_C = """
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.platform == "win32":
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(None, False)
"""


def posix_only(reason):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {reason}")


def not_on_wine(reason):
    return pytest.mark.skipif(WINDOWS and "WINEPREFIX" in os.environ, reason=f"on Wine, {reason}")


needs_kissat = posix_only("working Kissat")
BACKENDS = "auto", "cadical", pytest.param("kissat", marks=needs_kissat), "cpsat"


def affinity():
    """The cores that this thread may run on, where the system tells."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def python(*words, check=True, cwd=ROOT, typed="", **environment):
    command = [sys.executable, *map(str, words)]
    env = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    done = subprocess.run(
        command, input=typed, capture_output=True, text=True, cwd=cwd, env=env, timeout=300
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def cli(*words, **settings):
    return python("-m", "cpshave", *words, **settings)


@contextmanager
def running(program, *words):
    """Yield a process that runs the text `program`, and that `press_ctrl_c` can reach."""
    with subprocess.Popen(
        [sys.executable, "-c", _HEED_CTRL_C + program, *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        creationflags=subprocess.CREATE_NO_WINDOW if WINDOWS else 0,  # A console of its own.
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def press_ctrl_c(process):
    """As at a terminal, it reaches the process's children too."""
    if WINDOWS:
        python("-c", _PRESS_CTRL_C, process.pid)
    else:
        os.killpg(process.pid, signal.SIGINT)
