"""`cpshave warm`, which is accepted so that scripts that call it keep working."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(_: argparse.Namespace) -> None:
    print("the kernels are compiled")
