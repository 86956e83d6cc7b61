"""Compiling the usual kernels ahead of need, so that a drop-in never waits for the compiler."""

import subprocess
import sys
import threading
import time
from contextlib import suppress

from cpshave.kernels import shelf

_SECONDS_TO_COMPILE = 300


def warm() -> None:
    """Run every kernel that a drop-in can need, on a binary network and on a general one."""
    import cpshave
    from cpshave.control import Control
    from cpshave.encoding.formatting import DIMACS, formatted

    network = cpshave.Network()
    names = [network.add_variable(name, range(3)) for name in "wxyz"]
    network.add_predicate(names[:2], lambda w, x: w != x)
    cpshave.solve(network, "cadical")
    network.add_predicate(names[1:], lambda x, y, z: x + y != z)
    network.add_table(names, [(0, 1, 1, 0), (1, 0, network.ANY, 2)])
    cpshave.solve(network, count=True)
    for encoding in ("mixed", "direct"):
        cnf = cpshave.encode(network, encoding, consistency=None)
    cpshave.encode(_with_graph(), consistency=None)
    list(formatted(cnf._clauses.literals, DIMACS, Control()))


def _with_graph() -> object:
    from cpshave.model.public import Network

    network = Network()
    network.add_linear({network.add_variable(i, range(4)): 1 for i in range(8)}, 9, 9)
    return network


def warm_in_background() -> None:
    """Start `cpshave warm` in a process of its own, unless one was started lately."""
    for folder in shelf.folders():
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
