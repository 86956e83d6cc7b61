"""`cpshave explain`."""

import argparse
import re

import cpshave
from cpshave.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    parser.add_argument("question", nargs="?", type=_question, default=(), metavar="NAME=VALUE")
    common.add_consistency(parser)
    common.add_json(parser)


def _question(text: str) -> tuple[str, int | str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), int(value) if re.fullmatch(
        r"\s*[+-]?[0-9]{1,40}\s*", value
    ) else value.strip()


def run(arguments: argparse.Namespace) -> None:
    with common.reporting() as progress:
        result = cpshave.presolve(arguments.file, arguments.consistency, progress=progress)
        explanation = result.explain(*arguments.question)
    if arguments.json:
        common.print_json(explanation.as_dict())
    else:
        print(explanation)
