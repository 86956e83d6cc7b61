"""Exact domains: who proves the values that the dives have left (`solver/domains.py`).

On clauses, CaDiCaL is asked about each in turn. Otherwise the lanes search, and when they stall,
the helper is asked for any solution that has an unproved value. If there is none, all those values
are refuted. Before that, it is asked about the ends of each total alone (`totals.py`).
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cpshave.consistency.options import Options
from cpshave.consistency.reduction import Reduction, filter_model
from cpshave.lowering.budget import SEARCH
from cpshave.model.model import Model
from cpshave.network.assumptions import Assumptions, within
from cpshave.runtime import tuning
from cpshave.runtime.arrays import Bools, Int64s2D
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.errors import WrongAnswerError
from cpshave.schedule import totals
from cpshave.schedule.engine import OUR_SEARCH, Declined, Report, Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.schedule.wide import close_holes, find_ends
from cpshave.search.search import Search
from cpshave.solver.domains import ExactDomains
from cpshave.solver.verifier import HostOracle, Verifier


def filter_exactly(
    model: Model,
    options: Options,
    control: Control,
    oracle: HostOracle | None = None,
    over: Sequence[int] | None = None,
) -> Reduction:
    """As `filter_model`, which it calls for the other levels. Only those `over` need be exact.

    If exact bounds make a wide variable small enough to enumerate, the model is lowered again.
    """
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
                if not _reduce(portfolio, reduction, over):
                    break
    except Stopped:
        reduction.complete = reduction.domains is None
    if oracle and reduction.complete:
        reduction.relaxed = {}
    return reduction


def filter_under(portfolio: Portfolio, assumptions: Assumptions, options: Options) -> Reduction:
    """As `filter_exactly`, on a network that is already lowered."""
    reduction = Reduction(within(portfolio.model.domains, assumptions), {}, complete=False)
    with suppress(Stopped):
        reduction.relaxed = (solver := portfolio.solver).network.relaxed
        if options.consistency != "exact":
            return solver.filter(assumptions, options)
        exact = ExactDomains(solver.diver, assumptions, None)
        try:
            settle(portfolio, exact, with_holes=exact.wide)
        finally:
            reduction.domains = exact.domains()
        return Reduction(reduction.domains, {})
    return reduction


def _reduce(portfolio: Portfolio, reduction: Reduction, over: Sequence[int] | None) -> bool:
    """Leave in `reduction` what is not refuted. Return whether to lower again."""
    exact = ExactDomains(portfolio.solver.diver, {}, over)
    reduction.jobs.append(exact.diver.job)
    try:
        settle(portfolio, exact)
    finally:
        reduction.domains = domains = exact.domains()
    return domains is not None and any(
        domains[x].size <= SEARCH.enumerated < portfolio.model.domains[x].size for x in exact.wide
    )


def settle(portfolio: Portfolio, exact: ExactDomains, with_holes: Sequence[int] = ()) -> bool:
    """Prove or refute each value. Return whether the wide variables `with_holes` are exact too."""
    solver = portfolio.solver
    if not exact.dive():
        if portfolio.prefers_learning:
            with suppress(Declined):
                exact.ask_each(portfolio.find_by_learning)
        if not (solver.oracle or exact.is_settled):
            _search(portfolio, exact)
        exact.ask_each(portfolio.find)
    find_ends(portfolio, exact)
    return close_holes(portfolio, exact, with_holes)


def _search(portfolio: Portfolio, exact: ExactDomains) -> None:
    solver, may_trim, is_slow = portfolio.solver, True, False
    with solver.search(exact.assumptions) as search:
        if portfolio.model.whole and totals.unproved_totals(portfolio.model, exact):
            with exact.searching(search, solver.verdicts) as rounds:
                is_slow = any(search.work > tuning.ALONE_WORK for _ in rounds)
            if is_slow:
                totals.walk(portfolio, exact)
        while not exact.dive():
            is_on_totals = is_slow and totals.unproved_totals(portfolio.model, exact)
            with exact.searching(search, solver.verdicts) as rounds:
                if not (is_on_totals or _stalls(search, rounds, portfolio)):
                    return
                if not (may_trim := may_trim and totals.trim(portfolio, exact)):
                    _ask_for_help(exact, search, rounds, portfolio)


def _stalls(search: Search, rounds: Iterator[Int64s2D], portfolio: Portfolio) -> bool:
    """Let the lanes work alone. Return whether they have stalled, rather than finished."""
    patience, last_news = tuning.ALONE_WORK * portfolio.threads, search.work
    for found in rounds:
        last_news = search.work if len(found) else last_news
        idle = search.work - last_news
        if portfolio.model.whole and idle > patience and search.work_left > 8 * idle:
            return True
    return False


def _ask_for_help(
    exact: ExactDomains, search: Search, rounds: Iterator[Int64s2D], portfolio: Portfolio
) -> None:
    """Race the lanes and the helper for one solution with an unproved value."""
    unproved = exact.unproved()
    incumbent = Incumbent(portfolio.verifier)
    helper = portfolio.helper(incumbent, exact.assumptions, unproved)
    until_news = partial(_until_news, rounds, unproved)
    with closing(Steps(OUR_SEARCH, portfolio.control, until_news)) as lanes:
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
        return exact.refute(unproved)
    if not _is_news(unproved, found := np.array([incumbent.best.numbers])).all():
        raise WrongAnswerError.because(f"a solution from {helper.name} has no value that is new")
    exact.add(helper.name, found)
    search.follow(incumbent.best.numbers)


def _until_news(rounds: Iterator[Int64s2D], unproved: Assumptions | None, _: Steps) -> Reports:
    for found in rounds:
        news = found[_is_news(unproved, found)] if len(found) else found
        yield Report(news[:1], is_checked=True, is_final=len(news) > 0)
    yield Report(bound=math.inf, is_final=True)


def _is_news(unproved: Assumptions | None, found: Int64s2D) -> Bools:
    """Before any solution is known, each is news."""
    is_news = np.full(len(found), unproved is None)
    for x, values in (unproved or {}).items():
        is_news |= values.holds(found[:, x])
    return is_news
