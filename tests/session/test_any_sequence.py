"""After any sequence of calls, each answer of a session is what brute force gives."""

from itertools import count, islice

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import cpshave
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from cpshave.schedule import exact
from tests.adapters.python_constraint.problems import cases
from tests.support import naive
from tests.support.budgets import any_proto, stated
from tests.support.cpsat_models import brute_force, protos, values_of
from tests.support.puzzles import domains_left, hard_puzzles, network_of, puzzles
from tests.support.searching import arranged, conditions

_SMALL = 3000  # Solutions, up to which they are also listed.


class Machine(RuleBasedStateMachine):
    """Values are compared by their `repr`, since 1, 1.0 and True may be three, and some are lists.

    A subclass opens the model, and gives each variable's values and every solution.
    """

    def __init__(self):
        super().__init__()
        self.patch = pytest.MonkeyPatch()
        self.history = [{}]

    def teardown(self):
        self.patch.undo()

    def begin(self, data, model, declared, solutions, how=None):
        """Without dives, or with few solutions kept, a small model takes a hard one's paths."""
        how = data.draw(conditions()) | (how or {})
        threads = arranged(self.patch, **how).threads
        self.patch.setattr(tuning, "KEPT_PAGES", data.draw(st.sampled_from([8, 1])))
        self.patch.setattr(tuning, "IDLE_DIVES", data.draw(st.sampled_from([3, 3, 0])))
        if data.draw(st.booleans()):
            self.patch.setattr(exact, "_stalls", lambda _, __, portfolio: portfolio.model.whole)
        if data.draw(st.booleans()):  # Any integer in a sum is then a total that is slow.
            self.patch.setattr(tuning, "LONG_SUM", 1)
            self.patch.setattr(tuning, "ALONE_WORK", 0)
        self.declared = {name: {repr(v): v for v in values} for name, values in declared.items()}
        self.names = list(declared)
        self.has_repeats = any(len(self.declared[name]) < len(declared[name]) for name in declared)
        self.solutions = [dict(zip(declared, map(repr, row), strict=True)) for row in solutions]
        self.session = cpshave.Session(model, threads=threads)

    @property
    def choices(self):
        return self.history[-1]

    def fitting(self, choices=None):
        choices = self.choices if choices is None else choices
        return [s for s in self.solutions if all(s[name] in choices[name] for name in choices)]

    def some_value(self, data):
        """Mostly one that a solution has, so that a walk goes on."""
        name = data.draw(st.sampled_from(self.names))
        likely = sorted({solution[name] for solution in self.fitting()})
        value = data.draw(st.sampled_from(likely * 3 + sorted(self.declared[name])))
        return name, value

    def some_names(self, data):
        return data.draw(st.none() | st.lists(st.sampled_from(self.names), unique=True))

    def allowed(self, name):
        return self.choices.get(name, set(self.declared[name]))

    def without(self, name):
        return {other: own for other, own in self.choices.items() if other != name}

    def with_choice(self, name, values):
        return self.without(name) | {name: values}

    def shown(self, solution):
        return {name: repr(value) for name, value in solution.items()}

    @rule(data=st.data())
    def choose(self, data):
        name, value = self.some_value(data)
        self.session.choose(name, self.declared[name][value])
        self.history.append(self.with_choice(name, {value}))
        self.domains(data)

    @rule(data=st.data())
    def exclude(self, data):
        name, value = self.some_value(data)
        self.session.exclude(name, self.declared[name][value])
        self.history.append(self.with_choice(name, self.allowed(name) - {value}))

    @rule(data=st.data())
    def restrict(self, data):
        name, value = self.some_value(data)
        kept = data.draw(st.sets(st.sampled_from(sorted(self.declared[name])))) | {value}
        self.session.restrict(name, [self.declared[name][value] for value in kept])
        self.history.append(self.with_choice(name, self.allowed(name) & kept))

    @precondition(lambda self: self.choices)
    @rule(data=st.data())
    def retract(self, data):
        self.session.retract(name := data.draw(st.sampled_from(list(self.choices))))
        self.history.append(self.without(name))
        self.domains(data)

    @rule()
    def undo(self):
        assert self.session.undo() == (len(self.history) > 1)
        self.history = self.history[:-1] or [{}]

    @precondition(lambda self: not self.fitting())
    @rule()
    def reset(self):
        self.session.reset()
        self.history.append({})

    @invariant()
    def the_choices_are_those_made(self):
        found = self.session.choices
        assert {name: set(map(repr, values)) for name, values in found.items()} == self.choices
        assert list(found) == list(self.choices)

    @rule(data=st.data())
    def domains(self, data):
        over, fitting = self.some_names(data), self.fitting()
        found = self.session.domains(over)
        assert found.complete
        assert list(found) == (self.names if over is None else over)
        for name, values in found.items():
            assert type(values) is list
            assert set(map(repr, values)) == {solution[name] for solution in fitting}
            assert self.has_repeats or len(values) == len(set(map(repr, values)))

    @rule(last=st.integers(0, 25), question=st.sampled_from(["domains", "solve", "explain"]))
    def stop_midway(self, last, question):
        looks, should_stop = count(), Control.should_stop

        def impatient(control):
            if control is self.session._control and next(looks) >= last:
                control.cancel()
            return should_stop(control)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Control, "should_stop", impatient)
            answer = getattr(self.session, question)()
        for solution in self.fitting()[:50] if question == "domains" else ():
            assert all(solution[name] in map(repr, answer[name]) for name in self.names)

    @rule()
    def solve(self):
        answer, fitting = self.session.solve(), self.fitting()
        assert (answer.status == "unsat") == (not fitting)
        assert not fitting or self.shown(answer.solution) in fitting
        self.check_best(answer)

    def check_best(self, answer):
        """Only CP-SAT has objectives."""

    @precondition(lambda self: len(self.fitting()) < _SMALL and not self.has_repeats)
    @rule(data=st.data())
    def count_and_list(self, data):
        over = self.some_names(data)
        shown = self.names if over is None else over
        expected = sorted({tuple(s[name] for name in shown) for s in self.fitting()})
        if len(expected) > 40 and over is not None:
            return
        unfinished = self.session.solutions(over)
        first = list(islice(unfinished, 1))
        assert self.session.solve(count=True, over=over).count == len(expected)
        for found in self.session.solutions(over), [*first, *unfinished]:
            assert sorted(tuple(repr(s[name]) for name in shown) for s in found) == expected

    @rule(data=st.data(), of_value=st.booleans())
    def explain(self, data, of_value):
        name, value = self.some_value(data)
        why = self.session.explain(*[name, self.declared[name][value]] * of_value)

        def clash(names):
            fitting = self.fitting({name: self.choices[name] for name in names})
            return not any(solution[name] == value or not of_value for solution in fitting)

        assert why.found == clash(self.choices)
        blamed, kept = set(why.choices), self.choices.keys() - why.take_back
        if why.found:
            assert clash(blamed)
            assert not any(clash(blamed - {spared}) for spared in blamed)
        if blamed:
            assert not clash(kept)
            assert all(clash(kept | {taken}) for taken in why.take_back)
        else:
            assert not why.take_back
        self.check_rules(why, {name: {value}} if of_value else {})

    def check_rules(self, why, wanted):
        assert why.found or not why.indices


class OnCpSat(Machine):
    models = any_proto | protos(extra="objective")

    @initialize(data=st.data())
    def open(self, data):
        self.proto = proto = data.draw(self.models)
        proto.ClearField("assumptions")
        declared = dict(zip(stated(proto).names, map(values_of, proto.variables), strict=True))
        self.begin(data, model := model_from(proto), declared, sorted(brute_force(proto)))
        model.add(False)  # It must not reach the session.

    def check_best(self, answer):
        goal = self.proto.objective

        def cost(solution):
            numbers = list(map(int, solution.values()))
            terms = zip(goal.vars, goal.coeffs, strict=True)
            return sum(w * (numbers[x] if x >= 0 else -numbers[~x]) for x, w in terms)

        if answer.solution:
            assert cost(answer.solution) == min(map(cost, self.fitting()))

    @rule(level=st.sampled_from(["ac", "sac", "exact"]))
    def presolve(self, level):
        tightened = message_of(self.session.presolve(level).model)
        expected = {tuple(map(int, solution.values())) for solution in self.fitting()}
        assert brute_force(tightened) == expected

    def check_rules(self, why, wanted):
        """The constraints that are named clash with the choices that are."""
        kinds = {constraint.WhichOneof("constraint") for constraint in self.proto.constraints}
        if why.found and "interval" not in kinds and not self.proto.objective.domain:
            part = type(self.proto)(variables=self.proto.variables)
            part.constraints.extend(self.proto.constraints[at] for at in why.indices)
            given = [*((name, self.choices[name]) for name in why.choices), *wanted.items()]
            given = [(self.names.index(name), values) for name, values in given]
            assert not any(all(repr(s[x]) in own for x, own in given) for s in brute_force(part))


class OnClauses(OnCpSat):
    models = protos(kinds=("bool_or",))


class OnPythonConstraint(Machine):
    @initialize(data=st.data())
    def open(self, data):
        case = data.draw(cases(skipping=True))
        rows = {repr(row): list(row.values()) for row in case.solutions()}
        self.begin(data, problem := case.problem(), case.domains, rows.values())
        problem.addConstraint(lambda *_: False)  # These must not reach the session.
        problem._variables[self.names[0]].clear()


class OnTables(Machine):
    @initialize(data=st.data())
    def open(self, data):
        puzzle = data.draw(puzzles(variables=6, arities=(2, 2, 2, 3), tables=6) | hard_puzzles())
        self.tables, solutions = puzzle[1], sorted(naive.solutions(*puzzle))
        self.begin(
            data, network_of(*puzzle), dict(enumerate(puzzle[0])), solutions, {"budget": "usual"}
        )

    @rule()
    def presolve(self):
        domains = [set(map(int, self.allowed(name))) for name in self.names]
        expected = naive.sac(domains, naive.intersected(self.tables))
        assert domains_left(self.session.presolve("sac"), self.names) == expected


def as_test(machine, share):
    examples = max(1, int(share * settings().max_examples))
    machine.TestCase.settings = settings(max_examples=examples, stateful_step_count=14)
    return machine.TestCase


TestOnCpSat = as_test(OnCpSat, 1.5)
TestOnClauses = as_test(OnClauses, 0.25)
TestOnPythonConstraint = as_test(OnPythonConstraint, 0.5)
TestOnTables = as_test(OnTables, 0.25)
