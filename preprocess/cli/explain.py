"""`cpshave explain`."""

import argparse
import math
import re

from cpshave.cli import common
from cpshave.consistency.options import checked_options
from cpshave.runtime import tuning
from cpshave.runtime.arguments import checked_time_limit
from cpshave.runtime.control import Control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    parser.add_argument("question", nargs="?", type=_question, metavar="NAME=VALUE")
    common.add_consistency(parser)
    common.add_time_limit(parser)
    common.add_json(parser)


def _question(text: str) -> tuple[str, int | str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    is_number = re.fullmatch(r"\s*[+-]?[0-9]{1,40}\s*", value)
    return name.strip(), int(value) if is_number else value.strip()


def run(arguments: argparse.Namespace) -> None:
    # Late, so that --help is quick.
    from cpshave.api.explain import NOTHING, answer
    from cpshave.api.hosts import read
    from cpshave.api.question import Question
    from cpshave.consistency.reduction import filter_model

    with common.reporting() as progress:
        control = Control(checked_time_limit(arguments.time_limit), progress)
        options = checked_options(arguments.consistency)
        source = read(arguments.file, control)
        with control.at_most(min(tuning.FILTER_LIMIT, (control.remaining or math.inf) / 4)):
            reduction = filter_model(source.model, options, control)
        variable, value = arguments.question or (NOTHING, NOTHING)
        explanation = answer(Question(source, options, control), variable, value, reduction)
    if arguments.json:
        common.print_json(explanation.as_dict())
    else:
        print(explanation)
