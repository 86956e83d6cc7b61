"""Totals of many terms, whose least and greatest values propagation cannot refute.

The model solver's relaxation can, as with a bin whose load the others have no room for. It is of no
use in a question about all unproved values at once, so each end of a total gets its own.
"""

from bisect import bisect_left
from contextlib import suppress
from functools import partial
from itertools import product, takewhile

from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.sums import Sums
from cpshave.network.assumptions import narrowed
from cpshave.runtime import tuning
from cpshave.runtime.control import Stopped
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.schedule.scheduler import Scheduler, Slot
from cpshave.solver.domains import ExactDomains


def in_long_sums(model: Model) -> set[int]:
    found = set[int]()
    for sums in model.constraints:
        if isinstance(sums, Sums):
            is_long = sums.terms.counts(sums.rows) > tuning.LONG_SUM
            found.update(sums.terms.variable[is_long[sums.terms.row]].tolist())
    return found


def trim(portfolio: Portfolio, exact: ExactDomains) -> bool:
    """Refute what is quickly refuted at the ends of listed totals. Return whether there was any."""
    unproved, left, is_trimmed = exact.unproved() or {}, exact.domains(), False
    if left is None:
        return False
    totals = [
        x for x in sorted(in_long_sums(portfolio.model) & unproved.keys()) if left[x].size > 2
    ]
    for x, sign in product(totals, (1, -1)):
        tail = list(takewhile(unproved[x].__contains__, left[x].array[::sign].tolist()))
        if not tail:
            continue
        may_hold = partial(_may_hold, portfolio, exact, x, tail[0])
        if may_hold(tail[0]):  # The relaxation does not help, and each try costs time.
            break
        last = tail[bisect_left(tail, True, 1, key=may_hold) - 1]
        exact.refute({x: _between(tail[0], last)})
        is_trimmed = True
    return is_trimmed


def _may_hold(portfolio: Portfolio, exact: ExactDomains, x: int, end: int, other: int) -> bool:
    """Return False if the helper soon shows that no solution has `x` between these."""
    incumbent = Incumbent(portfolio.verifier)
    helper = portfolio.helper(incumbent, narrowed(exact.assumptions, {x: _between(end, other)}))
    slots = [Slot(helper, budget=min(tuning.TRIM_WORK, portfolio.control.work_left))]
    here, beside = (slots, []) if portfolio.threads == 1 else ([], slots)
    with suppress(Stopped):
        outcome = Scheduler(incumbent, portfolio.control, here, beside).run()
        return outcome is None or incumbent.best is not None
    portfolio.control.check()
    return True


def _between(one: int, other: int) -> Domain:
    return Domain.between(min(one, other), max(one, other))
