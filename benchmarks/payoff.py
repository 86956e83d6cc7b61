"""Where the presolve pays: each level before CP-SAT, and each encoding before CaDiCaL.

All of our time counts. The level `none` gives CP-SAT the model as it is, so its gains and losses
are what chance gives. Models are grouped by what a reader can tell of their own.
"""

import statistics
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cpshave
from benchmarks import common, drop_ins, native, programs
from cpshave.api.hosts import read
from cpshave.compare.runs import HOST, Row
from cpshave.consistency.options import LEVELS
from cpshave.encoding.scheme import ENCODINGS
from cpshave.runtime.control import Control
from cpshave.schedule.engines import suits_clauses

_LIMIT = 5.0
_FACTOR, _SECONDS = 1.5, 0.1  # A gain or a loss is by both.
_EASY = 0.2  # Seconds of CP-SAT.
# Levels by encodings. If nothing in the first answers, the others are not tried.
_PLANS = [
    (["sac"], ["none", "mixed"]),
    (list(LEVELS), ["none"]),
    (["none"], ["mixed"]),
    (["sac"], [name for name in ENCODINGS if name != "k-ac"]),  # By default, that is `support`.
]


class Trial(NamedTuple):
    source: str
    name: str
    is_of_tables: bool  # Or of constraints on two variables, and all-differents.
    removed: float  # The share of the values, by SAC.
    rows: dict[str, Row]

    @property
    def kind(self) -> str:
        if self.seconds(HOST) < _EASY:
            return "easy"
        if self.removed == 1:
            return "refuted"
        return "tables" if self.is_of_tables else "others"

    def seconds(self, method: str) -> float:
        return self.rows[method].seconds or 0.0

    def verdict(self, method: str) -> str | None:
        """Return None if the method cannot take the model."""
        if self.rows[method].seconds is None:
            return None
        host, ours = self.seconds(HOST), self.seconds(method)
        if self.rows[method].timeouts and self.rows[HOST].timeouts:
            return "tie"
        if host > max(_FACTOR * ours, ours + _SECONDS):
            return "gain"
        return "loss" if ours > max(_FACTOR * host, host + _SECONDS) else "tie"


def _models(arguments: Any, folder: Path) -> Iterator[tuple[str, str, Any]]:
    for name, (task, make) in (native.TINY if arguments.quick else native.CASES).items():
        if task != "enumerate":
            yield "own", name, make()
    for instance in [] if arguments.quick else drop_ins.structured():
        yield "own", instance.name, instance.cp_model()
    for path in sorted(arguments.corpus.glob("*.xml*")) if arguments.corpus else ():
        yield "corpus", path.name.partition(".xml")[0], path
    for source, scripts in ("easy", arguments.programs), ("hard", arguments.hard):
        for path in programs.first_models(scripts, folder) if scripts else ():
            yield source, path.stem, path


def _tried(source: str, name: str, model: Any, journal: Path | None) -> Trial | None:
    rows: dict[str, Row] = {}
    for levels, encodings in _PLANS:
        comparison = cpshave.compare(
            {name: model}, levels, encodings, repeats=1, time_limit=_LIMIT, journal=journal
        )
        rows |= {row.method: row for row in comparison.rows}
        if all(row.timeouts or row.seconds is None for row in rows.values()):
            return None
    stats = cpshave.presolve(model, time_limit=_LIMIT).stats
    removed = 1 - stats["values_after"] / max(stats["values_before"], 1)
    return Trial(source, name, suits_clauses(read(model, Control()).model), removed, rows)


def _tally(title: str, trials: list[Trial], key: Callable[[Trial], str]) -> None:
    groups = defaultdict(list)
    for trial in trials:
        groups[key(trial)].append(trial)

    def cell(method: str, own: list[Trial]) -> str:
        counts = Counter(trial.verdict(method) for trial in own)
        taken = [trial for trial in own if trial.verdict(method)]
        ratios = [trial.seconds(HOST) / max(trial.seconds(method), 1e-4) for trial in taken]
        mean = f"{statistics.geometric_mean(ratios):.2g}x" if ratios else ""
        return f"{counts['gain']}, {counts['tie']}, {counts['loss']}; {mean}"

    columns = (f"{name}: {len(own)}" for name, own in groups.items())
    common.heading(f"{title}: gains, ties, losses; mean speed", "method", *columns)
    for method in dict.fromkeys(m for trial in trials for m in trial.rows if m != HOST):
        common.row(method, *(cell(method, own) for own in groups.values()))


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("--journal", type=Path, help="keep the runs here, to resume from")
    arguments, trials, unanswered = parser.parse_args(), [], []
    shown = HOST, "none", "sac", "sac+mixed"
    columns = "model", "from", "kind", "removed by SAC", *(f"{method}, s" for method in shown)
    common.heading("Models that are not easy for CP-SAT", *columns)
    with tempfile.TemporaryDirectory() as folder:
        journal = arguments.journal or Path(folder, "journal")
        for source, name, model in _models(arguments, Path(folder)):
            if not (trial := _tried(source, name, model, journal)):
                unanswered.append(name)
                continue
            trials.append(trial)
            if trial.kind != "easy" or arguments.quick:
                times = (trial.seconds(method) or "" for method in shown)
                common.row(name, source, trial.kind, f"{trial.removed:.0%}", *times)
    print(f"\nLeft out, with no answer in {_LIMIT} s: {', '.join(unanswered) or 'none'}.")
    _tally("By kind", trials, lambda trial: trial.kind)
    _tally("By source", trials, lambda trial: trial.source)


if __name__ == "__main__":
    main()
