"""What a presolve has changed, in a few lines."""

import heapq
from collections.abc import Iterator, Sequence

from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.phrases import values_text
from cpshave.runtime.text import abridged, counted, shortened

_MOST_LINES = 3


def largest_first(model: Model, domains: Sequence[Domain], most: int) -> list[int]:
    """Return the variables that have lost the most values."""
    losses = {x: model.domains[x].size - own.size for x, own in enumerate(domains)}
    return heapq.nlargest(most, filter(losses.__getitem__, losses), key=losses.__getitem__)


def change_of(model: Model, x: int, left: Domain) -> tuple[str, str, str]:
    """Return a variable's name, and its values before and after."""
    return str(model.names[x]), values_text(model, x, model.domains[x]), values_text(model, x, left)


def change_lines(model: Model, domains: Sequence[Domain]) -> Iterator[str]:
    def equation(x: int) -> str:
        return f"{model.names[x]} = {values_text(model, x, domains[x])}"

    changed = [x for x, own in enumerate(domains) if own != model.domains[x]]
    if fixed := [x for x in changed if domains[x].size == 1]:
        yield shortened(
            f"{counted(len(fixed), 'variable')} fixed: {abridged(fixed, text=equation)}"
        )
    if count := len(changed) - len(fixed):
        yield f"{counted(count, 'variable')} narrowed{', most of all' * (count > _MOST_LINES)}:"
        unfixed = [model.domains[x] if own.size == 1 else own for x, own in enumerate(domains)]
        for x in largest_first(model, unfixed, _MOST_LINES):
            yield shortened("  {}: from {} to {}".format(*change_of(model, x, domains[x])))
