"""Which of a session's choices forbid a value or clash, and which to take back."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from cpshave.consistency.options import Options
from cpshave.explanation import reasons
from cpshave.explanation.story import Explanation
from cpshave.explanation.subject import Subject, Target
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.phrases import set_text
from cpshave.network.assumptions import Assumptions, narrowed, within
from cpshave.runtime.control import Control, Stopped
from cpshave.runtime.text import abridged
from cpshave.solver.boxes import Finder
from cpshave.solver.shrinking import Shrinking

_MOST_NAMED = 12


class _Blame(NamedTuple):
    core: Assumptions  # These choices have no solution, or none with the target's value.
    is_minimal: bool
    take_back: list[int]  # Without these, there is one.


def explain_choices(
    subject: Subject,
    choices: Assumptions,
    target: Target,
    find: Finder,
    options: Options,
    control: Control,
) -> Explanation:
    """First the choices that are to blame, and then the rules that clash with just those."""
    topic, state = reasons.topic(subject, target), "possible" if target else "feasible"
    try:
        blamed = _blame(choices, target, find)
    except Stopped:
        return Explanation(f"{topic} is not decided within the time limit")
    if blamed is None:
        return Explanation(f"{topic} is {state}")
    model, rules = subject.model.copy(), Explanation("", minimal=True)
    if within(model.domains, narrowed(blamed.core, _assuming(target))):
        subject.narrow(blamed.core)
        rules = reasons.explain(subject, target, options, control, with_repairs=not blamed.core)
    if not blamed.core and rules.found:
        return rules

    def told(chosen: Iterable[int]) -> str:
        return abridged(chosen, most=_MOST_NAMED, text=lambda x: _text(model, x, choices[x]))

    headline = f"{topic} is {'impossible' if target else 'infeasible'}"
    if blamed.core:
        headline += f" with the choice{'s' * (len(blamed.core) > 1)} {told(blamed.core)}"
    lines = [*rules._summary]
    if not (blamed.is_minimal and (rules.found or rules.minimal)):
        lines.append("time ran out before all was explained")
    if blamed.take_back:
        lines.append(f"take back: {told(blamed.take_back)}")
    return replace(
        rules,
        headline=headline + ":" * rules.found,
        found=True,
        minimal=rules.minimal and blamed.is_minimal,
        choices=[model.names[x] for x in blamed.core],
        take_back=[model.names[x] for x in blamed.take_back],
        _summary=tuple(lines),
    )


def _blame(choices: Assumptions, target: Target, find: Finder) -> _Blame | None:
    """Return None if there is nothing to explain. Raise `Stopped` if that is still unknown.

    Old choices are the first to be cleared of blame, and the last to be taken back.
    """

    def clash(kept: list[int]) -> bool:
        return find(narrowed({x: choices[x] for x in kept}, _assuming(target))) is None

    def cures(taken: list[int]) -> bool:
        return not clash(list(choices.keys() - taken))

    if not clash(list(choices)):
        return None
    core, correction = Shrinking(choices), None
    with suppress(Stopped):
        core.run(clash)
        if core.kept:
            (correction := Shrinking(choices)).run(cures)
    kept = set(core.kept)
    return _Blame(
        {x: domain for x, domain in choices.items() if x in kept},
        core.is_minimal,
        correction.kept if correction else [],
    )


def _assuming(target: Target) -> Assumptions:
    return {} if target is None else {target[0]: Domain.between(target[1], target[1])}


def _text(model: Model, x: int, allowed: Domain) -> str:
    """Say it as the user did: by what is allowed or by what is not, whichever is shorter."""
    excluded = model.domains[x] & ~allowed
    is_negative = 0 < excluded.size < allowed.size or not allowed
    domain = excluded if is_negative else allowed
    if domain.size == 1:
        return f"{model.names[x]} {'!=' if is_negative else '='} {model.host_value(x, domain.low)}"
    values = set_text(model.host_values(x, domain) if x in model.labels else domain)
    return f"{model.names[x]} {'not in' if is_negative else 'in'} {values}"
