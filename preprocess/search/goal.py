"""What a search minimises: one sum of the network, whose upper limit keeps falling."""

from typing import NamedTuple

import numpy as np

from cpshave.network.flat import GOAL, WHOLE, FlatNetwork, Variables
from cpshave.runtime.arrays import Int32s, Int64s, Int64s2D


class Goal(NamedTuple):
    constraint: int  # If there is no goal, -1, with no entries.
    scope: Int32s
    literal: Int32s
    weight: Int64s

    def costs(self, variables: Variables, offsets: Int64s2D) -> Int64s:
        """Return the sum in each of some solutions."""
        terms, enumerated = offsets[:, self.scope], variables.wide[self.scope] < 0
        values, literal = (
            terms[:, enumerated] + variables.first[self.scope[enumerated]],
            self.literal[enumerated],
        )
        holds = (values == literal >> 1) ^ (literal & 1)
        terms[:, enumerated] = np.where(literal == WHOLE, variables.number[values], holds)
        return terms @ self.weight


def goal_of(network: FlatNetwork) -> Goal:
    constraints, found = network.constraints, np.flatnonzero(network.first_origins == GOAL)
    c = int(found[0]) if len(found) else -1
    entries = slice(*constraints.scope_start[c : c + 2]) if len(found) else slice(0)
    return Goal(
        c, constraints.scope[entries], constraints.literal[entries], constraints.weight[entries]
    )
