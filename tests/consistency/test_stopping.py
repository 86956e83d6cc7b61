"""A run that is stopped after real removals has lost no solution, and says that it is not done."""

from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.api.hosts import read
from cpshave.consistency import reduction
from cpshave.consistency.options import checked_options
from cpshave.network.store import new_store
from cpshave.runtime import control
from cpshave.sliced import pool
from tests.support import naive
from tests.support.levels import METHODS, SEPARATING, by_definition, side_by_side
from tests.support.puzzles import domains_left, filtered, hard_puzzles, network_of, puzzles

WEAKER = {stronger: weaker for weaker, stronger in pairwise(naive.LEVELS)}


def stopped_after(removals, puzzle, level, algorithm):
    """Return the domains left and `complete`, of a run that stops itself inside a kernel.

    No clock and no second thread: the stop flag is made to share its memory with one entry of the
    log of removals, so the removal that fills that entry raises it.
    """
    run = control.Control()

    def wired_store(variables):
        padding = removals % 2  # The flag is two entries wide, and must be aligned.
        log = np.zeros(len(variables.owner) + removals + 3, np.int32)[padding:]
        run.stop = log[removals : removals + 2].view(np.int64)
        return new_store(variables)._replace(order=log[: len(variables.owner)])

    model, options = read(network_of(*puzzle), run).model, checked_options(level, algorithm, 1)
    with patch.object(pool if algorithm == "sliced" else reduction, "new_store", wired_store):
        outcome = reduction.filter_model(model, options, run)
    return outcome.domains and list(map(set, outcome.domains)), outcome.complete


def size(domains):
    return sum(map(len, domains))


@pytest.mark.parametrize(("level", "algorithm"), [m for m in METHODS if m[0] != "ac"])
def test_a_stop_among_the_levels_own_removals(level, algorithm):
    copies = 12 if algorithm == "sliced" else 2  # A block's failures all go at once.
    puzzle, expected = side_by_side(level, SEPARATING[level] * copies)
    weaker, midway = filtered(puzzle, WEAKER[level]), 0
    first, last = (size(puzzle[0]) - size(domains) for domains in (weaker, expected))
    for removals in range(first, last, (last - first) // 8 + 1):
        left, complete = stopped_after(removals, puzzle, level, algorithm)
        assert not complete
        assert naive.within(expected, left), removals
        midway += size(expected) < size(left) < size(weaker)
    assert midway


@pytest.mark.parametrize("arity", [2, 3])
def test_a_stop_within_arc_consistency(arity):
    """A chain of x < y, whose ends move in one step at a time."""
    rows = {(a, b, b)[:arity] for a in range(12) for b in range(a + 1, 12)}
    puzzle = [set(range(12))] * 16, [((x, x + 1, x + 9)[:arity], rows) for x in range(7)]
    left, complete = stopped_after(3, puzzle, "ac", "sliced")
    assert not complete
    assert naive.within(expected := by_definition("ac", puzzle), left)
    assert size(expected) <= size(left) < size(puzzle[0])


@settings(max_examples=settings().max_examples // 4)
@given(hard_puzzles() | puzzles(sizes=(3, 4), arities=(2, 3, 3), tightness=0.4), st.integers(0, 8))
def test_a_stop_on_any_puzzle(puzzle, removals):
    expected = {level: by_definition(level, puzzle) for level in naive.LEVELS}
    for level, algorithm in METHODS:
        left, complete = stopped_after(removals, puzzle, level, algorithm)
        assert naive.within(expected[level], left), (level, algorithm)
        assert not complete or left == expected[level], (level, algorithm)


SHOP = generators.job_shop(6, 6, 1.3)


@pytest.fixture(scope="module")
def schedule():
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 1, False
    assert solver.solve(SHOP.cp_model()) == cp_model.OPTIMAL
    return [{start} for start in solver.response_proto.solution]


@pytest.mark.parametrize("level", WEAKER)
def test_a_stop_from_the_progress_callback(level, schedule, monkeypatch):
    """This one lands wherever the threads happen to be, so it is tried until it lands midway."""
    monkeypatch.setattr(control, "TICK", 0)
    monkeypatch.setattr(control, "POLL", 0)
    network, names = SHOP.network(), [f"x{x}" for x in range(len(SHOP.domains))]
    whole = domains_left(cpshave.presolve(network, level), names)
    for _ in range(200):
        result = cpshave.presolve(network, level, threads=2, progress=lambda p: p.removed > 0)
        left = domains_left(result, names)
        assert naive.within(schedule, left)
        assert naive.within(whole, left)
        if left != whole:
            assert not result.complete
            assert size(left) < size(SHOP.domains)
            return
    pytest.fail("every run was over before it could be stopped")
