"""What the benchmarks share: their options, paired timing, and tables in Markdown."""

import argparse
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--corpus", type=Path, help="a folder of XCSP instances to add")
    parser.add_argument("--programs", type=Path, help="a folder of scripts that use a host")
    parser.add_argument("--hard", type=Path, help="a folder of long scripts that use CP-SAT")
    parser.add_argument("--products", type=Path, help="a folder of product models to add")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--quick", action="store_true", help="tiny instances: only a check that it runs"
    )
    return parser


def timed(work: Callable[[], Outcome]) -> tuple[float, Outcome]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def command(*words: object, timeout: float | None = None, **settings: Any) -> tuple[float, str]:
    """Return the seconds and the output of a whole process."""
    seconds, done = timed(
        lambda: subprocess.run(
            list(map(str, words)),
            capture_output=True,
            text=True,
            timeout=timeout,
            check=True,
            **settings,
        )
    )
    return seconds, done.stdout


def cpshave_command(*words: object, **settings: Any) -> tuple[float, str]:
    return command(sys.executable, "-m", "cpshave", *words, **settings)


def credited(ratio: float, is_hosts_answer: bool) -> float:
    """Where the host gave the answer, a gain is its own luck, and a loss is ours."""
    return min(ratio, 1.0) if is_hosts_answer else ratio


def medians(samples: Iterable[Sequence[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(_shown, cells)) + " |", flush=True)


def summary(what: str, ratios: Sequence[float]) -> None:
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(
            f"\n{what}: {_shown(mean)}x geometric mean over {len(ratios)}, "
            f"{_shown(min(ratios))}x at least."
        )


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def binary_corpus(folder: Path | None) -> list[Path]:
    """Return each problem of `folder` that is of binary constraints alone, and count the rest."""
    kept: dict[object, Path] = {}
    left_out = Counter[str]()
    for path in sorted(folder.glob("*.xml*")) if folder else ():
        mark = _binary_problem(path)
        if isinstance(mark, str) or kept.setdefault(mark, path) != path:
            left_out[mark if isinstance(mark, str) else "repeat another in a new format"] += 1
    if folder:
        counts = "".join(f"; {count} {reason}" for reason, count in left_out.items())
        print(f"\n{len(kept)} files of the corpus are used{counts}.")
    return list(kept.values())


def _binary_problem(path: Path) -> object:
    """Return the sizes that tell a problem from others, or why it is not one of binary tables."""
    import cpshave
    from cpshave.api.hosts import read
    from cpshave.model.constraints import Formula, Table, scope_of
    from cpshave.runtime.control import Control

    try:
        model = read(path, Control()).model
    except cpshave.InputError:
        return "cannot be read"
    scopes = [isinstance(c, Formula | Table) and len(scope_of(c)) <= 2 for c in model.constraints]
    if model.objective or not all(scopes):
        return "have an objective or a larger constraint"
    pairs = {frozenset(scope_of(constraint)) for constraint in model.constraints}
    sizes = sorted(domain.size for domain in model.domains)
    return len(pairs), cpshave.presolve(path).stats["values_after"], *sizes
