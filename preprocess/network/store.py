"""The domains that an algorithm shrinks, with the order of its removals and its counters."""

from typing import NamedTuple

import numpy as np

from cpshave.native.kernel import inline
from cpshave.network.flat import Variables
from cpshave.runtime.arrays import Atomics, Bools, Int8s, Int32s, Int64s, Int64s2D, Integers

# The rule by which a value went. Each removal follows by its rule from those before it.
PROPAGATION, SINGLETON, PARTITION, COLUMN, PATH = range(5)

# The cells of `Store.state`.
REMOVED, WIPED_OUT = range(2)

# The cells of `Store.counters`, and the names of the first in `result.stats`. CAPS counts the times
# that a cap on effort left some inference undone, and WORK the units of `sliced/work.py`.
TESTS, REVISIONS, CHECKS, BLOCKS, WORK, CAPS = range(6)
COUNTERS = ("singleton_tests", "revisions", "constraint_checks", "blocks")


class Store(NamedTuple):
    """It holds every solution at all times, so stopping early is sound.

    `state[WIPED_OUT]` says that arc consistency fails on what the removals leave.
    """

    present: Bools  # [values]
    order: Int32s  # [values]: the first state[REMOVED] entries are the values removed.
    rule: Int8s  # [values]: beside `order`.
    bounds: Int64s2D  # [wide variables, 2]
    state: Atomics
    counters: Int64s


def new_store(variables: Variables) -> Store:
    values = len(variables.owner)
    return Store(
        np.ones(values, np.bool_),
        np.empty(values, np.int32),
        np.empty(values, np.int8),
        variables.bounds.copy(),
        np.zeros(2, np.int64),
        np.zeros(CAPS + 1, np.int64),
    )


def copy_of(store: Store) -> Store:
    return Store._make(map(np.copy, store))


def restore(store: Store, snapshot: Store) -> None:
    """Copy in place: kernels hold the addresses of a store's arrays."""
    for field in Store._fields:
        np.copyto(getattr(store, field), getattr(snapshot, field))


@inline
def discard(store: Store, value: int, rule: int) -> None:
    """Remove `value` for good, if it is still there."""
    if store.present[value]:
        store.present[value] = False
        store.order[store.state[REMOVED]] = value
        store.rule[store.state[REMOVED]] = rule
        store.state[REMOVED] += 1


def discard_all(store: Store, values: Integers, rule: int) -> None:
    """The same from Python, for values that are all different and all there."""
    logged = slice(store.state[REMOVED], store.state[REMOVED] + len(values))
    store.present[values], store.order[logged], store.rule[logged] = False, values, rule
    store.state[REMOVED] += len(values)
