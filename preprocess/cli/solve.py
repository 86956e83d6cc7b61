"""`cpshave solve`."""

import argparse
import re
import signal
import sys
from collections.abc import Callable
from pathlib import Path

import cpshave
from cpshave.api.solutions import Solutions
from cpshave.cli import common
from cpshave.runtime.errors import InputError
from cpshave.runtime.files import has_extension
from cpshave.runtime.text import printable
from cpshave.schedule.backends import BACKENDS

_NAME = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,])+")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    parser.add_argument("--backend", choices=BACKENDS, default="auto")
    parser.add_argument("--count", action="store_true", help="count all solutions")
    parser.add_argument("--all", action="store_true", help="print each solution as it is found")
    parser.add_argument(
        "--over", metavar="NAME,NAME", help="count or print the different assignments of just these"
    )
    common.add_consistency(parser)
    common.add_encoding(parser)
    common.add_resources(parser)
    common.add_json(parser)
    parser.add_argument(
        "--xcsp", action="store_true", help="print the o, s and v lines of the XCSP3 competition"
    )


def run(arguments: argparse.Namespace) -> None:
    # A comma inside brackets is part of a name, as in x[1,2].
    over = (
        None if arguments.over is None else [name.strip() for name in _NAME.findall(arguments.over)]
    )
    if over == []:
        raise InputError("--over takes the names of variables, as in --over x,y")
    lists = arguments.all or (over is not None and not arguments.count)
    if lists and arguments.backend != "auto":
        raise InputError("--all lists by cpshave's own search, so it takes no --backend")
    if arguments.xcsp:
        _compete(arguments, over, lists)
    elif lists:
        _print_all(arguments, _solutions(arguments, over))
    else:
        _print_answer(arguments, _answer(arguments, over))


def _answer(
    arguments: argparse.Namespace,
    over: list[str] | None,
    better: Callable[[cpshave.Answer], None] | None = None,
) -> cpshave.Answer:
    with common.reporting() as progress:
        answer = cpshave.solve(
            arguments.file,
            arguments.backend,
            count=arguments.count,
            over=over,
            time_limit=arguments.time_limit,
            threads=arguments.threads,
            consistency=arguments.consistency,
            encoding=arguments.encoding,
            k=arguments.k,
            i=arguments.i,
            j=arguments.j,
            progress=None if better else progress,  # A bar would break into the lines.
            _better=better,
        )
    sys.set_int_max_str_digits(0)  # A count can be long. The limit guards input, which is read.
    return answer


def _solutions(arguments: argparse.Namespace, over: list[str] | None) -> Solutions:
    return cpshave.solutions(
        arguments.file, over, time_limit=arguments.time_limit, threads=arguments.threads
    )


def _compete(arguments: argparse.Namespace, over: list[str] | None, lists: bool) -> None:
    """The competition ends a run by SIGTERM, and then still wants the best solution."""
    from cpshave.adapters.xcsp.competition import Transcript

    if arguments.json:
        raise InputError("--xcsp and --json are two formats: choose one")
    if not has_extension(Path(arguments.file), ".xml"):
        raise InputError(f"{arguments.file}: --xcsp is for XCSP files, which end in .xml")
    transcript, usual = Transcript(sys.stdout), signal.getsignal(signal.SIGTERM)
    try:
        with transcript.concluding():
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            if lists:
                transcript.list_all(_solutions(arguments, over))
            else:
                transcript.finish(_answer(arguments, over, transcript.improve))
    finally:
        signal.signal(signal.SIGTERM, usual)


def _print_answer(arguments: argparse.Namespace, answer: cpshave.Answer) -> None:
    if arguments.json:
        return common.print_json(vars(answer))
    print(f"{answer.status} in {sum(answer.seconds.values()):.2f} s")
    for key in ("objective", "count"):
        if getattr(answer, key) is not None:
            print(f"{key}: {getattr(answer, key)}")
    for name, value in (answer.solution or {}).items():
        print(printable(f"{name} = {value}"))


def _print_all(arguments: argparse.Namespace, found: Solutions) -> None:
    """A line for each solution, and then one that says whether those were all."""
    count = 0
    for solution in found:
        count += 1
        if arguments.json:
            common.print_json({"solution": solution})
        else:
            print(printable(" ".join(f"{name}={value}" for name, value in solution.items())))
        sys.stdout.flush()
    status = "sat" if count else "unsat" if found.complete else "unknown"
    if arguments.json:
        return common.print_json({"status": status, "count": count if found.complete else None})
    print(f"{status}, count: {count}" if found.complete else f"{status}, stopped after {count}")
