"""`cpshave warm`."""

import argparse

from cpshave.cli import common
from cpshave.warming import warm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(_: argparse.Namespace) -> None:
    with common.reporting():
        warm()
    print("the kernels are compiled")
