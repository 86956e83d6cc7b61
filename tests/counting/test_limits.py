"""Huge counts; and what happens when time, memory or the user's patience runs out."""

import math
from decimal import Decimal

import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators
from cpshave.api.network import model_of
from cpshave.consistency.options import checked_options
from cpshave.counting import builder
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule.census import Census
from cpshave.schedule.portfolio import Portfolio
from cpshave.solver.verifier import Verifier
from tests.support.processes import press_ctrl_c, running

HARD = generators.colouring(200, 500, 5)  # It is sparse and easy to solve, but does not split.


def chain(length):
    """No two neighbours are both 1. Its count is a Fibonacci number."""
    network = cpshave.Network()
    for x in range(length):
        network.add_variable(x, [0, 1])
    for x in range(1, length):
        network.add_table([x - 1, x], [(1, 1)], allowed=False)
    return network


def fibonacci(n):
    this, following = 0, 1
    for _ in range(n):
        this, following = following, this + following
    return this


def test_counts_and_frequencies_of_many_digits_are_exact():
    with cpshave.Session(chain(2000)) as session:
        assert session.solve(count=True).count == fibonacci(2002)
        frequencies = session.frequencies()
    for x in (0, 1, 777, 1999):
        ones = fibonacci(x + 1) * fibonacci(2000 - x)
        assert frequencies[x] == {0: fibonacci(2002) - ones, 1: ones}


def test_an_answer_prints_with_more_digits_than_python_allows_an_int():
    shown = str(cpshave.Answer("sat", {"x": 1}, count=7**6000))
    assert shown == (
        f"Answer(status='sat', solution={{'x': 1}}, objective=None, count={Decimal(7**6000)}, "
        "seconds={})"
    )


def test_equal_residues_of_a_long_sum_meet_in_the_cache():
    network = cpshave.Network()
    coins = [network.add_variable(x, [0, 1]) for x in range(200)]
    network.add_linear(dict.fromkeys(coins, 1), low=80, high=80)
    assert cpshave.solve(network, count=True, time_limit=60).count == math.comb(200, 80)


@pytest.mark.parametrize("length", [20, 60])
def test_the_items_of_an_element_part_once_its_index_is_known(length):
    model = cp_model.CpModel()
    *items, target = (model.new_int_var(0, 9, f"x{at}") for at in range(length + 1))
    model.add_element(model.new_int_var(0, length - 1, "index"), items, target)
    assert cpshave.solve(model, count=True, time_limit=20).count == length * 10**length


def test_a_count_that_is_cut_short_is_none():
    answer = cpshave.solve(HARD.network(), count=True, time_limit=0.3, threads=1)
    assert answer.count is None
    assert answer.status != "unsat"


def test_what_cannot_be_counted_in_time_can_still_be_dived_into():
    with cpshave.Session(HARD.network(), threads=1) as session:
        with pytest.raises(cpshave.LimitError, match=r"time given.*uniform=False"):
            session.sample(time_limit=0.1)
        with pytest.raises(cpshave.LimitError, match="time given"):
            session.frequencies(time_limit=0.1)
        assert len({tuple(s.values()) for s in session.sample(3, seed=0, uniform=False)}) == 3


def test_a_graph_and_its_cache_stay_within_the_memory_limit(monkeypatch):
    def measured(self):
        search = with_room(self)
        sizes.append(sum(array.nbytes for array in (*search.graph, *search.cache)))
        return search

    sizes, with_room, limit = [], builder.Builder._with_room, 2**22
    monkeypatch.setattr(builder.Builder, "_with_room", measured)
    verifier = Verifier(model_of(HARD.network()))
    portfolio = Portfolio(verifier, checked_options(threads=1), Control(), assumed=None)
    with pytest.raises(cpshave.LimitError, match=r"too many to list.*more than 4 MB"):
        Census(portfolio, None, limit).space({})
    assert limit / 8 < max(sizes) <= limit


def test_a_lack_of_memory_names_the_way_out(monkeypatch):
    monkeypatch.setattr(Census, "_can_list", lambda *_: False)
    monkeypatch.setattr(builder, "NODE_BYTES", 2**30)
    with pytest.raises(cpshave.LimitError, match=r"2,048 MB.*uniform=False"):
        cpshave.sample(chain(10))


def test_progress_is_reported_while_the_graph_grows_and_can_stop_it(monkeypatch):
    def report(progress):
        if slices:
            reports.append(progress)
        return len(reports) == 2

    def counted(self, work):
        slices.append(work)
        run(self, work)

    reports, slices, run = [], [], builder.Builder.run
    monkeypatch.setattr(builder.Builder, "run", counted)
    monkeypatch.setattr(tuning, "GRAPH_ALONE_WORK", math.inf)
    assert cpshave.solve(HARD.network(), count=True, progress=report).count is None
    assert [progress.phase for progress in reports] == ["solve", "solve"]


INTERRUPTED = """
import cpshave
from cpshave.counting.builder import Builder
from tests.counting.test_limits import HARD
def announcing(self, work, run=Builder.run):
    Builder.run = run
    print("counting", flush=True)
Builder.run = announcing
session = cpshave.Session(HARD.network())
solution = session.solve().solution
try:
    session.sample()
except KeyboardInterrupt:
    for name in list(solution)[1:]:
        session.choose(name, solution[name])
    print(session.solve(count=True).count == len(list(session.solutions())) > 0)
"""


def test_ctrl_c_ends_a_count_and_leaves_the_session_usable():
    with running(INTERRUPTED) as process:
        assert process.stdout.readline() == "counting\n"
        press_ctrl_c(process)
        assert process.communicate(timeout=60) == ("True\n", "")
