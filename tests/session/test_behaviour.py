"""What a session promises besides right answers, and the paths that small models do not take."""

import gc
import inspect
import random
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, count, product

import constraint
import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import configurators, native, sessions
from benchmarks.feature_models import feature_model
from cpshave.adapters.sat.cadical import Wrapped
from cpshave.model.model import Model
from cpshave.runtime import limits, tuning
from cpshave.runtime.control import Control
from cpshave.schedule import totals, wide
from cpshave.schedule.portfolio import Portfolio
from cpshave.search.search import Search
from cpshave.solver import diver
from cpshave.solver.domains import ExactDomains
from cpshave.solver.solver import Solver


@pytest.fixture
def features(tmp_path):
    (path := tmp_path / "features.cnf").write_text(feature_model(120))
    return path


def ordered():
    model = cp_model.CpModel()
    x, y, z = (model.new_int_var(0, 4, name) for name in "xyz")
    model.add(x < y).with_name("first")
    model.add(y < z).with_name("second")
    return model, x, y, z


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.choose("w", 1), "no variable 'w'"),
        (lambda s: s.retract("w"), "no variable 'w'"),
        (lambda s: s.choose("x", 5), "5 is not in the domain of x"),
        (lambda s: s.exclude("x", "1"), "'1' is not in the domain of x"),
        (lambda s: s.restrict("x", [1, 9]), "9 is not in the domain of x"),
        (lambda s: s.restrict("x", range(10**15)), "5 is not in the domain of x"),
        (lambda s: s.restrict("x", 1), "a list of values"),
        (lambda s: s.domains("x"), "a list of variables"),
        (lambda s: s.domains(time_limit=-1), "time_limit"),
        (lambda s: s.choose(cp_model.CpModel().new_bool_var("b"), 1), "not one of this model's"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    session = cpshave.Session(ordered()[0])
    session.choose("y", 1)
    with pytest.raises(cpshave.InputError, match=message):
        call(session)
    assert session.domains() == {"x": [0], "y": [1], "z": [2, 3, 4]}
    assert (session.undo(), session.choices, session.undo()) == (True, {}, False)


def test_an_explanation_names_the_choices_then_the_rules_then_the_way_out():
    model, x, _, z = ordered()
    session = cpshave.Session(model)
    session.exclude(x, 0)
    session.restrict(z, [2, 3])
    why = session.explain(x, 2)
    assert (why.choices, why.constraints, why.take_back) == (["z"], ("first", "second"), ["z"])
    assert str(why).startswith("x = 2 is impossible with the choice z in {2, 3}:\n")
    assert str(why).endswith("\ntake back: z in {2, 3}")
    assert str(session.presolve().explain(x, 2)) == str(why)
    assert str(session.explain(x, 0)).startswith("x = 0 is impossible with the choice x != 0\n")
    assert (session.explain(x, 3).choices, session.explain(x, 3).found) == ([], True)
    assert str(session.explain(x, 1)) == "x = 1 is possible"


def test_an_undone_change_leaves_a_choice_as_old_as_it_was():
    model, x, _, z = ordered()
    session = cpshave.Session(model)
    session.choose(x, 2)
    session.choose(z, 3)
    for change in session.reset, lambda: session.retract(x), lambda: session.choose(x, 0):
        change()
        session.undo()
        assert (list(session.choices), session.explain().take_back) == (["x", "z"], ["z"])


def test_a_long_restriction_takes_one_pass_over_the_values(monkeypatch):
    problem = constraint.Problem()
    problem.addVariable("size", [[], 1, *(n / 2 for n in range(1000))])
    problem.addVariable("count", range(10**5))
    session, passes = cpshave.Session(problem), counted(monkeypatch, Model, "number_of")
    session.restrict("size", [*(n / 2 for n in range(500)), [], 300])
    session.restrict("count", range(90_000, 9, -1))
    assert repr(session.choices["size"]) == repr([[], *(n / 2 for n in range(500)), 300.0])
    assert (session.choices["count"][0], len(session.choices["count"])) == (10, 89_991)
    assert len(passes) == 2


def test_later_changes_to_a_function_or_a_file_do_not_reach_it(features):
    problem, most = constraint.Problem(), [1]
    problem.addVariables("ab", ["x", "yy", "zzz"])
    problem.addConstraint(lambda a, b: len(a) + len(b) == 2 * most[0], "ab")
    session, expected = cpshave.Session(problem), cpshave.Session(features).domains()
    of_file = cpshave.Session(features)
    most[0] = 3
    features.unlink()
    assert session.solve().solution == {"a": "x", "b": "x"}
    assert of_file.domains() == expected


def test_the_models_assumptions_bind():
    model = cp_model.CpModel()
    model.add_implication(a := model.new_bool_var("a"), b := model.new_bool_var("b"))
    model.add_assumption(a)
    session = cpshave.Session(model)
    assert session.domains() == {"a": [1], "b": [1]}
    session.choose(b, 0)
    assert session.explain().choices == ["b"]
    assert session.presolve().domain(a) == [0]  # As ever, they do not bind a presolve.


def priced(prices, at_most=None):
    model = cp_model.CpModel()
    taken = [model.new_bool_var(f"item{i}") for i in range(len(prices))]
    total = model.new_int_var(0, 10**9, "total")
    model.add(total == cp_model.LinearExpr.weighted_sum(taken, prices))
    if at_most:
        model.add(sum(taken) <= at_most)
    return cpshave.Session(model)


def test_a_wide_variable_with_few_values_is_exact_and_can_be_chosen():
    prices = [12_000, 34_567, 700_001, 5, 12_005]
    sums = {sum(some) for size in range(6) for some in combinations(prices, size)}
    session = priced(prices)
    assert session.domains()["total"] == sorted(sums)
    session.restrict("total", range(12_001, 40_000))
    session.exclude("total", 34_567)
    assert session.domains(["total"])["total"] == [12_005, 12_010, 24_005, 24_010, 34_572]
    session.choose("total", 12_005)
    assert session.domains(["item1", "item4"]) == {"item1": [0], "item4": [0, 1]}


def test_so_is_one_with_thousands_of_values_if_the_solutions_can_be_listed():
    prices = [1000 * 2**i + 1 for i in range(12)]
    sums = {sum(some) for size in range(13) for some in combinations(prices, size)}
    domains = priced(prices).domains()
    assert (list(domains["total"]), domains.complete) == (sorted(sums), True)


def test_its_values_are_asked_for_if_they_are_few_and_the_solutions_many(monkeypatch):
    monkeypatch.setattr(wide, "_lists_all", lambda *_: False)
    domains = priced([50_000] * 6 + [70_001] * 6, at_most=3).domains(["total"])
    sums = {50_000 * a + 70_001 * b for a in range(4) for b in range(4 - a)}
    assert (domains["total"], domains.complete) == (sorted(sums), True)


def test_one_with_many_has_exact_ends_and_says_that_holes_may_remain():
    prices = [1000 * i**2 + 1 for i in range(1, 41)]
    (session := priced(prices)).choose("item0", 1)
    domains = session.domains()
    assert (domains["total"][0], domains["total"][-1]) == (prices[0], sum(prices))
    assert not domains.complete
    assert session.domains(["item0", "item1"]).complete


def test_the_ends_of_a_total_are_optima(monkeypatch):
    optimisations = counted(monkeypatch, wide, "_optimise")
    model = configurators.with_total(24)
    ends = cpshave.Session(model).domains(["price"])["price"]
    price, solver = (
        model.get_int_var_from_proto_index(len(model.proto.variables) - 1),
        cp_model.CpSolver(),
    )
    for sense, end in (model.minimize, ends[0]), (model.maximize, ends[-1]):
        sense(price)
        assert (solver.solve(model), solver.value(price)) == (cp_model.OPTIMAL, end)
    assert optimisations


@pytest.mark.parametrize("threads", [1, 2])
def test_the_ends_of_short_totals_are_refuted_one_by_one_when_the_lanes_stall(threads, monkeypatch):
    monkeypatch.setattr(tuning, "LONG_SUM", 4)
    monkeypatch.setattr(tuning, "IDLE_DIVES", 1)
    monkeypatch.setattr(tuning, "ALONE_WORK", 0)
    trims, trim = [], totals.trim
    monkeypatch.setattr(totals, "trim", lambda *a: trims.append(trim(*a)) or trims[-1])
    model, weights = cp_model.CpModel(), [3, 4, 5, 6, 7, 8, 9]
    rows = [[model.new_bool_var("") for _ in range(3)] for _ in weights]
    for row in rows:
        model.add_exactly_one(row)
    loads = [model.new_int_var(0, 16, f"load{at}") for at in range(3)]
    for load, column in zip(loads, zip(*rows, strict=True), strict=True):
        model.add(load == cp_model.LinearExpr.weighted_sum(column, weights))
    packings = (
        [sum(w for w, own in zip(weights, bins, strict=True) if own == at) for at in range(3)]
        for bins in product(range(3), repeat=len(weights))
    )
    expected = sorted({packing[0] for packing in packings if max(packing) <= 16})
    assert list(cpshave.Session(model, threads).domains(loads).values()) == [expected] * 3
    assert any(trims)


def test_a_walk_lowers_once_and_mostly_needs_no_search(features, monkeypatch):
    lowerings, searches = (counted(monkeypatch, Solver, name) for name in ("__init__", "search"))
    dives = counted(monkeypatch, diver, "dive")
    walk, answers = sessions.random_walk(features, 60)
    assert (len(lowerings), len(searches)) == (1, 0)
    assert 0 < len(dives) < 60
    peer = sessions.LiveCadical(features, steers=False)
    for click, answer in zip(walk, answers[1:], strict=True):
        peer.click(*click)
        assert peer.domains() == answer


def test_cadical_takes_what_needs_learning_and_stays_alive(tmp_path, monkeypatch):
    """Variable 1 puts six pigeons in five holes, which no singleton test can see."""
    pigeons = [[2 + 5 * pigeon + hole for hole in range(5)] for pigeon in range(6)]
    clauses = [[-1, *holes] for holes in pigeons]
    clauses += [[-a[h], -b[h]] for a, b in combinations(pigeons, 2) for h in range(5)]
    text = "".join(" ".join(map(str, clause)) + " 0\n" for clause in clauses)
    (path := tmp_path / "pigeons.cnf").write_text(f"p cnf 31 {len(clauses)}\n{text}")
    solvers, runs = (counted(monkeypatch, Wrapped, name) for name in ("__init__", "run"))
    (session := cpshave.Session(path)).choose("x2", 1)
    assert session.domains(["x1", "x7", "x8"]) == {"x1": [0], "x7": [0], "x8": [0, 1]}
    asked = len(runs)
    session.choose("x8", 1)
    assert session.domains(["x1"]) == {"x1": [0]}
    assert len(runs) == asked > 0  # What was refuted stays so.
    session.reset()
    assert session.domains(["x1"]) == {"x1": [0]}
    assert (len(solvers), len(runs)) == (1, asked + 1)


def test_a_time_limit_loses_no_value_and_leaves_it_usable():
    session = cpshave.Session(native.langford(14))  # Nobody refutes it in a moment.
    for limit in 1e-9, 0.2:
        domains = session.domains(time_limit=limit)
        assert not domains.complete
        assert all(domains.values())
        assert session.solve(time_limit=limit).status == "unknown"
    for name in list(domains)[:2]:
        session.choose(name, 3)
    assert session.solve().status == "unsat"


def test_a_propagation_that_the_time_limit_cuts_short_is_made_again(monkeypatch):
    model = cp_model.CpModel()
    w, x, y, z = (model.new_int_var(0, 9, name) for name in "wxyz")
    model.add(w + x + y + z == 9)
    model.new_bool_var("apart")
    session, take_stock = cpshave.Session(model), diver.take_stock
    session.domains()

    def too_late(dives, unproved):
        dives.worker.block.stop[0] = 1
        take_stock(dives, unproved)

    for name in "wxyz":
        session.choose(name, 3)
    with monkeypatch.context() as patch:
        patch.setattr(diver, "take_stock", too_late)
        assert not session.domains().complete
    assert session.domains(["apart"]) == {"apart": []}


def test_ctrl_c_at_any_look_at_the_clock_leaves_it_usable(monkeypatch):
    model, should_stop = configurators.with_budget(6, has_total=True), Control.should_stop
    walk, answers = sessions.random_walk(model, 12)
    ours, interrupted = sessions.Ours(model), 0
    for last, (click, answer) in enumerate(zip(walk, answers[1:], strict=True)):
        looks = count()

        def looking(control, looks=looks, last=last):
            if next(looks) == last % 4:
                raise KeyboardInterrupt
            return should_stop(control)

        ours.click(*click)
        with monkeypatch.context() as patch:
            patch.setattr(Control, "should_stop", looking)
            try:
                ours.domains()
            except KeyboardInterrupt:
                interrupted += 1
        assert ours.domains() == answer
    assert interrupted > 6


def test_so_does_ctrl_c_at_any_call_while_its_traceback_is_kept():
    """A notebook keeps it, and with it any generator that was left suspended."""
    session, kept = cpshave.Session(ordered()[0]), []
    for last in count():
        session.choose("y", 1)
        assert session.domains() == {"x": [0], "y": [1], "z": [2, 3, 4]}
        session.choose("y", 3)
        calls = count()

        def watching(frame, event, _argument, calls=calls, last=last):
            is_call = event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR
            is_ours = "preprocess" in frame.f_code.co_filename  # A finaliser would swallow it.
            if is_call and is_ours and next(calls) == last:
                raise KeyboardInterrupt

        try:
            sys.setprofile(watching)
            session.domains()
            break
        except KeyboardInterrupt as interrupt:
            kept.append(interrupt)
        finally:
            sys.setprofile(None)
        assert session.domains() == {"x": [0, 1, 2], "y": [3], "z": [4]}
    assert len(kept) > 20
    kept.clear()


def test_a_callback_cannot_ask_in_the_middle_of_a_question():
    session = cpshave.Session(ordered()[0])
    with pytest.raises(cpshave.Error, match="from a callback"):
        session.solve(progress=lambda _: session.domains())
    assert session.solve().status == "sat"


def test_threads_that_share_one_get_answers_to_choices_that_held(features):
    session = cpshave.Session(features)
    names = [name for name, values in session.domains().items() if len(values) > 1][:3]
    allowed = []
    for values in product([None, 0, 1], repeat=3):
        for name, value in zip(names, values, strict=True):
            session.retract(name) if value is None else session.choose(name, value)
        allowed.append(session.domains())

    def click(seed):
        rng = random.Random(seed)
        for _ in range(60):
            session.choose(rng.choice(names), rng.randrange(2))
            assert session.domains() in allowed
            session.retract(rng.choice(names))
            assert session.solve().status != "unknown"

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(click, range(3)))


def test_sessions_on_threads_are_independent(features):
    def walk(seed):
        return sessions.random_walk(features, 20, seed)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(walk, range(3))) == list(map(walk, range(3)))


def test_it_has_no_thread_between_questions(monkeypatch):
    monkeypatch.setattr(tuning, "BRIEF_READS", 0)
    before, started = set(threading.enumerate()), counted(monkeypatch, threading.Thread, "start")
    session = cpshave.Session(native.queens(8), threads=2)
    session.domains()
    listing = session.solutions()
    next(listing)
    assert session.solve(count=True).count == 92
    assert started
    assert set(threading.enumerate()) <= before


def test_closing_or_dropping_frees_the_solver(monkeypatch):
    made, original = [], Portfolio.__init__
    monkeypatch.setattr(
        Portfolio, "__init__", lambda *a, **k: made.append(weakref.ref(a[0])) or original(*a, **k)
    )
    cpshave.Session(ordered()[0]).domains()
    with cpshave.Session(ordered()[0]) as session:
        session.domains()
    gc.collect()
    assert [reference() for reference in made] == [None, None]
    with pytest.raises(cpshave.InputError, match="closed"):
        session.domains()


def test_nothing_piles_up(monkeypatch):
    monkeypatch.setattr(limits, "UNDO_STEPS", 10)
    session, rng = priced([3000, 5000, 9000]), random.Random(0)

    def held_after(clicks):
        for _ in range(clicks):
            session.choose(f"item{rng.randrange(2)}", rng.randrange(2))
            session.domains(["item2", "total"][: 1 + (rng.random() < 0.02)])
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(150)
    tracemalloc.start()
    try:
        assert -held_after(50) + held_after(500) < 20_000
    finally:
        tracemalloc.stop()
    assert sum(iter(session.undo, False)) == 10


@pytest.mark.parametrize("question", ["domains", "solve"])
def test_a_wrong_solution_of_a_dive_is_caught(question, monkeypatch):
    monkeypatch.setattr(diver.Diver, "_solution", lambda *_: [0, 0, 0])
    with pytest.raises(cpshave.WrongAnswerError, match="our search breaks"):
        getattr(cpshave.Session(ordered()[0]), question)()


def test_a_proper_puzzle_is_counted_and_listed_with_no_search(monkeypatch):
    searches = counted(monkeypatch, Solver, "search")
    (model, cells), grid = configurators.sudoku(2), [1, 2, 3, 4, 3, 4, 1, 2, 2, 1, 4, 3, 4, 3, 2, 1]
    session = cpshave.Session(model)
    for at in range(4, 16):
        session.choose(cells[at], grid[at])
    assert session.solve(count=True).count == 1
    assert [list(solution.values()) for solution in session.solutions()] == [grid]
    session.choose(cells[0], 2)
    assert (session.solve(count=True).count, list(session.solutions()), searches) == (0, [], [])
    session.reset()
    session.choose(cells[0], 2)
    assert session.solve(count=True).count == 288 // 4


def test_a_question_leaves_no_network_for_the_collector(features):
    session = cpshave.Session(features)
    session.choose(next(name for name, left in session.domains().items() if len(left) > 1), 0)
    dead = next(
        n for n, left in session.domains().items() if left == [0] and n not in session.choices
    )
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        assert session.explain(dead, 1).found
        assert len(session.sample(2, uniform=False)) == 2
        gc.collect()
        assert not [each for each in gc.garbage if isinstance(each, Solver | Search)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


def test_the_search_keeps_to_the_gaps_of_several_wide_variables():
    model = cp_model.CpModel()
    a, b = (model.new_int_var(0, 10**9, name) for name in "ab")
    model.add(a <= b)
    model.add(b <= 5000 * model.new_bool_var("is_large"))
    session = cpshave.Session(model)
    session.restrict(b, some_b := range(3, 5000, 170))
    session.restrict(a, some_a := range(0, 9000, 410))
    session.choose("is_large", np.True_)
    expected = {(x, y) for x in some_a for y in some_b if x <= y}
    assert {(found["a"], found["b"]) for found in session.solutions()} == expected


def test_a_slow_totals_values_are_reached_by_local_search(monkeypatch):
    for name, value in ("IDLE_DIVES", 0), ("ALONE_WORK", 0), ("LONG_SUM", 4):
        monkeypatch.setattr(tuning, name, value)
    accepted, accept = [], ExactDomains.accept
    monkeypatch.setattr(ExactDomains, "accept", lambda s, v: accepted.append(v) or accept(s, v))
    weights = [7, 12, 12, 19, 26, 31, 45, 58, 77, 90]
    model = cp_model.CpModel()
    taken = [model.new_bool_var(f"item{i}") for i in range(len(weights))]
    model.add(model.new_int_var(0, 300, "load") == cp_model.LinearExpr.weighted_sum(taken, weights))
    (session := cpshave.Session(model, threads=1)).choose("item0", 1)
    session.solve()
    sums = {7 + sum(some) for size in range(10) for some in combinations(weights[1:], size)}
    assert session.domains()["load"] == sorted(total for total in sums if total <= 300)
    assert any(any(values.values()) for values in accepted)
