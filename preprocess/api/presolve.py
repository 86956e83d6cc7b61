"""The steps of a presolve."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from cpshave.api.question import Question
from cpshave.runtime.errors import UnsupportedError

if TYPE_CHECKING:
    from cpshave.api.result import Result


def presolved(
    question: Question, may_stop_short: bool, clauses: bool, proof: str | os.PathLike[str] | None
) -> "Result":
    source, options, control = question.source, question.options, question.control
    if clauses and source.adapter.with_clauses is None:
        raise UnsupportedError("this kind of model cannot take its tables back as clauses")
    with control.phase("startup"):  # Only now, so that bad input is refused at once.
        from cpshave.api.result import Result
        from cpshave.consistency.reduction import filter_model
    if options.consistency == "exact" and proof is None:
        with control.phase("startup"):
            from cpshave.schedule.exact import filter_exactly

        reduction = filter_exactly(question.model, options, control, source.oracle(control))
    elif proof is None:
        options = replace(options, frugal=options.consistency == "sac" and may_stop_short)
        reduction = filter_model(question.model, options, control)
    else:
        from cpshave.explanation.proof import filter_with_proof

        reduction = filter_with_proof(question.model, options, control, os.fspath(proof))
    if question.chosen is None:
        reduction.domains = None
    return Result(question._replace(options=options, portfolios=None), reduction, clauses)
