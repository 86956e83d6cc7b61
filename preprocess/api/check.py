"""What `check` returns."""

import json
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from cpshave.api.explain import NOTHING, answer
from cpshave.api.question import Question
from cpshave.explanation.story import Explanation
from cpshave.model.phrases import compact_values
from cpshave.report import page, text
from cpshave.report.findings import Findings
from cpshave.report.remarks import remarks_on
from cpshave.report.survey import survey
from cpshave.runtime.errors import InputError
from cpshave.runtime.files import has_extension, whole_file
from cpshave.runtime.text import printable


def findings_on(question: Question) -> Findings:
    source, options, control = question.source, question.options, question.control
    adapter, host, model = source
    subject, usage = adapter.subject(host, model), adapter.usage(host, model)
    return survey(subject, usage, question.choices, options, control, source.oracle(control))


def checked(question: Question) -> "Report":
    findings = findings_on(question)
    return Report(
        findings, answer(question, NOTHING, NOTHING) if findings.domains is None else None
    )


def checked_format(path: str | os.PathLike[str]) -> str:
    for extension in (".html", ".json"):
        if has_extension(Path(path), extension):
            return extension
    raise InputError(f"cannot write {path}: a report is written as .html or .json")


class Report:
    """Each finding is proved. For an infeasible model there is only the `explanation`."""

    def __init__(self, findings: Findings, explanation: Explanation | None) -> None:
        model, self._findings = findings.subject.model, findings
        self._changed = {
            x: own for x, own in enumerate(findings.domains or ()) if own != model.domains[x]
        }
        self.infeasible = findings.domains is None
        self.explanation = explanation
        self.complete = findings.complete
        """False if there may be more to find."""
        self.fixed: dict[Hashable, Any] = {}
        """The value of each variable that was declared with more, and has only one."""
        self.narrowed: dict[Hashable, Sequence[Any]] = {}
        """The values left to the others that have lost some."""
        for x, domain in self._changed.items():
            if domain.size == 1:
                self.fixed[model.names[x]] = model.host_value(x, domain.low)
            else:
                self.narrowed[model.names[x]] = model.host_values(x, domain)
        self.unused = [model.names[x] for x in findings.unused]
        """Variables in no constraint, and not in the objective."""
        self.redundant = [] if self.infeasible else sorted(findings.redundant)
        """Constraints that can all be dropped together, with no solution gained."""
        self.inactive = findings.inactive
        """Constraints whose enforcement is false in every solution."""
        self._remarks = [] if self.infeasible else remarks_on(findings)

    def as_dict(self) -> dict[str, Any]:
        """Return the report in types that JSON has, given that the model's values are."""
        model = self._findings.subject.model
        return {
            "infeasible": self.infeasible,
            "complete": self.complete,
            "fixed": {str(name): value for name, value in self.fixed.items()},
            "narrowed": {
                str(model.names[x]): compact_values(model, x, domain)
                for x, domain in self._changed.items()
                if domain.size > 1
            },
            "unused": list(map(str, self.unused)),
            "redundant": self.redundant,
            "inactive": self.inactive,
            "unchecked": sorted(self._findings.unchecked),
            "remarks": [
                {**each._asdict(), "details": list(each.details)} for each in self._remarks
            ],
            "explanation": self.explanation and self.explanation.as_dict(),
        }

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, or one HTML page that also shows each variable's values."""
        if checked_format(path) == ".json":
            content = json.dumps(self.as_dict(), default=str)
        else:
            content = page.page(self._repr_html_(), self._findings)
        with whole_file(path) as stream:
            stream.write(content.encode())

    def __str__(self) -> str:
        if self.infeasible:
            is_explained = self.explanation and self.explanation.found
            return str(self.explanation) if is_explained else "the model is infeasible"
        return "\n".join(map(printable, text.lines_of(self._findings, self._remarks)))

    def __repr__(self) -> str:
        lists = "fixed", "narrowed", "unused", "redundant", "inactive"
        counts = ", ".join(f"{len(getattr(self, name)):,} {name}" for name in lists)
        short = "" if self.complete else ", incomplete"
        return f"<Report: {'infeasible' if self.infeasible else counts}{short}>"

    def _repr_html_(self) -> str:
        if self.infeasible:
            return page.preformatted(str(self))
        caption = [text.headline(self._findings, self._remarks), *text.caveats(self._findings)]
        return page.remarks_table(caption, self._remarks)
