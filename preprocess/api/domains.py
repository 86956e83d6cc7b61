"""The steps of `Session.domains`."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from cpshave.api.question import Question
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.network.values import Values
from cpshave.runtime.arrays import Bools
from cpshave.runtime.control import Stopped
from cpshave.schedule.exact import settle
from cpshave.solver.domains import ExactDomains


class Domains(dict[Hashable, Sequence[Any]]):
    """The values left, by name. Unless it is `complete`, some of them may be in no solution."""

    complete = True


def exact_domains(question: Question, over: list[int] | None) -> Domains:
    model, portfolio = question.source.model, question.portfolio()
    graph = portfolio.graph(question.choices)
    graph = None if graph and graph.values.wide else graph
    exact, is_complete = None, False
    with suppress(Stopped):
        if not (graph and graph.beats_dives):
            exact = ExactDomains(portfolio.solver.diver, question.choices, over)
        if graph and not (exact and exact.dive()):
            return _listed(model, graph.values, graph.possible(question.choices), over)
        assert exact
        is_complete = bool(graph) or settle(portfolio, exact, with_holes=exact.wide)
    if exact is None:  # There was no time to lower the model.
        left = question.chosen or [Domain()] * len(model.names)
        shown = range(len(left)) if over is None else over
        domains = Domains((model.names[x], model.host_values(x, left[x])) for x in shown)
    else:
        domains = _listed(model, exact.diver.values, exact.possible(), over)
        for x in exact.wide:
            domains[model.names[x]] = model.host_values(x, exact.diver.range_of(x))
    domains.complete = is_complete
    return domains


def _listed(model: Model, values: Values, possible: Bools, over: list[int] | None) -> Domains:
    """Each list is a slice of one, so that no Python runs for each variable."""
    ends = possible.nonzero()[0].searchsorted(values.first)
    flat = values.number[possible].tolist()
    starts, stops, names = ends[:-1], ends[1:], model.names
    if over is not None:
        starts, stops, names = starts[over], stops[over], [names[x] for x in over]
    pieces = map(flat.__getitem__, map(slice, starts.tolist(), stops.tolist()))
    domains = Domains(zip(names, pieces, strict=True))
    for x, labels in model.labels.items():
        if (name := model.names[x]) in domains:
            domains[name] = [labels[number] for number in domains[name]]
    return domains
