"""The `cpshave` command: parse the arguments, run one command, turn errors into exit statuses."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from cpshave.runtime.errors import Error, InputError
from cpshave.runtime.text import printable

# Each is a module with `add_arguments(parser)` and `run(arguments)`, imported only if chosen.
COMMANDS = {
    "presolve": "remove the values that no solution uses",
    "encode": "write a model as CNF",
    "solve": "presolve, then solve or count",
    "check": "report fixed variables, dead values and constraints that never bind",
    "explain": "say why a value is impossible, or why the model is infeasible",
    "compare": "time the host solver alone and after presolve",
    "run": "run a Python program with the drop-in solvers switched on",
    "warm": "check that the kernels load; they come compiled",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # `run` lends the process to the user's program, and leaves its streams and errors to it.
    ours = words[:1] != ["run"]
    if ours and argv is None:
        _set_up_process()
    parser = _Parser(prog="cpshave", description="Presolve for constraint models.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = import_module(f"cpshave.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if ours and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parser.parse_args(words)
        arguments.run(arguments)
        sys.stdout.flush()
    except Error as error:
        return _fail(error, 2 if isinstance(error, InputError) else 1)
    except (MemoryError, OSError, KeyboardInterrupt, ImportError) as error:
        # OR-Tools turns a Ctrl-C during its import into an `ImportError`.
        cause = error.__cause__ if isinstance(error, ImportError) else error
        if not ours or not isinstance(cause, MemoryError | OSError | KeyboardInterrupt):
            raise
        status = _after(cause)
        if argv is None:  # Wait neither for our threads, nor for output that cannot be written.
            os._exit(status)
        return status
    if ours and argv is None:
        gc.freeze()  # The process is about to end; sweeping its objects would only delay that.
    return 0


def _set_up_process() -> None:
    gc.set_threshold(100_000)  # Imports and models make many objects, and little garbage.
    # Else importing NumPy starts threads for linear algebra, which spin and are never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _after(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return _fail("interrupted", 130)
    if isinstance(error, BrokenPipeError):  # The reader has seen enough.
        return 0
    return _fail("out of memory" if isinstance(error, MemoryError) else error, 2)


def _fail(reason: object, status: int) -> int:
    print(f"cpshave: {printable(reason)}", file=sys.stderr, flush=True)
    return status
