"""Compiling the kernels ahead of need, so that a drop-in never waits for the compiler."""

import pkgutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from cpshave.native import cache

if TYPE_CHECKING:
    from cpshave.runtime.control import Progress

_FOLDERS_WITH_KERNELS = ("lowering", "consistency", "encoding", "search", "explanation")
_SECONDS_TO_COMPILE = 300


def warm(progress: "Callable[[Progress], object] | None" = None) -> bool:
    """Load every kernel, and compile those that the cache lacks. Say whether it has kept them."""
    from cpshave.native.loader import addresses_of, key_of
    from cpshave.native.sources import SOURCES, Role
    from cpshave.runtime.control import Control
    from cpshave.runtime.plugins import KERNEL_MODULES

    for name in ("cpshave.native.foreign", *KERNEL_MODULES):
        import_module(name)
    for folder in _FOLDERS_WITH_KERNELS:
        package = import_module(f"cpshave.{folder}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    kernels = [source for source in list(SOURCES.values()) if source.role == Role.KERNEL]
    addresses_of(kernels, Control(None, progress))
    return all(cache.read(kernel.symbol, key_of(kernel)) for kernel in kernels)


def warm_in_background() -> None:
    """Start `cpshave warm` in a process of its own, unless one was started lately."""
    for folder in cache.folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            mark = folder / "warming"
            if not mark.exists() or time.time() - mark.stat().st_mtime > _SECONDS_TO_COMPILE:
                mark.touch()
                _detach([sys.executable, "-P", "-m", "cpshave", "warm"])
            return


def _detach(command: list[str]) -> None:
    nothing = subprocess.DEVNULL
    child = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
    threading.Thread(target=child.wait, daemon=True).start()  # So that it leaves no zombie.
