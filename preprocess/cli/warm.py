"""`cpshave warm`."""

import argparse
import compileall
from importlib import import_module

import cpshave
from cpshave.api.warm import warm
from cpshave.cli import common
from cpshave.native import cache
from cpshave.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(_: argparse.Namespace) -> None:
    with common.reporting() as progress:
        if not warm(progress):
            places = " or ".join(map(str, cache.folders()))
            raise InputError(f"cannot keep the kernels in {places}; set NUMBA_CACHE_DIR")
    # Where Python is told to write no bytecode, it would otherwise compile ours in every process.
    for folder in (*cpshave.__path__, *import_module("cpshave.adapters").__path__):
        compileall.compile_dir(folder, quiet=2)
    print("the kernels are compiled")
