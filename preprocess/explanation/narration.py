"""Putting a chain into the user's own names and values."""

from collections.abc import Iterator, Sequence

from cpshave.explanation.story import Step
from cpshave.explanation.subject import TABLE_KINDS
from cpshave.explanation.tracer import Link
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.phrases import mention, set_text

_LONGEST_LIST = 1024


def narrate(
    model: Model,
    chain: list[Link],
    level: str,
    domains: Sequence[Domain] | None = None,
    depth: int = 0,
) -> Iterator[Step]:
    """Yield the steps of `chain`. A domain is shown as the steps before it have left it."""
    outer = model.domains if domains is None else domains
    left = list(outer)
    for link in chain:
        for reason in link.because:  # Within a test, another value's test starts afresh.
            yield from narrate(model, reason, level, outer if depth else left, depth)
        x = link.variable
        if x is not None and x >= len(model.names):
            continue  # An intermediate result, inside one constraint.
        shown = link.values
        if x is not None:
            shown = link.values & model.domains[x]
            after = shown if link.kind == "assume" else left[x] & ~link.values
            if link.kind == "narrow":
                shown = after
            left[x] = after
        yield _step(model, link, shown, level, depth)
        depth += link.kind == "assume"


def _step(model: Model, link: Link, shown: Domain, level: str, depth: int) -> Step:
    x, origins = link.variable, [model.origins[origin] for origin in link.origins]
    name, names = None if x is None else model.names[x], tuple(origin.name for origin in origins)
    values: Sequence[object] = shown
    if x is not None and (x in model.labels or shown.size <= _LONGEST_LIST):
        values = [model.host_value(x, number) for number in shown]
    listed = set_text(values if x in model.labels else shown)
    who = " and ".join(mention(model, origin) for origin in link.origins)
    if link.kind == "assume":
        text = f"assume {name} = {values[0]}"
    elif link.kind == "narrow":
        text = f"{who} {'leave' if len(names) > 1 else 'leaves'} {name} in {listed}"
    elif link.kind == "fail" and not names:
        text = f"then {name} cannot be {values[0]}" if shown else f"then {name} has no value left"
    elif link.kind == "fail":
        is_table = len(origins) == 1 and origins[0].kind in TABLE_KINDS
        text = f"then {who} {'has no row' if is_table else 'cannot hold'}"
    elif x is None:
        text = "then the bounds leave no value"
    else:
        claim = f"{name} != {values[0]}" if shown.size == 1 else f"{name} is not in {listed}"
        means = "path consistency" if level == "spc" else "tests on slices"
        text = f"so {claim}" if link.because else f"by {means}, {claim}"
    return Step(link.kind, depth, name, values, names, text)
