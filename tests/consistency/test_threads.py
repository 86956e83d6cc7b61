"""Threads that provably share the work leave what the definitions do."""

from itertools import chain
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpshave.runtime import tuning
from cpshave.runtime.cores import available_cores
from cpshave.sliced import pool
from cpshave.sliced.worker import TASKS
from tests.support.levels import SEPARATING, VARIABLES, side_by_side
from tests.support.puzzles import filtered

PARTS = 60  # Five blocks.
SEEDS = list(chain(*SEPARATING.values()))
# The kernels whose tasks each level deals out.
DRIVERS = {
    "sac": {"sweep"},
    "poac": {"sweep", "_partition"},
    "bisac": {"sweep", "compute_rows", "_test_columns"},
    "spc": {"sweep", "compute_rows"},
}


def filtered_by(threads, puzzle, level):
    """Return the domains left, and the drivers in which more than one worker took a task."""
    shared, run = set(), pool.FilterPool.run

    def counted(self, driver, *more, **options):
        for worker in self.workers:
            worker.cells[TASKS] = 0
        run(self, driver, *more, **options)
        if sum(worker.cells[TASKS] > 0 for worker in self.workers) > 1:
            shared.add(driver.__name__)

    with patch.object(tuning, "BRIEF_READS", 0), patch.object(pool.FilterPool, "run", counted):
        return filtered(puzzle, level, threads=threads), shared


@pytest.mark.skipif(available_cores() < 2, reason="one core runs a short kernel to its end")
@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("level", DRIVERS)
def test_a_second_thread_runs_each_driver(level, threads):
    """One thread may finish before the next wakes, so this goes on until that has not happened."""
    place = [x * 7 % (PARTS * VARIABLES) for x in range(PARTS * VARIABLES)]
    puzzle, expected = side_by_side(level, (SEEDS * PARTS)[:PARTS], place)
    unshared = set(DRIVERS[level])
    for _ in range(300):
        left, shared = filtered_by(threads, puzzle, level)
        assert left == expected
        if not (unshared := unshared - shared):
            break
    assert not unshared


@settings(max_examples=settings().max_examples // 12)
@given(
    st.lists(st.sampled_from(SEEDS), min_size=PARTS, max_size=PARTS),
    st.permutations(range(PARTS * VARIABLES)),
    st.integers(1, 5),
)
def test_any_mix_of_puzzles_on_any_number_of_threads(seeds, place, threads):
    for level in DRIVERS:
        puzzle, expected = side_by_side(level, seeds, place)
        assert filtered_by(threads, puzzle, level)[0] == expected
