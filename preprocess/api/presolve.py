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
    if proof is None and may_stop_short and options.consistency == "sac":
        options = replace(options, frugal=True)
    if proof is not None:
        from cpshave.explanation.proof import filter_with_proof

        reduction = filter_with_proof(question.model, options, control, os.fspath(proof))
    elif _suits_the_solver(question):
        from cpshave.schedule.exact import filter_under

        portfolio = question._replace(options=question.options.at("sac")).portfolio()
        reduction = filter_under(portfolio, question.choices, options)
    elif options.consistency == "exact":
        with control.phase("startup"):
            from cpshave.schedule.exact import filter_exactly

        reduction = filter_exactly(question.model, options, control, source.oracle(control))
    else:
        reduction = filter_model(question.model, options, control)
    if question.chosen is None:
        reduction.domains = None
    return Result(question._replace(options=options, portfolios=None), reduction, clauses)


def _suits_the_solver(question: Question) -> bool:
    """A session's solver saves lowering, but unlike a presolve it is bound by assumptions."""
    options, is_live = question.options, question.portfolios is not None
    is_usual = options.consistency in ("sac", "exact") and options.algorithm == "sliced"
    return is_live and is_usual and bool(question.choices) and not question.source.model.assumptions
