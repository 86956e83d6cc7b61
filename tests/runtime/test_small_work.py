"""Work that ends in a millisecond stays on the caller's thread, and other work is watched."""

import pytest

import cpshave
from benchmarks.generators import pigeons, queens
from cpshave.consistency.options import PUBLISHED
from cpshave.runtime import threads


@pytest.fixture
def handed_over(monkeypatch):
    works, in_background = [], threads.in_background
    monkeypatch.setattr(threads, "in_background", lambda *a: works.append(a) or in_background(*a))
    return works


@pytest.mark.parametrize("algorithm", sorted(PUBLISHED))
def test_a_published_algorithm(algorithm, handed_over):
    cpshave.presolve(queens(4).network(), PUBLISHED[algorithm], algorithm=algorithm)
    assert not handed_over


def test_the_other_jobs(handed_over):
    cpshave.presolve(queens(4).network(), "spc")
    cpshave.encode(queens(4).network())
    cpshave.explain(pigeons(3).network())
    cpshave.solve(queens(4).network(), "cadical")  # Its search has a thread, by another way.
    assert not handed_over


def test_a_small_table_with_a_large_encoding_is_watched(handed_over):
    network, names = cpshave.Network(), [f"x{i}" for i in range(10)]
    for name in names:
        network.add_variable(name, range(2))
    network.add_table(names, [[0] * 10, [1] * 10])
    cpshave.encode(network, "direct", consistency=None)
    assert handed_over
