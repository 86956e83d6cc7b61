"""The encodings: their models, what unit propagation does on them, and their sizes."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.formula import CNF

import cpshave
from benchmarks import generators
from cpshave.consistency.job import Job, domains_of
from cpshave.consistency.options import checked_options
from cpshave.encoding.clauses import clauses_of
from cpshave.encoding.cnf import Cnf
from cpshave.encoding.encoded import Encoded
from cpshave.encoding.scheme import ROWS, Scheme
from cpshave.explanation.replay import Replay
from cpshave.lowering.build import build
from cpshave.network.store import new_store
from cpshave.runtime.control import Control
from tests.lowering.test_kinds import BUDGETS, stated
from tests.support import naive
from tests.support.cpsat_models import KINDS, brute_force, protos
from tests.support.puzzles import cnf_solutions, network_of, puzzles, restrictions, subsets

ANY_ARITY = [
    {"encoding": "direct"},
    {"encoding": "support"},
    *({"encoding": "k-ac", "k": k} for k in range(6)),
    {"encoding": "mixed"},
    *({"encoding": "mixed", "thresholds": t} for t in ([0], [99], [5, 2], [0, 99, 1])),
]
JOINS = [{"encoding": "ij", "i": i, "j": j} for i, j in [(1, 1), (1, 2), (2, 1), (1, 3), (2, 2)]]


@pytest.mark.parametrize(
    ("k", "extra_variables", "clauses"), [(0, 4, 1), (1, 9, 6), (2, 0, 9), (3, 0, 4)]
)
def test_table_1_of_the_paper(k, extra_variables, clauses):
    """For k = 2 the paper lists 12 clauses; 3 are implied by at-least-one, and left out."""
    network = cpshave.Network()
    for name in "XYZ":
        network.add_variable(name, "ab")
    network.add_table("XYZ", ["aab", "abb", "baa", "bab"])
    cnf = cpshave.encode(network, "k-ac", "none", k=k)
    assert cnf.num_variables == 6 + extra_variables
    domain_clauses, definitions = 6, extra_variables * (3 - k + 1)
    assert cnf.num_clauses == domain_clauses + definitions + clauses


@pytest.mark.parametrize("how", ANY_ARITY + JOINS, ids=str)
@given(st.data(), st.sampled_from([None, None, None, "sac"]))
def test_models_and_solutions_correspond_one_to_one(how, data, level):
    puzzle = data.draw(puzzles(5, (1, 3), (2,) if how in JOINS else (1, 2, 3, 3, 4), tables=6))
    cnf = cpshave.encode(network_of(*puzzle), consistency=level, **how)
    assert sorted(cnf_solutions(cnf)) == sorted(naive.solutions(*puzzle))


def propagated(cnf, names, domains, start):
    lost = [
        -cnf.literal(name, a)
        for name, d, left in zip(names, domains, start, strict=True)
        for a in set(d) - left
    ]
    true = naive.unit_propagation(cnf.clauses, lost)
    return (
        None
        if true is None
        else [
            {a for a in d if -cnf.literal(name, a) not in true}
            for name, d in zip(names, domains, strict=True)
        ]
    )


@st.composite
def searches(draw, arities, tables=7, tightness=0.4):
    """Draw a puzzle, and the domains at some node of its search."""
    domains, stated = draw(puzzles(5, (2, 4), arities, tables, tightness))
    return domains, naive.intersected(stated), draw(restrictions(domains))


def unit_propagation_on(domains, tables, start, **how):
    cnf = cpshave.encode(network_of(domains, tables), consistency=None, **how)
    return propagated(cnf, range(len(domains)), domains, start)


@given(searches((2, 3, 4)))
def test_unit_propagation_is_gac_for_k_1(search):
    _, tables, start = search
    assert unit_propagation_on(*search, encoding="k-ac", k=1) == naive.ac(start, tables)


@given(searches((3, 4), tables=1, tightness=0.75), st.integers(1, 4))
def test_unit_propagation_refutes_just_the_instantiations_of_definition_1(search, k):
    domains, tables, start = search
    cnf = cpshave.encode(network_of(domains, tables), "k-ac", None, k=k)
    for scope, rows in tables:
        nogoods = list(naive.unextendable(start, (scope, rows), k))
        for chosen in combinations(scope, min(k, len(scope))):
            for values in product(*(start[x] for x in chosen)):
                assigned = dict(zip(chosen, values, strict=True))
                node = [{assigned[x]} if x in assigned else d for x, d in enumerate(start)]
                refuted = propagated(cnf, range(len(domains)), domains, node) is None
                assert refuted == (assigned in nogoods), assigned


@given(searches((3, 4), tables=4, tightness=0.6), st.integers(1, 4))
def test_unit_propagation_maintains_relational_k_arc_consistency(search, k):
    """It may remove more, through a last support, but never more than GAC."""
    _, tables, start = search
    left = unit_propagation_on(*search, encoding="k-ac", k=k)
    assert naive.within(left, naive.relational_k_ac(start, tables, k))
    assert naive.within(naive.ac(start, tables), left)


@given(searches((2,), tightness=0.3))
def test_unit_propagation_is_path_inverse_consistency_for_1_2(search):
    _, tables, start = search
    assert unit_propagation_on(*search, encoding="ij", i=1, j=2) == naive.pic(start, tables)


@pytest.mark.parametrize("how", [how for how in ANY_ARITY if "k" not in how], ids=str)
@given(searches((2,)) | searches((3, 3, 4), tables=3, tightness=0.6))
def test_unit_propagation_lies_between_forward_checking_and_gac(how, search):
    _, tables, start = search
    left = unit_propagation_on(*search, **how)
    assert naive.within(left, naive.relational_k_ac(start, tables, k=4))
    assert naive.within(naive.ac(start, tables), left)


@given(searches((3, 4), tables=2, tightness=0.8), st.integers(1, 12))
def test_mixed_keeps_gac_on_each_value_with_fewer_supports_than_the_threshold(search, threshold):
    left = unit_propagation_on(*search, thresholds=[threshold])
    _, tables, start = search
    assert naive.within(naive.ac(start, tables), left)
    for scope, rows in tables:
        for nogood in naive.unextendable(left or [set()] * len(start), (scope, rows), k=1):
            ((x, a),) = nogood.items()
            assert sum(row[scope.index(x)] == a for row in rows) >= threshold


@given(protos(KINDS[:11]), st.data(), st.sampled_from(["usual", "graphs"]))
def test_the_compact_encodings_propagate_as_well_as_their_propagators(proto, data, budget):
    model, budget = stated(proto), BUDGETS[budget]._replace(encodable=True)
    network = build(model, model.domains, Control(), budget, list_all=True)
    cnf = Cnf(Encoded(model, model.domains, clauses_of(network, model, Scheme(ROWS), Control())))
    start = data.draw(restrictions(model.domains))
    left = propagated(cnf, model.names, model.domains, start)
    for solution in ([{a} for a in values] for values in brute_force(proto)):
        assert naive.within(solution, left) == naive.within(solution, start)
    replay = Replay(Job(network, new_store(network.variables), checked_options(), Control()))
    values = np.arange(network.variables.first[len(start)])
    kept = [network.variables.number[v] in start[network.variables.owner[v]] for v in values]
    replay.remove(values[~np.array(kept)], cause=-1)
    bounds = replay.engine.bounds[0]
    assert naive.within(
        left, None if replay.failed else domains_of(network, replay.present, bounds)
    )


def mixed_literals(d, rows):
    empty, one = (
        cpshave.encode(network_of([set(range(d))] * 2, tables), consistency=None)
        for tables in ([], [((0, 1), rows)])
    )
    return one.num_literals - empty.num_literals


@given(st.data(), st.integers(2, 15), st.floats(0.05, 0.95))
def test_the_size_bound_of_the_mixed_encoding(data, d, looseness):
    """Theorem 6 of the paper, with the term that its proof leaves out: see `binary.py`."""
    rows = data.draw(subsets(product(range(d), repeat=2), looseness))
    assert mixed_literals(d, rows) <= 1.5 * d * d + 2 * d


def test_a_table_can_take_exactly_the_bound_that_theorem_6_excludes():
    assert mixed_literals(4, {(0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (3, 3)}) == 1.5 * 4 * 4


def test_a_large_at_most_one_is_linear_and_exact():
    cnf = cpshave.encode(network_of([set(range(100))], []))
    assert cnf.num_clauses < 400
    assert sorted(cnf_solutions(cnf)) == [(a,) for a in range(100)]
    assert {-cnf.literal(0, a) for a in range(100) if a != 40} <= naive.unit_propagation(
        cnf.clauses, [cnf.literal(0, 40)]
    )


@pytest.mark.parametrize("how", ANY_ARITY, ids=str)
def test_wildcards(how):
    network, free = network_of([set(range(4))] * 3, []), cpshave.Network.ANY
    network.add_table(range(3), [(0, free, 2), (free, 3, free)])
    assert len(set(found := cnf_solutions(cpshave.encode(network, **how)))) == len(found) == 19


def test_dimacs_is_read_by_another_parser_and_names_every_value(tmp_path):
    network = cpshave.Network()
    network.add_variable("a b\nc 1 0", ["red", "dark blue"])
    network.add_variable("x", range(-1, 2))
    network.add_predicate(["x"], lambda x: x != 0)
    cnf = cpshave.encode(network)
    cnf.write(tmp_path / "out.cnf")
    parsed = CNF(from_file=tmp_path / "out.cnf")
    assert parsed.clauses == cnf.clauses
    assert parsed.comments[1:] == [
        r'c value 2 "a\u0020b\nc\u00201\u00200" "dark\u0020blue"',
        "c value 3 x -1",
        "c value 4 x 1",
    ]
    assert [-cnf.literal("x", 0)] in cnf.clauses
    assert cnf.decode([-1, 2, -3, 4]) == {"a b\nc 1 0": "dark blue", "x": 1}
    with pytest.raises(cpshave.InputError, match="gives x 2 values"):
        cnf.decode([1, 3, 4])
    assert cnf.decode("c done\ns SATISFIABLE\nv -1 2\nv -3 4 0\n") == cnf.decode([-1, 2, -3, 4])
    for no_model in None, "s UNSATISFIABLE\n", "v 1 x":
        with pytest.raises(cpshave.InputError):
            cnf.decode(no_model)


def test_what_clauses_cannot_hold_is_named():
    network = cpshave.Network()
    network.add_variable("cost", range(10**9))
    with pytest.raises(cpshave.UnsupportedError, match="variable cost"):
        cpshave.encode(network)
    with pytest.raises(cpshave.UnsupportedError, match=r"c0 \(\w+\(.+\)\) is not binary"):
        cpshave.encode(generators.model_b(4, 3, 2, 5, arity=3).network(), "ij")


def test_too_large_an_encoding_is_refused_with_an_estimate():
    network = network_of([set(range(30))] * 8, [])
    network.add_table(range(8), [[a] * 8 for a in range(30)])
    with pytest.raises(cpshave.LimitError, match=r"estimated [\d,]+ literals.*choose the mixed"):
        cpshave.encode(network, "direct")
    assert len(cnf_solutions(cpshave.encode(network, "mixed"))) == 30
    with pytest.raises(cpshave.LimitError, match="choose the mixed"):
        cpshave.encode(generators.queens(40).network(), "ij", None, i=2, j=2)


@pytest.mark.filterwarnings("error")
def test_wildcards_that_stand_for_more_rows_than_a_float_holds_are_refused_quietly():
    network = network_of([set(range(10))] * 400, [])
    network.add_table(range(400), [[0] + [cpshave.Network.ANY] * 399, [1] * 400])
    with pytest.raises(cpshave.LimitError, match=r"10\^\d+ literals or more"):
        cpshave.encode(network, "support", None)


@pytest.mark.parametrize(
    "how",
    [
        {"k": 1},
        {"encoding": "k-ac", "k": -1},
        {"encoding": "ij", "i": 0},
        {"thresholds": 3},
        {"encoding": "log"},
    ],
)
def test_bad_options_are_named(how):
    with pytest.raises(cpshave.InputError, match=f"^{list(how)[-1]} "):
        cpshave.encode(cpshave.Network(), **how)
