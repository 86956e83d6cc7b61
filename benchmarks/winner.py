"""`cpshave.solve`, and whether it was CP-SAT, our helper, that gave the answer."""

from typing import Any

import cpshave
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER
from cpshave.schedule.portfolio import Portfolio


def solved(model: Any, **arguments: Any) -> tuple[cpshave.Answer, bool]:
    schedule, winners = Portfolio.schedule, [DEFAULT_MODEL_SOLVER]

    def noting(*given: Any, **named: Any) -> Any:
        winners.append((outcome := schedule(*given, **named)).engine.name)
        return outcome

    Portfolio.schedule = noting  # type: ignore[method-assign]
    try:
        answer = cpshave.solve(model, **arguments)
    finally:
        Portfolio.schedule = schedule  # type: ignore[method-assign]
    return answer, answer.count is None and winners[-1] == DEFAULT_MODEL_SOLVER
