"""What one thread of the search keeps. `lanes.py` says how it is used."""

from typing import NamedTuple

import numpy as np

from cpshave.native.layout import prepared
from cpshave.native.word import LANES, Words, new_words
from cpshave.network.flat import FlatNetwork, with_own_limits
from cpshave.network.store import CAPS, Store
from cpshave.runtime.arrays import (
    Atomics,
    Bools,
    Floats,
    Floats2D,
    Int32s,
    Int32s2D,
    Int64s,
    Int64s2D,
)
from cpshave.sliced.block import Block, Indexes, new_block

# What a lane does in the next step.
IDLE = 0
WAITING = 1  # Nothing new: its node is still being propagated.
ONWARD = 2  # Apply the last literal of its path.
BACK = 3  # The same, once it has undone its way back to there.
AFRESH = 4  # Apply its whole path to the root.

NOWHERE = 2**40  # The `commitment` of a lane that has none.
SIZES = (2, 3, 4, 6, 9, 14, 22, 36, 63, 2**40)  # The classes of a choice: at most so many options.

# The cells of `Lanes.cells`.
STEPS, SOLUTIONS, FOUND, WIDTH, TICKETS, ALLOWANCE, RANDOM = range(7)


class Paths(NamedTuple):
    """Of each lane. Choice point i of a lane was made at level i; the lane is at level `level`."""

    due: Int64s
    literal: Int32s2D  # [depth, lanes]. Past the values, 2 * (values + x) says "x <= cut".
    has_cuts: bool
    cut: Int64s2D  # Beside `literal`, if there are wide variables.
    length: Int64s
    level: Int64s
    bottom: Int64s  # The choice points below it have been given away.
    point: Int32s2D  # [levels, lanes]: the position of a decision whose negation is still to come,
    point_share: Floats2D  # and that negation's share of the whole tree.
    share: Floats  # That of the node which the lane is at.
    commitment: Int64s  # The level from which the lane only seeks to complete a projection,
    ticket: Int64s  # and a number that all lanes which seek the same have.


class Choices(NamedTuple):
    """A *choice* is a list of literals, its options, of which a solution has just one."""

    start: Int64s  # [choices + 1]
    options: Int32s  # In the order in which to try them.
    sizes: Int64s  # SIZES.
    ranking: Int64s2D  # [ranks, 2]: a choice and a class, the most urgent first.
    projected: int  # So many ranks come first, and are all that the caller tells apart;
    wide: Int32s  # and of the wide variables to split,
    projected_wide: int  # so many.
    downward: Int64s  # Beside `wide`: 1 to try the upper end first.
    daring: bool  # Whether some lanes start from a random option, and not the first.


class Task(NamedTuple):
    """What all threads are told for one run of the kernel."""

    variables: Int32s  # The enumerated ones that are open. Any others are left alone.
    choices: Choices
    goal: int  # The constraint that is minimised, or -1,
    bound: int  # and the most that its sum may now be.
    gaps: Int64s2D  # [gaps, 3], ascending: a wide variable, and a range that is assumed out of it.
    enough: int  # Return once so many solutions are written. With 0, they are only counted.
    unproved: Int32s  # If any, a lane that has lost all of these values gives up.
    aims: Bools  # [values], if any: a lane gives up once the first value of its path is no aim.


class Lanes(NamedTuple):
    block: Block
    root: Store
    paths: Paths
    seen: Words  # [values]: `block.lanes`, before the last step's decisions.
    stamps: Words  # [digits * values]: the level at which each lane lost a value.
    digits: int
    levels: Words  # [2 * digits]: the lanes' levels in the last step, then in the next.
    masks: Words  # [4]: scratch.
    small: Words  # [choices * classes]: the lanes in which a choice is open, and in that class.
    tried: Int64s2D  # [choices, 2]: how many decisions it was, and how many failed at once.
    last_choice: Int64s  # [lanes]: the one that has just been decided, or -1.
    found: Int64s2D  # [room, n]: solutions, as offsets; or numbers, if wide.
    done: Floats  # [1]: the share of the tree that is behind these lanes.
    cells: Int64s


def _depth(network: FlatNetwork) -> int:
    """Bound the length of a path. A decision takes a value, or halves a range."""
    variables = network.variables
    splits = sum(2 + (high - low).bit_length() for low, high in variables.bounds.tolist())
    return len(variables.owner) + splits + 2


def lanes_within(network: FlatNetwork, memory: int) -> int:
    """Return how many lanes can have their deepest paths in `memory` bytes."""
    each = _depth(network) * (24 if len(network.variables.bounds) else 16)
    return max(1, min(LANES, memory // each))


def new_lanes(
    network: FlatNetwork,
    indexes: Indexes,
    root: Store,
    choices: int,
    count: int,
    seed: int,
    stop: Atomics,
) -> Lanes:
    """Only `count` lanes are used. Paths get memory only as far as they go."""
    variables, depth = network.variables, _depth(network)
    values, digits = len(variables.owner), depth.bit_length()
    block = new_block(with_own_limits(network), indexes, np.zeros(CAPS + 1, np.int64), stop)
    due, length, level, bottom, commitment, ticket, last_choice = np.zeros((7, count), np.int64)
    paths = Paths(
        due=due,
        literal=np.empty((depth, count), np.int32),
        has_cuts=len(variables.bounds) > 0,
        cut=np.empty((depth if len(variables.bounds) else 0, count), np.int64),
        length=length,
        level=level,
        bottom=bottom,
        point=np.empty((depth, count), np.int32),
        point_share=np.empty((depth, count)),
        share=np.zeros(count),
        commitment=commitment,
        ticket=ticket,
    )
    room = count + min(8 * LANES, 2**20 // (len(variables.wide) + 1))
    lanes = Lanes(
        block=block,
        root=root,
        paths=paths,
        seen=new_words(values),
        stamps=new_words(values * digits),
        digits=digits,
        levels=new_words(2 * digits),
        masks=new_words(4),
        small=new_words(choices * len(SIZES)),
        tried=np.zeros((choices, 2), np.int64),
        last_choice=last_choice,
        found=np.empty((room, len(variables.wide)), np.int64),
        done=np.zeros(1),
        cells=np.array([0, 0, 0, 1, 0, 2 * len(network.domains), seed % 2**61], np.int64),
    )
    return prepared(lanes)
