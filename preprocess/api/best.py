"""All optimal solutions: the optimum is found first, and then becomes a constraint."""

from collections.abc import Sequence

from cpshave.api.question import Question
from cpshave.model import expression as ex
from cpshave.runtime.errors import UnsupportedError
from cpshave.schedule.incumbent import Incumbent


def among_best(question: Question, over: Sequence[int] | None) -> Question:
    """Return the same question about the optimal solutions. With no objective, those are all."""
    model = question.source.model
    if model.objective is None:
        return question
    if (goal := model.objective.goal) is None:
        raise UnsupportedError("best=True needs an objective with integer coefficients")
    if over is not None and not model.whole:
        raise UnsupportedError("best=True takes no over if only the host understands a constraint")
    portfolio = question.portfolio(goal=goal)
    portfolio.solve(incumbent := Incumbent(portfolio.verifier), question.choices)
    if incumbent.best is None:
        model = model.tightened(None)
    else:
        model = model.copy()
        is_best = ex.compare(goal, "le", ex.constant(incumbent.best.cost))
        model.require(model.add_origin("objective", "objective"), is_best)
    return question._replace(source=question.source._replace(model=model), portfolios=None)
