"""`cpshave presolve`."""

import argparse
from typing import Any

import cpshave
from cpshave.cli import common
from cpshave.consistency.options import ALGORITHMS, MEMORY_LIMIT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    common.add_consistency(parser)
    parser.add_argument(
        "--algorithm",
        choices=ALGORITHMS,
        default="auto",
        metavar="NAME",
        help=", ".join(ALGORITHMS),
    )
    common.add_resources(parser)
    parser.add_argument(
        "--memory-limit",
        type=float,
        default=MEMORY_LIMIT >> 20,
        metavar="MB",
        help="default: %(default)s",
    )
    parser.add_argument("-o", "--output", metavar="OUT", help="write the tightened model")
    parser.add_argument("--clauses", action="store_true", help="write CP-SAT tables as clauses")
    parser.add_argument("--proof", metavar="STEM", help="write STEM.cnf and STEM.drat")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    with common.reporting() as progress:
        result = cpshave.presolve(
            arguments.file,
            arguments.consistency,
            arguments.algorithm,
            arguments.time_limit,
            arguments.threads,
            memory_limit=arguments.memory_limit * 2**20,
            progress=progress,
            clauses=arguments.clauses,
            proof=arguments.proof,
        )
    if arguments.output:
        result.save(arguments.output)
    if arguments.json:
        common.print_json(_document(result))
    else:
        print(_summary(result))


def _document(result: "cpshave.Result") -> dict[str, Any]:
    return {
        "status": result.status,
        "complete": result.complete,
        **result.stats,
        "skipped": [skipped._asdict() for skipped in result.skipped],
        "domains": result._compact_domains(),
    }


def _summary(result: "cpshave.Result") -> str:
    lines, seconds = [str(result)], result.stats["seconds"]
    if not result.complete and result._options.frugal:
        lines.append("with no time limit, --algorithm sliced goes on however little is gained")
    lines.append("seconds: " + ", ".join(f"{phase} {s:.3f}" for phase, s in seconds.items()))
    return "\n".join(lines)
