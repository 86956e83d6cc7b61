"""Hosts that seem slow or quick, so that a small model takes the paths of any other.

The options stay as they are shipped. What changes is the clock, or the work that the host shows.
"""

from functools import partial
from itertools import chain, repeat

from cpshave.adapters.drop_in import lineup
from cpshave.schedule.scheduler import Scheduler


def stand_still(patch, seconds):
    """By the clock of each race, it began so long ago, and no more time passes."""

    def scheduler(*arguments, **keywords):
        clock = partial(next, chain([0], repeat(seconds)))
        return Scheduler(*arguments, **keywords, clock=clock)

    patch.setattr(lineup, "Scheduler", scheduler)


def slow_cpsat(patch, lead=30_000):
    """Its head start is over by the clock. Where work is counted, it has only `lead` left."""
    from cpshave.adapters.cpsat.engine import HostEngine

    def begin(host, *arguments, begin=HostEngine.__init__):
        begin(host, *arguments)
        host.work = host._start = max(host.work, host.lineup.search.work - lead)

    stand_still(patch, 60)
    patch.setattr(HostEngine, "__init__", begin)


def slow_python_constraint(patch, factor=1000):
    """It shows so many times its work, as it would with far more constraints to call."""
    from cpshave.adapters.python_constraint.searches import HostSearch

    def effort(host, effort=HostSearch.effort.fget):
        return effort(host)._replace(work=factor * effort(host).work)

    patch.setattr(HostSearch, "effort", property(effort))
