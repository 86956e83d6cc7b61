"""`cpshave warm`, which is accepted so that scripts that call it keep working."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(_: argparse.Namespace) -> None:
    from cpshave.native.library import library

    library()  # So that the next line is true.
    print("the kernels are compiled")
