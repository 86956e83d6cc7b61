"""The network that kernels and encodings read: a few constraint kinds, in flat arrays.

A *value* is an index over all variables' values; an *offset* counts within one variable. A
*literal* is `2 * value` for "the variable takes it" and `2 * value + 1` for "it does not". Ragged
data is a pair `x_start`, `x`, with piece i at `x[x_start[i] : x_start[i + 1]]`. Nothing
here is changed after it is built.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpshave.model.domain import Domain
from cpshave.native.kernel import inline
from cpshave.runtime import tuning
from cpshave.runtime.arrays import (
    Bools,
    Bools2D,
    Int8s,
    Int32s,
    Int32s2D,
    Int64s,
    Int64s2D,
    Uint64s,
)

GOAL = -1  # The origin of what a search minimises: a sum with open limits.
HOLE = -2  # That of a constraint which says only that a wide variable's domain has a hole.
WILDCARD = -1
WHOLE = -1  # In place of a literal: the entry reads its variable's number.

# The kinds of `Constraints`. Those that may have guards require nothing unless all of them hold.
TABLE = 0
GRAPH = 1
ALL_DIFFERENT = 2
CLAUSE = 3  # Of literals, of which there may be none.
AT_MOST_ONE = 4
EXACTLY_ONE = 5
SUM = 6  # Guards, then weighted literals and enumerated variables. It has limits, but no gap.
DIFFERENCE = 7  # Guards, then two weighted enumerated variables. It has limits.
LINEAR = 8  # Like SUM, with wide variables too, and a gap.
ELEMENT = 9  # An index, a target, then the item that each offset of the index chooses.
CIRCUIT = 10  # Guards, then a literal for each arc; its weight is tail * nodes + head.
CUMULATIVE = 11  # The capacity, then each task's start, end, demand and literal of presence.


class Variables(NamedTuple):
    """The `own` ones, which stand for the model's, come first. The others are functions of them."""

    own: int
    first: Int64s  # [n + 1]: x has the values first[x] to first[x + 1]; a wide one has none.
    owner: Int32s  # [values]
    number: Int64s  # [values]: the integer that a value stands for, ascending in a variable.
    wide: Int32s  # [n]: for a variable too wide to list, its row in `bounds`; otherwise -1.
    bounds: Int64s2D  # [wide variables, 2]: low and high.


class Pairs(NamedTuple):
    """Binary tables: at most one on two variables, and none that allows everything.

    A relation is a bit matrix whose rows are padded to whole chunks; equal ones are stored once.
    """

    scope: Int32s2D  # [pairs, 2]: x < y, in ascending order.
    relation: Int32s2D  # [pairs, 2]: with a row per offset of x, and with a row per offset of y.
    shape: Int32s2D  # [relations, 2]: rows and columns.
    bit_start: Int64s  # [relations + 1]
    bits: Uint64s


class Tables(NamedTuple):
    """Allowed tuples on three or more different variables. There may be no rows.

    Rows are distinct, but rows with wildcards may overlap.
    """

    cell_start: Int64s  # [tables + 1]
    cells: Int32s  # Offsets or WILDCARD, row after row.
    defines: Bools  # [tables]: it came from arithmetic that makes column 0 a function of the rest.


class Graphs(NamedTuple):
    """Layered graphs: layer i reads variable i of the scope, in which variables may repeat.

    A graph is deterministic, and each node lies on a path from node 0 to the last node.
    """

    nodes: Int32s  # [graphs]: how many; they are numbered layer by layer.
    layer_start: Int64s  # [graphs + 1]: into `edge_start`.
    edge_start: Int64s  # [layers + 1]
    edges: Int32s2D  # [edges, 3]: source node, offset, target node; sorted.


class AllDifferents(NamedTuple):
    """Each group holds values, of different variables, of which at most one may be taken."""

    permutation: Bools  # [count]: one value of each group must be taken, too.
    group_start: Int64s  # [count + 1]: into `member_start`.
    member_start: Int64s  # [groups + 1]
    members: Int32s  # Values.


class Constraints(NamedTuple):
    """Everything but the binary tables. A constraint is a list of *entries*, guards first.

    `limits` are as in `model/sums.py`. Two kinds use them otherwise: a CIRCUIT has its number of
    nodes in LOW, and in HIGH whether node 0 is a depot; for a TABLE, see `sliced/table.py`. In a
    CUMULATIVE the weight of an entry is added to its number.
    """

    kind: Int8s  # [count]
    item: Int32s  # [count]: the index into `tables`, `graphs` or `all_differents`; may be shared.
    guards: Int32s  # [count]: how many.
    limits: Int64s2D  # [count, 4]
    settles: Bools  # [count]: one revision reaches the constraint's own fixpoint.
    scope_start: Int64s  # [count + 1]
    scope: Int32s  # [entries]: variables.
    literal: Int32s  # [entries]: on that variable, or WHOLE.
    weight: Int64s  # [entries]
    watch_start: Int64s  # [n + 1]
    watch: Int32s  # The constraints on each variable,
    trigger: Int32s  # and a literal that must be false for the change to matter, or WHOLE.
    tables: Tables
    graphs: Graphs
    all_differents: AllDifferents


class Restriction(NamedTuple):
    """Before listing values, the constraint `origin` alone left `variable` with `domain`."""

    origin: int
    variable: int
    domain: Domain


class Views(NamedTuple):
    """Variable x of the model is `scale[x] * base[x] + offset[x]`. Most are their own base."""

    base: Int64s
    scale: Int64s
    offset: Int64s


class Leaves(NamedTuple):
    """Variables whose offset is `table[start + stride * offset of left + offset of right]`."""

    variable: Int64s
    left: Int64s
    stride: Int64s  # 0, for a function of `right` alone.
    right: Int64s
    start: Int64s
    table: Int64s


class Folds(NamedTuple):
    """How to work out the model's variables: the aliases, the leaves in order, then the views."""

    domains: list[Domain]  # The model's, as they were when it was lowered.
    variables: Variables  # Before the folds, and with the model's first. The rest refers to these.
    kept: Int64s  # [n]: which of them each variable of the network is.
    aliases: Int64s  # Two-valued variables, each with offset 1 just where its literal holds.
    literals: Int64s
    leaves: list[Leaves]
    views: Views


@dataclass(frozen=True)
class FlatNetwork:
    """Pairs are numbered from 0 and the other constraints after them, in `origin_start`.

    The network has exactly the model's solutions within `domains`, unless `relaxed` has entries.
    Its own variables are the model's, unless it is *folded*: then `folds` lead back to them,
    and a constraint's origins leave out the definitions that were folded into it.
    """

    variables: Variables
    pairs: Pairs
    constraints: Constraints
    origin_start: Int64s  # [pairs + constraints + 1]
    origins: Int32s  # The user's constraints behind each one here.
    domains: list[Domain]  # Of every variable, as enumerated; a wide one may have holes here.
    restrictions: list[Restriction]  # In the order applied.
    relaxed: dict[int, str]  # The origins that are left out, wholly or in part, and why.
    rough: bool = False  # Smaller domains might let some constraint be filtered more strongly.
    folds: Folds | None = None
    goal_offset: int = 0  # The goal is this plus the sum of the constraint whose origin is GOAL.

    @property
    def first_origins(self) -> Int32s:
        """One for each constraint, binary tables aside."""
        return self.origins[self.origin_start[len(self.pairs.scope) : -1]]


def is_small(network: FlatNetwork, lanes: int = 1) -> bool:
    """Say whether testing each value, `lanes` at once, surely reads few rows and cells.

    Such work is too brief for a thread. Bounds may creep at any size.
    """
    variables, constraints = network.variables, network.constraints
    rows = len(variables.owner) + int(np.diff(variables.first)[network.pairs.scope].sum())
    each = 64 + len(constraints.tables.cells) + len(constraints.graphs.edges)
    rows += int(np.diff(variables.first)[constraints.scope].sum())
    reads = (rows + each * len(constraints.kind)) * (1 + len(variables.owner) // lanes)
    return reads < tuning.BRIEF_READS and not network.rough


def with_own_limits(network: FlatNetwork) -> FlatNetwork:
    """Return a copy in which the goal's bound may be lowered. It shares everything else."""
    constraints = network.constraints
    return replace(network, constraints=constraints._replace(limits=constraints.limits.copy()))


def allowed_pairs(pairs: Pairs, relation: int, rows: slice = slice(None)) -> Bools2D:
    """Return some `rows` of a relation as a Boolean matrix."""
    height, width = pairs.shape[relation]
    chunks = pairs.bits[pairs.bit_start[relation] : pairs.bit_start[relation + 1]]
    row_bytes = chunks.view(np.uint8).reshape(height, -1)[rows]
    return np.unpackbits(row_bytes, axis=1, count=width, bitorder="little").astype(np.bool_)


@inline
def value_of(variables: Variables, x: int, number: int) -> int:
    """Return the value of `x` that stands for `number`, or -1."""
    low, high = variables.first[x], variables.first[x + 1] - 1
    if not variables.number[low] <= number <= variables.number[high]:
        return -1
    high = low + min(high - low, number - variables.number[low])  # There, if it has no holes.
    while variables.number[high] > number:
        middle = (low + high) >> 1
        if variables.number[middle + 1] <= number:
            low = middle + 1
        else:
            high = middle
    return high if variables.number[high] == number else -1
