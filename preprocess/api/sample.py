"""The steps of `sample` and `frequencies`."""

import random
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from cpshave.api.columns import Columns, Solution
from cpshave.api.question import Question
from cpshave.counting.space import unseen
from cpshave.model.domain import Domain
from cpshave.network.assumptions import narrowed
from cpshave.runtime import limits, tuning
from cpshave.runtime.arrays import Int64s2D
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import InputError, LimitError
from cpshave.schedule.census import Census
from cpshave.schedule.incumbent import Incumbent


def sampled(
    question: Question,
    n: int,
    seed: int | None,
    over: list[int] | None,
    distinct: bool,
    uniform: bool,
) -> list[Solution]:
    if not (isinstance(n, Integral) and n >= 0):
        raise InputError(f"n must be a whole number from 0, not {n!r}")
    if not (seed is None or isinstance(seed, Integral)):
        raise InputError(f"seed must be a whole number, not {seed!r}")
    rng = random.Random(None if seed is None else f"{int(seed):x}")  # As an int, -1 would be 1.
    columns, samples = Columns(question.source.model, over), list[Solution]()
    most = limits.SAMPLED_VALUES // max(len(columns.names), 8)
    too_many = LimitError(f"n is past the limit of {most:,} samples of this model")
    if n > most and not (distinct and uniform):
        raise too_many
    if not n:
        return []
    advice = "; sample(..., uniform=False) gives varied solutions" if uniform else ""
    with _within_limits(question, "cannot sample this model", advice):
        if uniform:
            census = _census(question, over)
            space = census.space_to_sample(question.choices)
            if min(n, space.count(question.choices)) > most:
                raise too_many
            batches = map(census.checked, space.samples(question.choices, int(n), rng, distinct))
        else:
            batches = _dives(question, int(n), rng, columns, over, distinct)
        for found in batches:
            question.control.check()
            samples += columns.dicts(found)
    return samples


def tallied(question: Question, over: list[int] | None) -> dict[Hashable, dict[Any, int]]:
    model = question.source.model
    shown = range(len(model.names)) if over is None else over
    with _within_limits(question, "cannot count the values of this model"):
        space = _census(question, over).space(question.choices)
        each = space.frequencies(question.choices, shown)
    return {
        model.names[x]: _labelled(own, model.labels[x]) if x in model.labels else own
        for x, own in zip(shown, each, strict=True)
    }


def _labelled(frequencies: dict[int, int], labels: Any) -> dict[Any, int]:
    """1, True and 1.0 may be three values, and yet are one key."""
    labelled: dict[Any, int] = {}
    for number, count in frequencies.items():
        if not isinstance(label := labels[number], Hashable):
            raise InputError(f"frequencies are a dict by value, and {label!r} is not hashable")
        labelled[label] = labelled.get(label, 0) + count
    return labelled


def _census(question: Question, over: list[int] | None) -> Census:
    """Lower the model as a session does: every variable then has values of its own to count."""
    question = question._replace(portfolios={}) if question.portfolios is None else question
    return Census(question.portfolio(over), over, question.options.memory_limit)


@contextmanager
def _within_limits(question: Question, failure: str, advice: str = "") -> Iterator[None]:
    try:
        with question.control.phase("solve"):
            yield
    except Stopped:
        raise LimitError(f"{failure} in the time given{advice}") from None
    except LimitError as error:
        raise LimitError(f"{failure}: {error}{advice}") from None


def _dives(
    question: Question,
    n: int,
    rng: random.Random,
    columns: Columns,
    over: list[int] | None,
    distinct: bool,
) -> Iterator[Int64s2D]:
    """Each search starts from random values. If new solutions get rare, a listing adds the rest.

    They run on one thread, and on a network of their own, so that only the seed steers them.
    """
    if (domains := question.chosen) is None:
        return
    options, choices = replace(question.options, threads=1), question.choices
    portfolio = question._replace(options=options, portfolios={}).portfolio(over)
    seen, repeats = set[bytes](), 0
    while n and repeats < tuning.MOST_REPEATED_DIVES:
        guide = [domain[rng.randrange(domain.size)] for domain in domains]
        # The search takes a wide variable from its low end, whatever the guide says.
        wide = [x for x in columns.shown if domains[x].size > tuning.LONG_RANGE]
        while True:
            floors = {x: Domain.between(guide[x]) for x in wide}
            numbers = portfolio.find_near(guide, narrowed(choices, floors))
            if numbers is not None or not wide:
                break
            wide = rng.sample(wide, len(wide) // 2)
        if numbers is None:
            return
        found = np.array([numbers], np.int64)
        repeats += 1
        if not distinct or unseen(columns.numbers(found), seen)[0]:
            n, repeats = n - 1, 0
            yield found
    with closing(portfolio.solutions(Incumbent(portfolio.verifier), over, choices)) as batches:
        while n and (batch := next(batches, None)) is not None:
            yield (found := batch[unseen(columns.numbers(batch), seen)][:n])
            n -= len(found)
