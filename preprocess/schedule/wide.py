"""Exact domains of wide variables: their ends, and then the holes between those.

An end is found by bisection, one question for each cut. That stalls on a total of many terms, such
as a price, since bounds cannot see which terms exclude each other. The model solver has a
relaxation, so it is asked for the optimum instead.

Holes are found by listing all solutions if they are few, or else by asking for new values.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from cpshave.lowering.budget import SEARCH
from cpshave.model import expression as ex
from cpshave.model.domain import Domain
from cpshave.model.model import Objective
from cpshave.runtime import tuning
from cpshave.runtime.control import Stopped
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER
from cpshave.schedule.engine import OUR_SEARCH
from cpshave.schedule.patience import loading_work
from cpshave.schedule.portfolio import Portfolio
from cpshave.schedule.totals import in_long_sums
from cpshave.solver.domains import ExactDomains


def find_ends(portfolio: Portfolio, exact: ExactDomains) -> None:
    model, control = portfolio.model, portfolio.control
    totals = in_long_sums(model) if exact.wide and model.whole else set()
    hosts_start = tuning.HOST_OVERHEAD + loading_work(len(model.origins), 0)
    for x, sign in product(exact.wide, (1, -1)):
        if x in totals:
            with suppress(Stopped), control.within(hosts_start):
                exact.raise_least(x, sign, portfolio.find)
                continue
            _optimise(portfolio, exact, x, sign)
        exact.raise_least(x, sign, portfolio.find)


def close_holes(portfolio: Portfolio, exact: ExactDomains, variables: Sequence[int]) -> bool:
    """Return whether all are found. Ranges that have become short get whatever work it takes."""
    control, ranges = portfolio.control, {x: exact.diver.range_of(x) for x in variables}
    shown = {x: exact.shown(x) for x in variables}
    gapped = [x for x in variables if ranges[x] & ~shown[x]]
    if not gapped or _lists_all(portfolio, exact, gapped):
        return True
    if all(ranges[x].size <= SEARCH.enumerated for x in gapped):
        return all(exact.close_holes(x, portfolio.find) for x in gapped)
    with suppress(Stopped), control.within(tuning.HOLES_WORK):
        gapped.sort(key=lambda x: shown[x].size)
        return all(exact.close_holes(x, portfolio.find, tuning.SPARSE_VALUES) for x in gapped)
    control.check()
    return False


def _lists_all(portfolio: Portfolio, exact: ExactDomains, variables: list[int]) -> bool:
    """Go through all solutions, unless the search expects too many."""
    solver, seen = portfolio.solver, dict.fromkeys(variables, Domain())
    if solver.network.relaxed:
        return False
    with solver.search(exact.assumptions) as search:
        for found in search.solutions():
            for x in variables:
                numbers, firsts = np.unique(found[:, x], return_index=True)
                solver.verifier.require(OUR_SEARCH, found[firsts[~seen[x].holds(numbers)]])
                seen[x] |= Domain.of(numbers)
            is_long = search.work + search.work_left > tuning.HOLES_LISTING_WORK
            if is_long and search.work > tuning.ESTIMATE_WORK:
                return False
    exact.refute({x: ~values for x, values in seen.items()})
    return True


def _optimise(portfolio: Portfolio, exact: ExactDomains, x: int, sign: int) -> None:
    portfolio.control.check()
    objective = Objective(ex.variable(x), maximize=sign < 0)
    if numbers := portfolio.optimum_by_helper(objective, exact.assumptions):
        exact.add(DEFAULT_MODEL_SOLVER, np.array([numbers]))
        exact.refute({x: Domain.between(high=sign * numbers[x] - 1).divided(sign)})
