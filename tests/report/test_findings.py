"""Each list of a check, against brute force."""

from itertools import combinations, compress, product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.sat.python import cp_model

import cpshave
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.api.hosts import read
from cpshave.consistency.options import checked_options
from cpshave.model.check import Checker
from cpshave.model.sums import entries_of
from cpshave.report.redundancy import Redundancy, with_a_breach
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.search.walk import Walker, as_rows
from cpshave.solver.solver import Solver
from cpshave.solver.verifier import Verifier
from tests.adapters.python_constraint.problems import Case, Rule, Skipped, cases
from tests.support.cpsat_forms import tours
from tests.support.cpsat_models import EXTRAS, KINDS, brute_force, protos, references, values_of

EXAMPLES = settings().max_examples
ROW_KINDS = ["linear", "linear", "bool_or", "bool_and", "at_most_one", "exactly_one"]


def copy_of(proto):
    return type(proto).FromString(proto.SerializeToString())


def solutions_of(proto, dropped=(), allowed=lambda _: True):
    proto = copy_of(proto)
    for at in dropped:
        proto.constraints[at].Clear()
    return {s for s in brute_force(proto) if all_true(proto.assumptions, s) and allowed(s)}


def all_true(literals, solution):
    return all(solution[x] if x >= 0 else not solution[~x] for x in literals)


def assert_domains(report, declared, left):
    changed = {name: values for name, values in left.items() if values != declared[name]}
    assert report.fixed == {name: own[0] for name, own in changed.items() if len(own) == 1}
    assert report.narrowed == {name: own for name, own in changed.items() if len(own) > 1}


def assert_is_right(report, proto, allowed=lambda _: True):
    solutions = solutions_of(proto, (), allowed)
    assert report.infeasible == (not solutions) and str(report) and report._repr_html_()
    if not solutions:
        return
    names = [variable.name for variable in proto.variables]
    left = dict(zip(names, (sorted(set(own)) for own in zip(*solutions, strict=True)), strict=True))
    assert_domains(report, {v.name: values_of(v) for v in proto.variables}, left)
    parts = *proto.constraints, proto.objective, proto.floating_point_objective
    fields = [proto.assumptions, *(field for part in parts for field in references(part))]
    used = {max(x, ~x) for field in fields for x in field}
    assert report.unused == [name for x, name in enumerate(names) if x not in used]
    assert solutions_of(proto, report.redundant, allowed) == solutions
    if report.as_dict()["unchecked"]:
        return
    assert report.complete
    enforcements = enumerate(c.enforcement_literal for c in proto.constraints)
    never = [at for at, own in enforcements if not any(all_true(own, s) for s in solutions)]
    assert report.inactive == never
    tasks = set()
    for c in proto.constraints:
        tasks.update(c.no_overlap.intervals, c.cumulative.intervals)
        tasks.update(c.no_overlap_2d.x_intervals, c.no_overlap_2d.y_intervals)
    for at in set(range(len(proto.constraints))) - tasks - set(report.redundant):
        assert solutions_of(proto, [*report.redundant, at], allowed) != solutions


@st.composite
def with_repeats(draw, models):
    """A constraint may come again under further enforcement, so that the first implies it."""
    proto = draw(models)
    for at in draw(st.lists(st.integers(0, 9), max_size=2)) if proto.constraints else ():
        longer = copy_of(proto)
        longer.constraints.append(proto.constraints[at % len(proto.constraints)])
        if longer.constraints[-1].WhichOneof("constraint") != "lin_max":
            longer.constraints[-1].enforcement_literal.extend(
                draw(st.sampled_from([[], [0], [~1]]))
            )
        proto = proto if model_from(longer).validate() else longer
    return proto


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=EXAMPLES // 10)
@given(data=st.data())
def test_each_kind_of_cp_sat(kind, data):
    proto = data.draw(with_repeats(protos([kind], tables=data.draw(st.integers(0, 1)))))
    assert_is_right(cpshave.check(model_from(proto), time_limit=None), proto)


@settings(max_examples=EXAMPLES // 2)
@given(st.sampled_from(EXTRAS).flatmap(lambda extra: with_repeats(protos(ROW_KINDS, 1, extra))))
def test_with_objectives_and_assumptions(proto):
    assert_is_right(cpshave.check(model_from(proto), time_limit=None), proto)


@settings(max_examples=EXAMPLES // 2)
@given(with_repeats(protos(ROW_KINDS, 2)), st.booleans())
def test_the_slower_ways_alone(proto, has_search):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Redundancy, "keep_the_needed", lambda *_: None)
        patch.setattr(Redundancy, "drop_the_obvious", lambda _: None)
        if not has_search:
            patch.setattr(tuning, "BRIEF_TRIAL_WORK", -1)
        assert_is_right(cpshave.check(model_from(proto), time_limit=None), proto)


@settings(max_examples=EXAMPLES // 4)
@given(st.lists(st.integers(5, 60), min_size=9, max_size=9), st.integers(0, 300))
def test_a_total_keeps_just_the_sums_that_there_are(weights, least):
    model = cp_model.CpModel()
    chosen, total = [model.new_bool_var("") for _ in weights], model.new_int_var(-9, 600, "total")
    model.add(total == cp_model.LinearExpr.weighted_sum(chosen, weights))
    model.add_linear_constraint(sum(chosen), 3, 6)
    model.add(total >= (least := min(least, sum(weights[:5]))))
    sums = {sum(subset) for size in range(3, 7) for subset in combinations(weights, size)}
    report = cpshave.check(model, time_limit=None)
    left = report.narrowed.get("total") or [report.fixed["total"]]
    assert report.complete and left == sorted(each for each in sums if each >= least)


literals = st.lists(st.integers(-4, 3), min_size=1, max_size=3)


@settings(max_examples=EXAMPLES // 2)
@given(st.lists(st.tuples(literals, literals), max_size=8))
def test_a_model_of_clauses(implications):
    model = cp_model.CpModel()
    for name in "abcd":
        model.new_bool_var(name)
    for conditions, consequences in implications:
        added = model.proto.constraints.add()
        added.enforcement_literal.extend(conditions)
        added.bool_and.literals.extend(consequences)
    with patch.object(Redundancy, "_drop_in_runs", side_effect=AssertionError):
        assert_is_right(cpshave.check(model, time_limit=None), message_of(model))


@settings(max_examples=EXAMPLES // 2)
@given(protos(ROW_KINDS, 1), st.integers(0, 6), st.integers(0, 1))
def test_a_session_is_checked_under_its_choices(proto, x, at):
    value = values_of(proto.variables[x])[-at]
    with cpshave.Session(model_from(proto)) as session:
        session.exclude(proto.variables[x].name, value)
        assert_is_right(session.check(time_limit=None), proto, lambda s: s[x] != value)


@settings(max_examples=EXAMPLES * 3 // 4)
@given(cases(misread=False))
def test_python_constraint(case):
    declared = case.domains = {name: sorted(set(own)) for name, own in case.domains.items()}
    report, solutions = cpshave.check(case.problem(), time_limit=None), case.solutions()
    assert report.infeasible == (not solutions) and report.complete and str(report)
    if not solutions:
        return
    assert_domains(report, declared, {x: sorted({s[x] for s in solutions}) for x in declared})
    used = {x for rule in case.rules for x in rule.scope or declared}
    assert report.unused == [x for x in declared if x not in used]

    def without(dropped):
        return Case(case.domains, [r for at, r in enumerate(case.rules) if at not in dropped])

    assert without(report.redundant).solutions() == solutions
    for at in set(range(len(case.rules))) - set(report.redundant):
        assert without([*report.redundant, at]).solutions() != solutions


def test_what_only_the_host_understands_is_named_and_kept():
    rules = [
        Rule(Skipped, (), ["a", "b"], None),
        *[Rule(lambda: int.__lt__, (), ["b", "c"], None)] * 2,
    ]
    report = cpshave.check(Case(dict.fromkeys("abc", range(3)), rules).problem())
    assert (report.redundant, report.unused, report.complete) == ([2], [], False)
    assert report.narrowed == {"b": [0, 1], "c": [1, 2]}
    assert "not checked" in str(report) and "its own preProcess" in str(report)


def test_a_clause_that_is_implied_does_not_take_its_neighbour_along():
    model = cp_model.CpModel()
    a, b, c, d = map(model.new_bool_var, "abcd")
    model.add_bool_and(b, d).only_enforce_if(a)
    model.add_bool_and(b, c).only_enforce_if(a)
    with patch.object(Redundancy, "keep_the_needed"):
        assert cpshave.check(model).redundant == []


@pytest.mark.parametrize(
    ("form", "one", "other"),
    [
        ("<sum><list>a b c</list><condition>(le,{})</condition></sum>", 4, 3),
        ("<extension><list>{}</list><conflicts>(0,1)(2,0)</conflicts></extension>", "a b", "b a"),
        ("<allDifferent><list>{}</list><except>0</except></allDifferent>", "a a b c", "a b b c"),
    ],
)
def test_constraints_that_only_look_alike_are_no_duplicates(tmp_path, form, one, other):
    variables = "".join(f'<var id="{name}">0..2</var>' for name in "abc")
    (path := tmp_path / "model.xml").write_text(
        f'<instance format="XCSP3" type="CSP"><variables>{variables}</variables><constraints>'
        f"{''.join(map(form.format, (one, other, one)))}</constraints></instance>"
    )
    redundant = cpshave.check(path).redundant
    assert 2 in redundant and 1 not in redundant


def every_assignment(model):
    return np.array(list(product(*model.domains)), np.int64)


@settings(max_examples=2 * EXAMPLES)
@given(protos() | tours().filter(lambda proto: len(proto.variables) <= 10))
def test_breaches_are_just_what_a_constraint_forbids(proto):
    model, control = read(model_from(proto), Control()).model, Control()
    last, rows = len(proto.constraints) - 1, every_assignment(model)
    if last < 0 or not model.whole:
        return
    intervals = [at for at in range(last) if model.origins[at].kind == "interval"]
    rows = rows[Checker(model.restricted(intervals)).holds(rows)]
    forbidden = rows[~Checker(model.restricted([last])).holds(rows)]
    breached, own = with_a_breach(model, intervals, [last], control)[0], range(len(model.names))
    solver = Solver(Verifier(breached), checked_options(), control, projected=own)
    assert solver.count({}, own) == len(forbidden)
    if numbers := solver.solve({}):
        assert numbers[: len(own)] in forbidden.tolist()


def test_a_walk_finds_most_of_what_there_is_and_nothing_else():
    counts = {"possible": 0, "found": 0}

    @settings(max_examples=EXAMPLES)
    @given(with_repeats(protos([*ROW_KINDS, "all_diff", "no_overlap", "int_prod"])))
    def walk(proto):
        model = read(model_from(proto), Control()).model
        if not (solutions := brute_force(proto)):
            return
        walker = Walker(as_rows(model, Control()), Control())
        walker.stand(range(len(model.origins)), model.domains, min(solutions))
        origins = [at for at, c in enumerate(proto.constraints) if not c.HasField("interval")]
        needed = {at for at in origins if solutions_of(proto, [at]) != solutions}
        values = [(x, value) for x, own in enumerate(model.domains) for value in own]
        aims = entries_of(*np.array(values).T[..., None])
        found = set(compress(values, walker.reaches(aims, len(values))))
        found.update(*walker.breaks(origins))
        possible = needed.union(*map(enumerate, solutions))
        assert found <= possible
        counts["possible"] += len(possible)
        counts["found"] += len(found)

    walk()
    assert counts["found"] > 0.75 * counts["possible"]
