"""The result of a campaign: a row for each model and method, and a verdict for each model."""

import csv
import io
import json
import math
import os
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

from cpshave.compare.report import html_report, text_report
from cpshave.compare.runs import DROP_IN, HOST, PHASES, Row, Run
from cpshave.runtime.errors import InputError, WrongAnswerError
from cpshave.runtime.files import whole_file
from cpshave.runtime.text import inert

_WORTH_IT = 1.2
FORMATS = (".csv", ".json", ".html")


class Comparison:
    def __init__(self, runs: list[Run]) -> None:
        self._runs = runs
        by_model: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
        for run in runs:
            by_model[run.task.model][run.task.method].append(run)
        self.rows: list[Row] = []
        self.verdicts: dict[str, str] = {}
        for model, methods in by_model.items():
            _require_agreement([run for own in methods.values() for run in own])
            host = _row(methods.pop(HOST), None)
            others = [_row(own, host) for own in methods.values()]
            self.rows += host, *others
            self.verdicts[model] = _verdict(host, others)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write CSV, JSON or one self-contained HTML page, by the extension."""
        if (suffix := checked_format(path)) == ".html":
            text = html_report(self.rows, self.verdicts)
        else:
            text = self._csv() if suffix == ".csv" else json.dumps(self.as_dict(), indent=1)
        with whole_file(path) as stream:
            stream.write(text.encode())

    def as_dict(self) -> dict[str, Any]:
        runs = list(map(asdict, self._runs))
        return {"rows": list(map(asdict, self.rows)), "verdicts": self.verdicts, "runs": runs}

    def __str__(self) -> str:
        return text_report(self.rows, self.verdicts)

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(asdict(self.rows[0]))
        writer.writerows(map(inert, asdict(row).values()) for row in self.rows)
        return text.getvalue()


def checked_format(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in FORMATS:
        raise InputError(f"cannot write {path}: its extension must be one of {', '.join(FORMATS)}")
    return suffix


def _require_agreement(runs: list[Run]) -> None:
    answered = [run for run in runs if run.finished]
    for run in runs:
        if run.status == "wrong":
            raise WrongAnswerError(f"{run.task.model}, {run.task.method}: {run.note}")
    for run in answered[1:]:
        first = answered[0]
        if run.status != first.status or not math.isclose(
            run.objective or 0, first.objective or 0, rel_tol=1e-12
        ):
            claims = (
                f"{r.task.method} says {r.status} {r.objective or ''}".strip() for r in (first, run)
            )
            raise WrongAnswerError(f"ANSWERS DIFFER on {run.task.model}: {', but '.join(claims)}")


def _row(runs: list[Run], host: Row | None) -> Row:
    task = runs[0].task
    timed = [run for run in runs if run.finished or run.status == "timeout"]
    note = next((run.note for run in runs if run.note), "")
    if not timed:
        return Row(model=task.model, method=task.method, status=runs[0].status, note=note)
    times = sorted(
        (run.total if run.finished else max(run.total, task.time_limit), run.status)
        for run in timed
    )
    seconds = median(time for time, _ in times)
    status = times[len(times) // 2][1]
    comparable = host and not host.status == status == "timeout"
    before, after = timed[0].values_before, timed[0].values_after
    phases = {
        f"{phase}_seconds": median(run.seconds.get(phase, 0.0) for run in timed) for phase in PHASES
    }
    return Row(
        model=task.model,
        method=task.method,
        status=status,
        seconds=seconds,
        fastest=times[0][0],
        slowest=times[-1][0],
        **phases,
        values_removed=None if before is None or after is None else before - after,
        timeouts=sum(not run.finished for run in timed),
        speedup=host.seconds / seconds if comparable and host and host.seconds else None,
        note=note,
    )


def _verdict(host: Row, others: list[Row]) -> str:
    """The drop-in's comes first, since one changed import is what most callers would try."""
    best = max(
        (row for row in others if row.speedup and row.method != DROP_IN),
        key=lambda row: row.speedup or 0,
        default=None,
    )
    drop_in = next((row for row in others if row.speedup and row.method == DROP_IN), None)
    verdicts = [
        _judged(subject, row, host)
        for subject, row in (("the drop-in", drop_in), ("presolve", best))
        if row
    ]
    return "; ".join(verdicts) or "no verdict: there are no two times to compare"


def _judged(subject: str, row: Row, host: Row) -> str:
    bound = "over " if host.status == "timeout" else "under " if row.status == "timeout" else ""
    pays = "pays" if (row.speedup or 0) >= _WORTH_IT else "does not pay"
    return f"{subject} {pays}: {row.method} runs at {bound}{row.speedup:.2f}x the host's speed"
