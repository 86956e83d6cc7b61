"""`cpshave encode`."""

import argparse

import cpshave
from cpshave.cli import common
from cpshave.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    common.add_encoding(parser)
    parser.add_argument(
        "--thresholds",
        type=common.numbers,
        metavar="T1,T2",
        help="for mixed: the supports from which k grows",
    )
    common.add_consistency(parser)
    parser.add_argument("-o", "--output", metavar="OUT.cnf", required=True, help="the DIMACS file")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    with common.reporting() as progress:
        cnf = cpshave.encode(
            arguments.file,
            arguments.encoding,
            arguments.consistency,
            k=arguments.k,
            i=arguments.i,
            j=arguments.j,
            thresholds=arguments.thresholds,
            progress=progress,
        )
        cnf.write(arguments.output)
    sizes = {
        "variables": cnf.num_variables,
        "clauses": cnf.num_clauses,
        "literals": cnf.num_literals,
    }
    if arguments.json:
        common.print_json(sizes)
    else:
        counts = ", ".join(f"{n:,} {what}" for what, n in sizes.items())
        print(f"{printable(arguments.output)}: {counts}")
