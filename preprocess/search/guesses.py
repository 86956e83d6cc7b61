"""What to try first: by the caller's hint, then their strategy or order, and then the goal."""

from typing import NamedTuple

import numpy as np

from cpshave.model.model import Model
from cpshave.network.flat import WHOLE, FlatNetwork
from cpshave.network.postsolve import literals_of, model_domains
from cpshave.runtime.arrays import Bools, Floats, Int64s, holders_of, spans, starts_of
from cpshave.search.goal import Goal

_MOST_PREFERRED = 64  # Values of a variable. Finding each costs a pass over its domain.


class Guesses(NamedTuple):
    liking: Floats  # [values]
    downward: Bools  # [n]: a wide variable is better high.
    order: Floats | None  # [n]: each variable's place in the strategy, if there is one.
    are_given: bool  # By the caller, so that every lane should follow them at first.


def first_guesses(model: Model, network: FlatNetwork, goal: Goal) -> Guesses:
    variables, (_, scope, literal, weight) = network.variables, goal
    whole, rises = literal == WHOLE, weight * (1 - 2 * (literal & 1))
    slope = np.bincount(scope[whole], weight[whole], len(variables.wide))
    above_least = variables.number - variables.number[variables.first[variables.owner]]
    cost = np.bincount(literal[~whole] >> 1, rises[~whole], len(above_least))
    cost = cost + slope[variables.owner] * above_least
    liking = -np.sign(cost) * np.log1p(abs(cost)) / 100
    order = _follow_strategy(model, network, liking) if model.strategy else None
    if model.preferences:
        _follow_preferences(model, network, liking)
    favour(network, liking, model.hints, 2)
    return Guesses(liking, slope < 0, order, bool(model.hints or model.strategy))


def favour(network: FlatNetwork, liking: Floats, numbers: dict[int, int], strength: float) -> None:
    """Like the values that give some of the model's variables these numbers."""
    literals = _literals(network, numbers)
    literals = literals[literals >= 0]
    np.add.at(liking, literals >> 1, strength * (1 - 2 * (literals & 1)))


def _literals(network: FlatNetwork, numbers: dict[int, int]) -> Int64s:
    if not numbers:
        return np.empty(0, np.int64)
    return literals_of(network, *np.array(list(numbers.items()), np.int64).T)


def _follow_preferences(model: Model, network: FlatNetwork, liking: Floats) -> None:
    """Like each value the less, the later it comes. The first few are enough to tell."""
    firsts = [numbers[:_MOST_PREFERRED] for numbers in model.preferences]
    counts = np.array(list(map(len, firsts)))
    literals = literals_of(network, holders_of(starts_of(counts)), np.concatenate(firsts))
    strengths = 1 - spans(0 * counts, counts) / _MOST_PREFERRED
    literals, strengths = literals[literals >= 0], strengths[literals >= 0]
    np.add.at(liking, literals >> 1, strengths * (1 - 2 * (literals & 1)))


def _follow_strategy(model: Model, network: FlatNetwork, liking: Floats) -> Floats:
    """Like each value the less, the further it is from its variable's first choice."""
    variables, domains = network.variables, model_domains(network)
    literals = _literals(
        network, {x: domains[x].high if high else domains[x].low for x, high in model.strategy}
    )
    literals = literals[literals >= 0]
    owners, first_use = np.unique(variables.owner[literals >> 1], return_index=True)
    for x, literal in zip(owners.tolist(), literals[first_use].tolist(), strict=True):
        distance = abs(np.arange(*variables.first[x : x + 2]) - (literal >> 1))
        liking[variables.first[x] : variables.first[x + 1]] += (
            (2 * (literal & 1) - 1) * distance / len(distance)
        )
    order = np.full(len(variables.wide), float(len(literals)))
    order[owners] = first_use
    return order
