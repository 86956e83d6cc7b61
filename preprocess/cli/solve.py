"""`cpshave solve`."""

import argparse
import csv
import io
import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import cpshave
from cpshave.cli import common
from cpshave.runtime.errors import InputError
from cpshave.runtime.files import has_extension, whole_file
from cpshave.runtime.text import inert, printable
from cpshave.schedule.backends import BACKENDS

if TYPE_CHECKING:
    from cpshave.api.columns import Solution
    from cpshave.api.session import Reporter, Session
    from cpshave.api.solutions import Solutions

_NAME = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,])+")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    parser.add_argument("--backend", choices=BACKENDS, default="auto")
    parser.add_argument("--count", action="store_true", help="count all solutions")
    parser.add_argument("--all", action="store_true", help="print each solution as it is found")
    parser.add_argument("--best", action="store_true", help="count or print the optimal solutions")
    parser.add_argument(
        "--frequencies", action="store_true", help="count the solutions that have each value"
    )
    parser.add_argument("--sample", type=int, metavar="N", help="draw N solutions, uniformly")
    parser.add_argument("--seed", type=int, metavar="S", help="for --sample")
    parser.add_argument(
        "--over", metavar="NAME,NAME", help="take the different assignments of just these"
    )
    parser.add_argument(
        "-o", "--output", metavar="OUT.csv", help="write the solutions, samples or frequencies"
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
    draws = arguments.frequencies or arguments.sample is not None
    implies_all = over is not None or arguments.best or arguments.output
    lists = arguments.all or bool(implies_all and not (arguments.count or draws))
    _check(arguments, lists, draws)
    if arguments.xcsp:
        _compete(arguments, over, lists)
    elif arguments.frequencies:
        _print_frequencies(arguments, over)
    elif draws:
        _print_samples(arguments, over)
    elif lists:
        _print_all(arguments, over)
    else:
        _print_answer(arguments, _answer(arguments, over))


def _check(arguments: argparse.Namespace, lists: bool, draws: bool) -> None:
    """Refuse options that do not go together, before any work is done."""
    if arguments.frequencies and arguments.sample is not None:
        raise InputError("--frequencies and --sample are two questions: choose one")
    own = "--frequencies" if arguments.frequencies else "--sample" if draws else "--all"
    if (lists or draws) and arguments.backend != "auto":
        raise InputError(f"{own} works by cpshave's own search, so it takes no --backend")
    for option in ("all", "count", "best", "xcsp"):
        if draws and getattr(arguments, option):
            raise InputError(f"{own} takes no --{option}")
    if arguments.seed is not None and arguments.sample is None:
        raise InputError("--seed belongs to --sample")
    if arguments.output and (arguments.xcsp or not (lists or draws)):
        raise InputError("-o writes the rows of --all, --sample or --frequencies, as CSV")
    if arguments.output and not has_extension(Path(arguments.output), ".csv"):
        raise InputError(f"cannot write {arguments.output}: its extension must be .csv")
    if arguments.output and not Path(arguments.output).parent.is_dir():
        raise InputError(f"cannot write {arguments.output}: there is no such folder")


def _answer(
    arguments: argparse.Namespace,
    over: list[str] | None,
    better: "Callable[[cpshave.Answer], None] | None" = None,
) -> "cpshave.Answer":
    with common.reporting() as progress:
        answer = cpshave.solve(
            arguments.file,
            arguments.backend,
            count=arguments.count,
            best=arguments.best,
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
    _allow_long_counts()
    return answer


def _allow_long_counts() -> None:
    """Python's limit on digits guards the input, so call this once that has been read."""
    sys.set_int_max_str_digits(0)


def _asked(arguments: argparse.Namespace) -> "Session":
    """For the questions whose functions take no `threads`."""
    from cpshave.api.session import UsedOnce  # Late: the help needs none of it.

    return UsedOnce(arguments.file, arguments.threads)


def _solutions(
    arguments: argparse.Namespace, over: list[str] | None, progress: "Reporter | None" = None
) -> "Solutions":
    return cpshave.solutions(
        arguments.file,
        over,
        best=arguments.best,
        time_limit=arguments.time_limit,
        threads=arguments.threads,
        progress=progress,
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


def _print_answer(arguments: argparse.Namespace, answer: "cpshave.Answer") -> None:
    if arguments.json:
        return common.print_json(vars(answer))
    print(f"{answer.status} in {sum(answer.seconds.values()):.2f} s")
    for key in ("objective", "count"):
        if getattr(answer, key) is not None:
            print(f"{key}: {getattr(answer, key)}")
    for name, value in (answer.solution or {}).items():
        print(printable(f"{name} = {value}"))


def _print_all(arguments: argparse.Namespace, over: list[str] | None) -> None:
    """A line for each solution, and then one that says whether those were all."""
    with common.reporting() as progress:  # A bar would break into the lines.
        found = _solutions(arguments, over, progress if arguments.output else None)
        count = _put(arguments, found.names, found)
    status = "sat" if count else "unsat" if found.complete else "unknown"
    if arguments.json:
        return common.print_json({"status": status, "count": count if found.complete else None})
    print(f"{status}, count: {count}" if found.complete else f"{status}, stopped after {count}")


def _print_samples(arguments: argparse.Namespace, over: list[str] | None) -> None:
    with common.reporting() as progress:
        samples = _asked(arguments).sample(
            arguments.sample,
            seed=arguments.seed,
            over=over,
            time_limit=arguments.time_limit,
            progress=progress,
        )
    names = samples[0] if samples else _solutions(arguments, over).names if arguments.output else ()
    count = _put(arguments, names, samples)
    status = "sat" if count else "unsat" if arguments.sample else "unknown"
    if arguments.json:
        return common.print_json({"status": status, "samples": count})
    print(f"{status}, samples: {count}")


def _print_frequencies(arguments: argparse.Namespace, over: list[str] | None) -> None:
    with common.reporting() as progress:
        frequencies = _asked(arguments).frequencies(
            over, time_limit=arguments.time_limit, progress=progress
        )
    _allow_long_counts()
    if arguments.output:
        with _table(arguments.output, ["variable", "value", "count"]) as write:
            for name, counts in frequencies.items():
                for value, count in counts.items():
                    write([name, value, count])
    if arguments.json:
        common.print_json({"frequencies": frequencies})
    elif not arguments.output:
        for name, counts in frequencies.items():
            listed = ", ".join(f"{value} in {count}" for value, count in counts.items())
            print(printable(f"{name}: {listed or 'no solution'}"))


def _put(arguments: argparse.Namespace, names: Iterable[object], rows: Iterable["Solution"]) -> int:
    """Write solutions to the file, or print each as it comes. Return how many there were."""
    count = 0
    if arguments.output:
        with _table(arguments.output, names) as write:
            for solution in rows:
                count += 1
                write(solution.values())
        return count
    for solution in rows:
        count += 1
        if arguments.json:
            common.print_json({"solution": solution})
        else:
            print(printable(" ".join(f"{name}={value}" for name, value in solution.items())))
        sys.stdout.flush()
    return count


@contextmanager
def _table(path: str, header: Iterable[object]) -> Iterator[Callable[[Iterable[object]], object]]:
    """Yield a function that adds a row to a CSV file."""
    with whole_file(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text)
        try:
            writer.writerow(map(inert, header))
            yield lambda row: writer.writerow(map(inert, row))
        finally:
            text.detach()  # It flushes, and leaves the stream for `whole_file` to close.
