"""When a search calls for help, and when it leaves. All is in counted work.

The sliced search is far the quicker where the tree is small or solutions are common, and hopeless
elsewhere. It can tell which, roughly, from the share of the tree that is done.
"""

import math

from cpshave.runtime import tuning


def is_hard_to_bound(objective_terms: int, has_intervals: bool) -> bool:
    """Proving such an optimum takes a relaxation or learnt clauses, and we have neither."""
    return objective_terms > tuning.MOST_OBJECTIVE_TERMS or (objective_terms > 0 and has_intervals)


def loading_work(constraints: int, cells: int) -> float:
    """Return what any solver spends on a model before it searches."""
    return constraints * tuning.WORK_PER_CONSTRAINT + cells * tuning.WORK_PER_CELL


def needs_help(spent: float, left: float, threads: int) -> bool:
    """A search whose end is at hand may go on alone for a while longer."""
    alone = threads * tuning.ALONE_WORK
    return spent >= alone and (left > alone or spent >= tuning.OVERRUN * alone)


def is_slow_to_list(spent: float, left: float, solutions: int, others_cost: float) -> bool:
    """`others_cost` is the work that another engine would need for each solution."""
    is_slow = spent > tuning.LUCKY_WORK + others_cost * solutions
    return is_slow and left > tuning.LISTING_SLACK * spent


class Patience:
    """For `lucky` work a search may go on whatever its estimate. Then it must keep to that."""

    def __init__(self, lucky: float, optimises: bool) -> None:
        self._lucky = lucky
        self._optimises = optimises
        self._promised = math.inf

    def lasts(self, spent: float, left: float) -> bool:
        if spent <= self._lucky:  # No luck can prove an optimum.
            return not (
                self._optimises and left > tuning.HOPELESS_WORK and spent > tuning.ALONE_WORK
            )
        if math.isinf(self._promised):  # Only once: a hopeful estimate tends to stay hopeful.
            self._promised = tuning.OVERRUN * (spent + left)
        return left <= tuning.OVERRUN * (spent + self._lucky) and spent <= self._promised
