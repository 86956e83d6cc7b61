"""`cpshave run`: `python SCRIPT.py`, with the drop-ins on until the process ends.

`runpy` would not do: it gives a relative `__file__`, and takes `__main__` away again after the
script's last line, when its threads and exit handlers may still need it.
"""

import argparse
import builtins
import os
import sys
from importlib.machinery import SourceFileLoader
from types import ModuleType

from cpshave.adapters.drop_in.hooks import switch_on
from cpshave.adapters.drop_in.policy import PIPELINES
from cpshave.runtime.errors import InputError
from cpshave.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pipeline", choices=PIPELINES, default="auto", help="force one choice")
    parser.add_argument(
        "--explain", action="store_true", help="if a solve is infeasible, name the lines that clash"
    )
    parser.add_argument(
        "--check", action="store_true", help="report what holds in every solution of each model"
    )
    # One list, since argparse would drop a "--" that follows the script.
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="SCRIPT.py [ARGS...]")
    parser.usage = "%(prog)s [--pipeline NAME] [--explain] [--check] SCRIPT.py [ARGS...]"


def run(arguments: argparse.Namespace) -> None:
    words = arguments.command[arguments.command[:1] == ["--"] :]
    if not words:
        raise InputError("a script is required (see cpshave run --help)")
    if not os.path.isfile(script := words[0]):
        raise InputError(f"{script}: no such file")
    on_solve = None if arguments.check else _report  # Above a report it would read as a verdict.
    switch_on(arguments.pipeline, on_solve, arguments.explain, arguments.check)
    sys.argv = words
    if not sys.flags.safe_path:
        sys.path[0] = os.path.dirname(os.path.realpath(script))
    _execute(os.path.join(os.getcwd(), script))


def _execute(path: str) -> None:
    loader = SourceFileLoader("__main__", path)
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(
        __file__=path, __loader__=loader, __cached__=None, __builtins__=builtins, __annotations__={}
    )
    try:
        exec(compile(loader.get_data(path), path, "exec", dont_inherit=True), vars(main))
    except Exception as error:  # It is the script's, even if its class is one of ours.
        own = error.__traceback__ and error.__traceback__.tb_next
        sys.excepthook(type(error), error.with_traceback(own), own)
        sys.exit(1)


def _report(decision: object) -> None:
    print(f"cpshave: {printable(decision)}", file=sys.stderr)
