"""Strings and functions are read with Python's own arithmetic, however large their domains."""

import ast
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cpshave
from cpshave.adapters import drop_ins
from cpshave.adapters.python_constraint import importer
from cpshave.adapters.python_constraint.bytecode import tree_of
from cpshave.adapters.python_constraint.floats import verdicts_of
from cpshave.model.check import Checker
from cpshave.runtime import tuning
from cpshave.runtime.control import Control
from tests.adapters.python_constraint.problems import (
    bag,
    needs_version_2,
    problem_of,
    python_says,
    texts,
)

MANY = settings(max_examples=4 * settings().max_examples)
DOMAINS = st.sampled_from(
    [range(-7, 8), range(1, 13), [1, 2, 4, 16], [0, 3, 49, 98], [-1.5, 0.5, 2], [0.1, 0.3, 0.9]]
)
_SIDES = st.sampled_from(["a / b", "-(b / c)", "a / 3", "a", "b", "c", "0", "1", "0.5", "0.1"])
_STEPS = [f"({{}}) {op} ({{}})" for op in ("%", "//", "/", "*", "+", "**")]
_STEPS += ["min({}, {})", "max({}, {})", "int({}) - {}", "abs(({}) % ({}))", "{} if c > 2 else {}"]
DIVISIONS = st.builds(
    "({}) {} {}".format,
    st.builds(str.format, st.sampled_from(_STEPS), _SIDES, _SIDES),
    st.sampled_from(["==", "!=", "<=", ">"]),
    st.just("0") | _SIDES,
).filter(lambda text: "**" not in text or "== " in text)  # Complex numbers have no order.
TEXTS = DIVISIONS | texts(["a", "b", "c"])


def expected(text, columns):
    return [python_says(text, dict(zip("abc", row, strict=True))) for row in product(*columns)]


def verdicts_of_model(stated, columns):
    read = importer.Importer(dict(zip("abc", columns, strict=True)), [stated], Control())
    rows = np.array(list(product(*map(read.variables.numbers, "abc"))))
    return Checker(read.model).holds(rows).tolist()


@MANY
@given(DIVISIONS, st.tuples(DOMAINS, DOMAINS, DOMAINS))
@example("c % (a / b) == 0", (range(1, 13),) * 3)
@example("(a / b) % 1 == c / 3", (range(1, 13),) * 3)
@example("(a / b) % c < 0.5", (range(-7, 8),) * 3)
@example("min(a / b, c / 3) // 0.5 == 1", (range(-7, 8),) * 3)
@example("a / b * c == 3", (range(1, 13), [1, 2, 4, 16], range(1, 13)))
def test_a_quotient_is_rounded_as_python_rounds_it(text, columns):
    assert verdicts_of_model((text, None), columns) == expected(text, columns)


@MANY
@given(TEXTS, st.tuples(DOMAINS, DOMAINS, DOMAINS | st.just([2**53 + 1, 2**31 + 1, -3])))
@example("a**b < c", (range(-3, 4), [-2000, -1, 0, 51, 52, 53, 2000, 2001], [-1, 0, 2**52 - 1]))
def test_numpy_agrees_with_python_or_is_in_doubt(text, columns):
    if "**" in text and 2**53 + 1 in columns[2]:
        columns = (*columns[:2], [-3, 40, 60])
    found = verdicts_of(ast.parse(text, mode="eval").body, dict(zip("abc", columns, strict=True)))
    if found:
        assert ((found[0].ravel() == expected(text, columns)) | found[1].ravel()).all()


@MANY
@given(TEXTS, st.tuples(DOMAINS, DOMAINS, DOMAINS), st.booleans())
def test_a_function_is_read_as_it_runs(text, columns, as_table):
    function, wanted = eval(f"lambda a, b, c: {text}"), expected(text, columns)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*((tuning, "CALLED_CELLS") if as_table else (importer, "MOST_CALLS")), 0)
        stated = problem_of({}, (function, "abc"))._constraints[0]
        assert not any(wanted) or verdicts_of_model(stated, columns) == wanted


def test_only_plain_arithmetic_is_read():
    limit, limits = 9, [9]

    def fits(a, b, bytes_each=4):
        size = a * b
        size *= bytes_each
        if size > limit:
            return False
        return min(a, b) in (1, 2)

    def shadowed(a, b, min=max):
        return min(a, b) == 1

    for function in (fits, shadowed):
        source = ast.unparse(tree_of(function, "ab"))
        for a, b in product(range(4), repeat=2):
            assert eval(source, {"a": a, "b": b}) == function(a, b)
    for function in (lambda a, b: a < limits[0], lambda a, b: a is b, lambda a, b: print(a)):
        assert tree_of(function, "ab") is None


@needs_version_2
@pytest.mark.parametrize(
    ("rule", "blocks"),
    [
        ("(size / block) % tile == 0", [2**k for k in range(13)]),
        ("size / block / tile == 1024", [1, 2, 4]),
        ("size * block**-1 + tile <= 2", [4096]),
        ("block**tile == size", [2, 4, 8, 16, 64, 4096]),
    ],
)
def test_division_over_wide_domains_is_filtered(rule, blocks):
    domains = {"size": [4096], "block": range(1, 4097), "tile": range(1, 1025)}
    result = cpshave.presolve(problem_of(domains, rule))
    assert (list(result.domain("block")), result.skipped) == (blocks, [])


def test_a_rule_on_many_variables_is_split_into_terms():
    def fits(a, b, c, d, e, f):
        return f == 0 or (a * b + e) * (c * d + e) * f <= 40

    domains = {**dict.fromkeys("abcde", range(1, 21)), "f": [1, 2, 3]}
    result = cpshave.presolve(problem_of(domains, (fits, "abcdef")))
    assert not result.skipped
    assert (max(result.domain("a")), max(result.domain("e"))) == (19, 5)


@needs_version_2
@pytest.mark.parametrize("test", ["== 'rows'", "!= None", "in ('rows', 3)", "not in ['tiles']"])
def test_a_rule_may_test_a_word(test):
    words, text = ["rows", "tiles", None, 3], f"w {test} and a * b * c * d <= 2"
    domains = {"w": words, **dict.fromkeys("abcd", range(1, 41))}
    wanted = [w for w in words if python_says(f"w {test}", {"w": w})]
    for rule in (text, eval(f"lambda w, a, b, c, d: {text}")):
        result = cpshave.presolve(problem_of(domains, rule))
        assert (list(result.domain("w")), result.skipped) == (wanted, [])


@pytest.mark.parametrize("guard", [False, True])
def test_a_function_that_is_read_still_raises(guard):
    def rule(a, b, c):
        return (guard and b == 3) or a % (b - 3) == c

    problem = problem_of(dict.fromkeys("abc", range(18)), (rule, "abc"))
    with drop_ins("sat"):
        if not guard:
            with pytest.raises(ZeroDivisionError):
                problem.getSolutions()
            return
        ours = problem.getSolutions()
    assert bag(ours) == bag(problem.getSolutions())
