"""CaDiCaL and Kissat: giving up proves nothing, and PySAT's private parts may go missing."""

import logging
import sys
import threading
from itertools import count, product
from types import SimpleNamespace

import numpy as np
import pysat.solvers
import pysolvers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from benchmarks import generators
from cpshave.adapters.sat import cadical
from cpshave.adapters.sat.kissat import Kissat
from cpshave.runtime.control import Control, Stopped
from tests.support.processes import needs_kissat, posix_only

# Each child starts with this, and then gives up on anything that takes a search.
IMPATIENT = """
from pysat.solvers import Solver
add = Solver.append_formula
Solver.append_formula = lambda self, clauses: (add(self, clauses), self.conf_budget(1))
"""
Cadical195 = pysat.solvers.Cadical195
direct_only = posix_only("direct calls of CaDiCaL")
both_ways = pytest.mark.parametrize("solver_type", [cadical.cadical, cadical.Wrapped])
ESCAPE = 9999


@pytest.fixture(autouse=True)
def probed_afresh():
    cadical._methods.cache_clear()
    yield
    cadical._methods.cache_clear()


def in_children(program, folder, monkeypatch):
    (folder / "sitecustomize.py").write_text(program)
    monkeypatch.setenv("PYTHONPATH", str(folder))


def search(backend):
    return cpshave.solve(generators.queens(12).network(), backend, consistency=None)


def flat(clauses):
    return np.array([literal for clause in clauses for literal in (*clause, 0)], np.int32)


def escapable_pigeons(number):
    """Clauses that are hard to refute if ESCAPE is false, and all true if it is true."""
    clauses = cpshave.encode(generators.pigeons(number).network(), consistency=None).clauses
    return flat([*clause, ESCAPE] for clause in clauses)


def check_a_life(solver_type, clauses, steps):
    """Each step adds clauses and then solves under assumptions. Brute force knows the answer."""
    solver = solver_type(flat(clauses), Control())
    assignments = [set(literals) for literals in product(*((x, -x) for x in range(1, 6)))]
    for added, assumptions in steps:
        for clause in added:
            solver.add_clause(clause)
        clauses = [*clauses, *added]
        required = [*clauses, *([literal] for literal in assumptions)]
        model, core = solver.run(assumptions, Control())
        if model is None:
            assert set(core) <= set(assumptions)
            required = [*clauses, *([literal] for literal in core)]
            assert not any(all(map(true.intersection, required)) for true in assignments)
        else:
            assert all(map(set(model.tolist()).intersection, required))


LITERALS = st.sampled_from([*range(-5, 0), *range(1, 6)])
CLAUSES = st.lists(st.lists(LITERALS, min_size=1, max_size=3), max_size=3)


@both_ways
@settings(max_examples=2 * settings().max_examples)
@given(CLAUSES, st.lists(st.tuples(CLAUSES, st.lists(LITERALS, max_size=3)), min_size=2))
def test_cadical_keeps_added_clauses_and_forgets_assumptions(solver_type, clauses, steps):
    check_a_life(solver_type, clauses, steps)


@needs_kissat
def test_kissat_keeps_added_clauses_and_forgets_assumptions():
    check_a_life(Kissat, [[1, 2]], [([[-1, 3]], [-2, -3]), ([], [-2])])


@both_ways
def test_a_core_leaves_out_what_played_no_part(solver_type):
    solver = solver_type(flat([[-1, 2], [-2, -3], [4, 5]]), Control())
    assert sorted(solver.run(np.array([4, 1, -5, 3]), Control()).core) == [1, 3]


def test_every_slice_has_the_assumptions_and_avoids_the_main_thread(monkeypatch):
    threads = []

    class Watched(Cadical195):
        def solve_limited(self, assumptions):
            threads.append(threading.current_thread())
            return super().solve_limited(assumptions)

    monkeypatch.setattr(pysat.solvers, "Cadical195", Watched)
    solver = cadical.Wrapped(escapable_pigeons(8), Control())
    assert solver.run([-ESCAPE], Control()).model is None
    assert len(threads) > 1
    assert threading.main_thread() not in threads
    assert ESCAPE in solver.run([], Control()).model


@both_ways
def test_a_budget_ends_a_run_and_the_next_one_goes_on(solver_type):
    solver = solver_type(escapable_pigeons(8), Control())
    runs = 0
    while (answer := solver.run([-ESCAPE], Control(), conflicts=100)) is None:
        runs += 1
        assert 100 * runs <= solver.conflicts < 120 * runs < 50_000
    assert runs > 1
    assert answer == (None, [-ESCAPE])


@both_ways
@pytest.mark.parametrize("ending", [Stopped, KeyboardInterrupt])
def test_a_search_that_would_take_years_is_stopped_and_the_solver_lives(solver_type, ending):
    def third_look():
        if next(looks) == 3:
            raise ending

    looks = count(1)
    control = Control()
    solver = solver_type(escapable_pigeons(20), Control())
    with pytest.raises(ending), control.until(third_look):
        solver.run([-ESCAPE], control)
    assert solver.conflicts > 0
    solver.add_clause([1])
    assert {1, ESCAPE} <= set(solver.run([ESCAPE], Control()).model)


@direct_only
def test_a_late_interrupt_loses_no_answer():
    solver = cadical.cadical(escapable_pigeons(7), Control())
    solver._interrupt()
    assert solver.run([-ESCAPE], Control()) == (None, [-ESCAPE])


@direct_only
def test_a_clause_that_a_stop_cuts_short_is_dropped(monkeypatch):
    def stopped_midway(kernel, add, address, literals, stop, brief):
        kernel(add, address, literals[:1], stop)
        raise Stopped

    control = Control()
    solver = cadical.cadical(flat([[-2]]), control)
    monkeypatch.setattr(control, "run", stopped_midway)
    with pytest.raises(Stopped):
        solver.add_clauses(flat([[2, 3]]))
    assert -2 in solver.run([], Control()).model


@needs_kissat
def test_kissat_may_give_up(tmp_path, monkeypatch):
    in_children(IMPATIENT, tmp_path, monkeypatch)
    with pytest.raises(cpshave.Error, match="kissat404 gave up"):
        cpshave.solve(generators.pigeons(8).network(), "kissat", consistency=None)


@needs_kissat
def test_a_silent_child_has_proved_nothing(tmp_path, monkeypatch):
    in_children("import os; os._exit(0)", tmp_path, monkeypatch)
    with pytest.raises(cpshave.Error, match="kissat404 gave up"):
        search("kissat")


def test_kissat_is_refused_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(cpshave.UnsupportedError, match="choose the backend cadical"):
        Kissat(flat([[1]]), Control())


class NoField:
    """Only the wrapper's methods."""

    def __init__(self):
        wrapper = Cadical195()
        for name in filter(str.islower, vars(Cadical195)):
            setattr(self, name, getattr(wrapper, name))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class NoCapsule(NoField):
    cadical = object()


LOSSES = {
    "mangled names": lambda patch: patch.setattr(pysolvers, "__file__", None),
    "field": lambda patch: patch.setattr(pysat.solvers, "Cadical195", NoField),
    "capsule": lambda patch: patch.setattr(pysat.solvers, "Cadical195", NoCapsule),
    "model": lambda patch: patch.setitem(
        sys.modules, "pysolvers", SimpleNamespace(__file__=pysolvers.__file__)
    ),
}


@direct_only
@pytest.mark.parametrize("loss", LOSSES)
def test_without_a_private_part_cadical_runs_through_the_wrapper(loss, monkeypatch, caplog):
    LOSSES[loss](monkeypatch)
    with caplog.at_level(logging.INFO, "cpshave"):
        answer = cpshave.solve(generators.queens(6).network(), "cadical", count=True)
    assert (answer.status, answer.count) == ("sat", 4)
    assert "CaDiCaL runs in slices" in caplog.text


@needs_kissat
def test_a_solver_that_pysat_has_dropped_is_named(tmp_path, monkeypatch):
    in_children("import pysolvers; del pysolvers.kissat404_new", tmp_path, monkeypatch)
    with pytest.raises(cpshave.Error, match=r"PySAT's kissat404 .*kissat404_new.*python-sat"):
        search("kissat")
