"""Totals of many terms. Each value needs a solution of its own, which the lanes are slow to hit.

A local search reaches most values from any solution. The ends that it misses are mostly impossible,
which propagation cannot see, and the model solver's relaxation can: as with a bin whose load the
others have no room for. That is of no use in a question about all unproved values at once, so each
end gets its own.
"""

from bisect import bisect_left
from contextlib import suppress
from functools import partial
from itertools import product, takewhile

import numpy as np

from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.sums import Sums
from cpshave.network.assumptions import narrowed, within
from cpshave.runtime import tuning
from cpshave.runtime.control import Stopped
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.portfolio import Portfolio
from cpshave.schedule.scheduler import Scheduler, Slot
from cpshave.search.walk import Walker, as_rows
from cpshave.solver.domains import ExactDomains


def in_long_sums(model: Model) -> set[int]:
    found = set[int]()
    for sums in model.constraints:
        if isinstance(sums, Sums):
            found |= sums.in_long_rows(tuning.LONG_SUM + 1)
    return found


def unproved_totals(model: Model, exact: ExactDomains) -> dict[int, Domain]:
    """Return the values that no solution has shown, of those that are listed."""
    sizes = np.diff(exact.diver.values.first)
    totals = [x for x in sorted(in_long_sums(model)) if sizes[x] > 2]
    unproved = (exact.unproved() or {}) if totals else {}  # It makes a domain for each variable.
    return {x: unproved[x] for x in totals if x in unproved}


def walk(portfolio: Portfolio, exact: ExactDomains) -> None:
    model, control = portfolio.model, portfolio.control
    aims, domains = unproved_totals(model, exact), within(model.domains, exact.assumptions)
    if not (aims and domains):
        return
    walker = Walker(as_rows(model.tightened(domains), control), control)
    if walker.solve(range(len(model.origins)), domains, exact.diver.solutions(1)[0]):
        missed = walker.missed(aims)
        exact.accept({x: own & ~missed.get(x, Domain()) for x, own in aims.items()})


def trim(portfolio: Portfolio, exact: ExactDomains) -> bool:
    """Refute what is quickly refuted at the ends of listed totals. Return whether there was any."""
    unproved, left, is_trimmed = unproved_totals(portfolio.model, exact), exact.domains(), False
    if left is None:
        return False
    for x, sign in product(unproved, (1, -1)):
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
