"""`cpshave compare`."""

import argparse
import sys
from importlib import import_module

import cpshave
from cpshave.cli import common
from cpshave.compare.comparison import checked_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="models, or folders of them")
    parser.add_argument(
        "--consistency", action="append", metavar="LEVEL", help="repeatable (default: sac)"
    )
    parser.add_argument(
        "--encoding",
        action="append",
        metavar="NAME",
        help="repeatable; none leaves the search to the host (default: drop-in,none,mixed)",
    )
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="seeds (default: 3)")
    common.add_resources(parser)
    parser.set_defaults(time_limit=60.0)
    parser.add_argument("--journal", metavar="PATH", help="record runs here, and resume from it")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="make the runs on a Dask cluster")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help=".csv, .json or .html; repeatable",
    )
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    if ".html" in list(map(checked_format, arguments.output)):
        import_module("cpshave.compare.plots")  # A missing extra shows now, not after the runs.
    with common.reporting():
        comparison = cpshave.compare(
            arguments.files,
            ",".join(arguments.consistency or ["sac"]).split(","),
            ",".join(arguments.encoding or ["drop-in,none,mixed"]).split(","),
            repeats=arguments.repeats,
            time_limit=arguments.time_limit,
            threads=arguments.threads,
            journal=arguments.journal,
            scheduler=arguments.scheduler,
            progress=_count if sys.stderr.isatty() else None,
        )
    if arguments.json:
        common.print_json(comparison.as_dict())
    else:
        print(comparison)
    for path in arguments.output:
        comparison.write(path)


def _count(done: int, total: int) -> None:
    print(f"\rrun {done} of {total}", end="\r\033[K" * (done == total), file=sys.stderr, flush=True)
