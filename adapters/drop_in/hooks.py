"""Switching the drop-in solvers on for code that knows nothing of them.

Blocks may nest, and overlap across threads. The hosts are patched once, when the first block
opens or when the program imports them, and are restored when the last block closes.

Each host has a module of ours with a function `overrides()`, which yields what to replace: the
class, the attribute and its new value. A replacement asks `settings_for` at each solve.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from cpshave.adapters.drop_in.policy import PIPELINES, Decision
from cpshave.adapters.drop_in.settings import DropIn, Settings
from cpshave.runtime.arguments import choice
from cpshave.runtime.errors import InputError

# A host's module; a name that tells it from a program's own module; and our modules for it, in
# `cpshave.adapters`. Those named `places` are used only once a block explains or checks.
_HOSTS = {
    "ortools.sat.python.cp_model": ("CpSolver", "cpsat.solver", "cpsat.places"),
    "constraint": ("BacktrackingSolver", "python_constraint.solver", "python_constraint.places"),
    "cpmpy": ("SolverLookup", "places.cpmpy"),
}

_lock = threading.RLock()  # Guards the three below. Nothing is imported while it is held.
_blocks: dict[object, tuple[threading.Thread, Settings]] = {}  # Those that are open, oldest first.
_patched: set[str] = set()
_undo = ExitStack()


@contextmanager
def drop_ins(
    pipeline: str = "auto",
    on_solve: Callable[[Decision], object] | None = None,
    *,
    explain: bool = False,
) -> Iterator[None]:
    """Within the block, CP-SAT's `CpSolver` and python-constraint's solvers act as the drop-ins.

    This holds for every thread, and for solvers made earlier. A solve follows the innermost block
    of its own thread, or else the latest open block; that block's `on_solve` is told the decision.
    With `explain`, an infeasible solve prints the lines of the program that clash.
    """
    if on_solve is not None and not callable(on_solve):
        raise InputError(f"on_solve must be a function, not {on_solve!r}")
    settings = Settings(choice("pipeline", pipeline, *PIPELINES), "sac", on_solve, explain)
    block = object()
    try:
        _open(block, settings)
        yield
    finally:
        _close(block)


def switch_on(
    pipeline: str, on_solve: Callable[[Decision], object] | None, explain: bool, check: bool
) -> None:
    """Open a block that lasts until the process ends."""
    _open(object(), Settings(pipeline, "sac", on_solve, explain, check))


def settings_for(solver: object) -> Settings:
    """Return what a solve on this thread follows. A choice made on a solver of ours comes first.

    A replacement can outlive the last block, as a bound method. It then passes models through.
    """
    opened = _blocks.copy().values()
    here = threading.current_thread()
    blocks = [s for thread, s in opened if thread is here] or [s for _, s in opened]
    if not isinstance(solver, DropIn):
        return blocks[-1] if blocks else Settings("pass")
    own = solver._settings()
    block = blocks[-1] if blocks else own
    return Settings((own if own.forced else block).pipeline, own.consistency, block.on_solve)


def _open(block: object, settings: Settings) -> None:
    with _lock:
        _blocks[block] = threading.current_thread(), settings
        if len(_blocks) == 1:
            watcher = _ImportWatcher()
            sys.meta_path.insert(0, watcher)
            _undo.callback(watcher.leave)
    for host in _HOSTS:
        if sys.modules.get(host):
            _patch(host, import_module(host))  # Waits, if another thread is still importing it.


def _close(block: object) -> None:
    with _lock:
        del _blocks[block]
        if not _blocks:
            _patched.clear()
            _undo.close()


def _patch(host: str, module: ModuleType) -> None:
    mark, *ours = _HOSTS[host]
    explains = any(own.explain or own.check for _, own in _blocks.copy().values())
    for name in ours:
        if hasattr(module, mark) and (explains or "places" not in name):
            _apply(name)


def _apply(ours: str) -> None:
    overrides = list(import_module(f"cpshave.adapters.{ours}").overrides())
    with _lock:
        if not _blocks or ours in _patched:
            return
        _patched.add(ours)
        for owner, name, new in overrides:
            if name in vars(owner):
                _undo.callback(setattr, owner, name, vars(owner)[name])
            else:  # It is inherited.
                _undo.callback(delattr, owner, name)
            setattr(owner, name, new)


class _ImportWatcher:
    """Patches a host once the program imports it, so that an unused one is never loaded."""

    def leave(self) -> None:
        # A new list, since another thread's import may be walking the old one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _HOSTS:
            return None
        finders = sys.meta_path
        later = finders[finders.index(self) + 1 :] if self in finders else []
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_patch(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:  # A zip file has one loader for all its modules.
                    _patch(name, module)

            spec.loader.exec_module = execute_and_patch  # type: ignore[method-assign]
        return spec
