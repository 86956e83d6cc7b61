"""Arguments and terminal output that several commands share."""

import argparse
import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from cpshave.consistency.options import ALIASES, LEVELS
from cpshave.encoding.scheme import ENCODINGS

if TYPE_CHECKING:
    from cpshave.runtime.control import Progress

_SECONDS_BEFORE_BAR = 1.0


def add_file(parser: argparse.ArgumentParser) -> None:
    kinds = "XCSP (.xml), DIMACS (.cnf, .dimacs) or CP-SAT (.pb, .pb.txt)"
    parser.add_argument("file", metavar="FILE", help=kinds)


def add_consistency(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--consistency",
        choices=[*LEVELS, *ALIASES],
        default="sac",
        metavar="LEVEL",
        help="; ".join(f"{name}: {text}" for name, text in LEVELS.items()) + " (default: sac)",
    )


def add_encoding(parser: argparse.ArgumentParser) -> None:
    summary = "; ".join(f"{name}: {text}" for name, text in ENCODINGS.items())
    parser.add_argument(
        "--encoding", choices=ENCODINGS, default="mixed", help=f"{summary} (default)"
    )
    parser.add_argument("-k", type=int, help="for k-ac (default: 1)")
    parser.add_argument("-i", type=int, help="for ij (default: 1)")
    parser.add_argument("-j", type=int, help="for ij (default: 2)")


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time-limit", type=float, metavar="S", help="stop after S seconds")


def add_resources(parser: argparse.ArgumentParser) -> None:
    add_time_limit(parser)
    parser.add_argument("--threads", type=int, metavar="N", help="default: all cores")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document))


@contextmanager
def reporting() -> Iterator[Callable[["Progress"], None] | None]:
    """Show notices on standard error; yield a progress callback that draws a bar on a terminal."""
    logger, handler = logging.getLogger("cpshave"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("cpshave: %(message)s"))
    logger.setLevel(logging.INFO)
    with ExitStack() as stack:
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        yield _Bar(stack) if sys.stderr.isatty() else None


class _Bar:
    """Appears only once a run is long, so that short ones do not pay for importing rich."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._bar: Any = None

    def __call__(self, progress: "Progress") -> None:
        if progress.seconds < _SECONDS_BEFORE_BAR:
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress as Display

            display = Display(console=Console(stderr=True), transient=True)
            self._bar = self._stack.enter_context(display)
            self._task = self._bar.add_task("", total=None)
        text, values = progress.phase, progress.values
        if progress._share is not None:
            text += f", about {progress._share:.2%} of the tree"
            self._bar.update(self._task, total=1, completed=progress._share)
        elif values:
            text += f", pass {progress.tests // values + 1}, {progress.removed:,} removed"
            self._bar.update(self._task, total=values, completed=progress.tests % values)
        self._bar.update(self._task, description=text)
