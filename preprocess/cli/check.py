"""`cpshave check`."""

import argparse

import cpshave
from cpshave.cli import common
from cpshave.runtime import tuning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    common.add_time_limit(parser)
    parser.set_defaults(time_limit=tuning.CHECK_LIMIT)
    parser.add_argument("-o", "--output", metavar="OUT", help="write the report: .html or .json")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    from cpshave.api.check import checked_format  # Late, so that --help is quick.

    if arguments.output:
        checked_format(arguments.output)
    with common.reporting() as progress:
        report = cpshave.check(arguments.file, time_limit=arguments.time_limit, progress=progress)
    if arguments.output:
        report.write(arguments.output)
    if arguments.json:
        common.print_json(report.as_dict())
    else:
        print(report)
