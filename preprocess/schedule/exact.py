"""The level `exact`: the lanes prove values (`solver/supports.py`), with help when they stall.

The helper is asked for any solution that has an unproved value. The lanes go on from that one, or
if there is none, all those values are refuted. A wide variable whose exact bounds make it small
enough to enumerate gets the model lowered once more.
"""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction, filter_model
from cpshave.lowering.budget import SEARCH
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import WrongAnswerError
from cpshave.schedule.engine import OUR_SEARCH, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.solver.supports import Supports
from cpshave.solver.verifier import HostOracle, Verifier


def filter_exactly(
    model: Model, options: Options, control: Control, oracle: HostOracle | None = None
) -> Reduction:
    """As `filter_model`, which it calls for the other levels."""
    if options.consistency != "exact":
        return filter_model(model, options, control)
    reduction = filter_model(model, options.at("none"), control)
    model = replace(model, objective=None, strategy=[])
    try:
        with control.phase("filter"):
            while reduction.domains is not None:
                verifier = Verifier(model.tightened(reduction.domains))
                portfolio = Portfolio(
                    verifier, options.without_search, control, assumed=None, oracle=oracle
                )
                if not _prove(portfolio, reduction):
                    break
    except Stopped:
        reduction.complete = reduction.domains is None
    if oracle and reduction.complete:
        reduction.relaxed = {}
    return reduction


def _prove(portfolio: Portfolio, reduction: Reduction) -> bool:
    """Leave in `reduction` what is not refuted. Return whether to lower again."""
    solver = portfolio.solver
    with solver.search({}) as search:
        reduction.jobs.append(search.root.job)
        supports = Supports(search, {}, solver.verdicts)
        try:
            while not solver.oracle and _stalls(supports, portfolio):
                _ask_for_help(supports, portfolio)
            supports.prove_rest(solver.ask_host if solver.oracle else portfolio.find)
        finally:
            reduction.domains = domains = supports.domains()
    return domains is not None and any(
        domains[x].size <= SEARCH.enumerated < solver.model.domains[x].size for x in supports.wide
    )


def _stalls(supports: Supports, portfolio: Portfolio) -> bool:
    """Let the lanes work alone. Return whether they have stalled, rather than finished."""
    search, patience = supports.search, tuning.ALONE_WORK * portfolio.threads
    last_news = search.work
    for found in supports.rounds():
        last_news = search.work if len(found) else last_news
        idle = search.work - last_news
        if portfolio.model.whole and idle > patience and search.work_left > 8 * idle:
            return True
    return False


def _ask_for_help(supports: Supports, portfolio: Portfolio) -> None:
    """Race the lanes and the helper for one solution with an unproved value."""
    unproved = supports.unproved() if supports.seen else None
    incumbent = Incumbent(portfolio.verifier)
    helper = portfolio.helper(incumbent, {}, unproved)
    with closing(
        Steps(OUR_SEARCH, portfolio.control, partial(_until_news, supports, unproved))
    ) as lanes:
        outcome = portfolio.schedule(
            incumbent,
            lanes,
            helper,
            is_due=lambda: True,
            goes_on=lambda: portfolio.threads > 1 and lanes.work < tuning.LUCKY_WORK,
        )
    if outcome.engine is lanes:
        return
    if incumbent.best is None:
        return supports.refute_unproved()
    if not _is_news(unproved, np.array([numbers := incumbent.best.numbers])).all():
        raise WrongAnswerError.because(f"a solution from {helper.name} has no value that is new")
    supports.add(numbers)


def _until_news(supports: Supports, unproved: Assumptions | None, _: Steps) -> Reports:
    for found in supports.rounds():
        news = found[_is_news(unproved, found)] if len(found) else found
        yield Report(news[:1], is_checked=True, is_final=len(news) > 0)
    yield Report(bound=math.inf, is_final=True)


def _is_news(unproved: Assumptions | None, found: Int64s2D) -> Bools:
    """Before any solution is known, each is news."""
    is_news = np.full(len(found), unproved is None)
    for x, values in (unproved or {}).items():
        is_news |= values.holds(found[:, x])
    return is_news
