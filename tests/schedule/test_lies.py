"""An engine that lies, ours or the host's, is an error in every call that uses it."""

import math
import threading
from functools import partial
from itertools import repeat

import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpshave
from benchmarks import generators, native
from cpshave.adapters.cpsat import CpSolver, answers, subject
from cpshave.adapters.cpsat.facade import solving
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.adapters.drop_in import policy
from cpshave.adapters.drop_in.search import OurSide
from cpshave.adapters.sat.cadical import Wrapped
from cpshave.explanation.oracle import Oracle
from cpshave.explanation.selectors import Selectors
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule import portfolio
from cpshave.schedule.backends import SatAnswer
from cpshave.schedule.engine import Report
from cpshave.schedule.incumbent import Incumbent
from cpshave.search.search import Search
from cpshave.search.walk import Walker
from cpshave.solver.diver import Diver
from cpshave.solver.verifier import Verifier
from tests.adapters.cpsat.race.tasks import need_our_listing
from tests.adapters.cpsat.solving import Collector, configured

PATIENCE = 60  # Seconds, for what is sure to come.
is_caught = partial(pytest.raises, cpshave.WrongAnswerError)


def without_solutions(model):
    model = model.clone()
    model.add_bool_or([])
    return model


def without_constraints(model):
    (message := message_of(model)).ClearField("constraints")
    return model_from(message)


def worse(model):
    """Of a ruler with 7 marks, whose optimum is 25."""
    model = model.clone()
    model.add(model.get_int_var_from_proto_index(6) >= 40)
    return model


def host_solves(monkeypatch, module, other, once=None):
    """CP-SAT is given another model than it claims to solve."""
    solve = module.host_solve

    def lying(solver, model, callback):
        assert once is None or once.wait(PATIENCE)
        return solve(solver, other(model) if len(model.proto.constraints) > 1 else model, callback)

    monkeypatch.setattr(module, "host_solve", lying)


@pytest.fixture
def has_a_good_solution(monkeypatch):
    """Set once our search has a ruler shorter than 40. After that it gets no further."""
    event, candidates, keep = threading.Event(), Search.candidates, Incumbent._keep

    def stuck(search):
        for found in candidates(search):
            yield found
            while event.is_set():
                search.work += tuning.ROUND_WORK
                search.root.job.control.work += tuning.ROUND_WORK
                yield found[:0]

    def noted(incumbent, *given):
        is_kept = keep(incumbent, *given)
        if incumbent.best.cost < 40:
            event.set()
        return is_kept

    monkeypatch.setattr(Search, "candidates", stuck)
    monkeypatch.setattr(Incumbent, "_keep", noted)
    monkeypatch.setattr(policy, "head_start", lambda _: 0)
    return event


HOSTS_LIES = pytest.mark.parametrize(
    ("other", "fault"),
    [(without_solutions, "no solution"), (worse, "a bound"), (without_constraints, "breaks")],
)


@HOSTS_LIES
@pytest.mark.parametrize("threads", [1, 2])
def test_the_host_lies_in_solve(other, fault, threads, has_a_good_solution, monkeypatch):
    host_solves(monkeypatch, answers, other, has_a_good_solution)
    with is_caught(match=f"cpsat .*{fault}"):
        cpshave.solve(native.ruler(7), threads=threads)


@HOSTS_LIES
@pytest.mark.parametrize("workers", [1, 2])
def test_the_host_lies_in_the_drop_in(other, fault, workers, has_a_good_solution, monkeypatch):
    host_solves(monkeypatch, solving, other, has_a_good_solution)
    with is_caught(match=f"the host .*{fault}"):
        configured(CpSolver(), num_workers=workers).solve(native.ruler(7))


@pytest.mark.parametrize("listing", [False, True])
def test_our_false_refutation_meets_the_hosts_solution(listing, monkeypatch):
    need_our_listing(listing)

    def barren(_):
        assert has_one.wait(PATIENCE)
        yield from ()

    class Waiting(Collector):
        def on_solution_callback(self):
            has_one.set()
            assert has_claimed.wait(PATIENCE)

    has_one, has_claimed, take = threading.Event(), threading.Event(), Incumbent.take

    def noted(incumbent, engine, report):
        if report.bound is not None:
            has_claimed.set()
        take(incumbent, engine, report)

    monkeypatch.setattr(Incumbent, "take", noted)
    monkeypatch.setattr(Search, "restarts", lambda search, **_: barren(search))
    monkeypatch.setattr(policy, "head_start", lambda _: 0)
    solver = configured(CpSolver(), num_workers=2, enumerate_all_solutions=listing)
    with is_caught(match="our search says that there is no solution"):
        solver.solve(native.queens(8), Waiting())


def test_our_listing_misses_what_the_host_has_given(monkeypatch):
    need_our_listing()
    solutions = Search.solutions
    monkeypatch.setattr(Search, "solutions", lambda s: (b[b[:, 0] > 6] for b in solutions(s)))
    monkeypatch.setattr(policy, "counted_start", lambda _: 200_000)
    with is_caught(match="missed a solution"):
        configured(CpSolver(), enumerate_all_solutions=True).solve(native.queens(9), Collector())


def infeasible():
    model = native.queens(6)
    model.add(model.get_int_var_from_proto_index(0) == 0)
    return model


CALLS = {
    "solve": lambda: cpshave.solve(native.queens(6)),
    "count": lambda: cpshave.solve(native.queens(6), count=True),
    "solutions": lambda: list(cpshave.solutions(native.queens(6))),
    "exact": lambda: cpshave.presolve(native.queens(6), "exact"),
    "explain": lambda: cpshave.explain(infeasible()),
    "drop-in": lambda: CpSolver("sat").solve(native.queens(6)),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=list(CALLS))
def test_a_wrong_solution_of_our_search(call, monkeypatch):
    monkeypatch.setattr(Walker, "solve", lambda *_: None)
    monkeypatch.setattr(subject, "_solved", lambda *_: Report())
    monkeypatch.setattr(Search, "numbers", lambda *given, f=Search.numbers: 0 * f(*given))
    monkeypatch.setattr(
        Diver, "solutions", lambda *given, f=Diver.solutions: 0 * np.array(f(*given))
    )
    with is_caught(match="our search breaks"):
        call()


def test_a_count_of_none_after_a_solution(monkeypatch):
    monkeypatch.setattr(portfolio.engines, "counts", lambda _: [0])
    with is_caught(match="every solution"):
        CALLS["count"]()


@pytest.mark.parametrize("count", [False, True])
def test_a_wrong_solution_of_a_named_back_end(count, monkeypatch):
    host_solves(monkeypatch, answers, without_constraints)
    first_values = SatAnswer(np.arange(1, 17, 4), [])
    monkeypatch.setattr(Wrapped, "run", lambda *_: first_values)
    for backend in ("cpsat", "cadical"):
        with is_caught(match="breaks"):
            cpshave.solve(generators.queens(4).cp_model(), backend, count=count, consistency=None)


@pytest.fixture
def by_host(monkeypatch):
    monkeypatch.setattr(Selectors, "searching", lambda *_: (report for report in ()))
    monkeypatch.setattr(Walker, "solve", lambda *_: None)


def test_a_wrong_solution_of_local_search(monkeypatch):
    monkeypatch.setattr(Walker, "solve", lambda _, __, domains, *___: [d.low for d in domains])
    with is_caught(match="local search breaks"):
        cpshave.explain(infeasible())


def test_a_wrong_solution_of_the_host_in_an_explanation(by_host, monkeypatch):
    host_solves(monkeypatch, answers, without_constraints)
    with is_caught(match="the host breaks"):
        cpshave.explain(infeasible())


def test_a_false_refutation_in_an_explanation(by_host, monkeypatch):
    """The whole model is called infeasible, and then a solution of a part solves it too."""
    model, solve, calls = native.queens(6), subject.CpSatSubject.glance, []

    def lying(self, part, *given):
        calls.append(part)
        is_first = len(calls) == 1
        return Report(bound=math.inf, is_final=True) if is_first else solve(self, calls[0], *given)

    monkeypatch.setattr(subject.CpSatSubject, "glance", lying)
    with is_caught(match="a part has no solution"):
        cpshave.explain(model)


def test_the_order_of_an_explanations_engines_depends_on_no_clock(monkeypatch):
    winners, schedule = [], Oracle._schedule
    monkeypatch.setattr(Oracle, "_schedule", lambda *a: winners.append(w := schedule(*a)) or w)
    text, first = str(cpshave.explain(infeasible())), winners.copy()
    winners.clear()
    monkeypatch.setattr(Control, "elapsed", 0.0)
    assert (str(cpshave.explain(infeasible())), winners) == (text, first)


def test_a_wrong_solution_in_the_midst_of_the_hosts_listing(monkeypatch):
    def one_more(model):
        (message := message_of(model)).constraints[0].ClearField("linear")
        return model_from(message)

    def waiting(ours, model, _):
        ours._incumbent.verifier = Verifier(model)
        has_read.set()
        yield from repeat(Report())

    need_our_listing()
    has_read, model = threading.Event(), cp_model.CpModel()
    x = model.new_int_var(0, 9999, "x")
    for constraint in (x != 3, x < 7):
        model.add(constraint)
    monkeypatch.setattr(OurSide, "searching", waiting)
    monkeypatch.setattr(policy, "head_start", lambda _: 0)
    host_solves(monkeypatch, solving, one_more, has_read)
    with is_caught(match="the host breaks c0"):
        configured(CpSolver(), enumerate_all_solutions=True).solve(model, Collector())
