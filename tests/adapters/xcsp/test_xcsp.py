"""Each XCSP constraint against its meaning, and files as people save them."""

import bz2
import gzip
import lzma
import math
from contextlib import suppress
from itertools import combinations, product
from random import Random
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpshave
from cpshave.api.hosts import read
from cpshave.model.domain import Domain
from cpshave.runtime.control import Control
from tests.adapters.xcsp import drawing
from tests.adapters.xcsp.drawing import Draw, tag
from tests.adapters.xcsp.test_forms import FORMS

VARIABLES = '<array id="x" size="[4]"> 0..3 </array><var id="y"> -1 0 2 3 </var>'
SYMBOLIC = '<var id="s" type="symbolic"> a b c </var>'
SPACE = list(product(*[range(4)] * 4, (-1, 0, 2, 3)))


def instance(constraints, variables=VARIABLES, rest=""):
    return drawing.instance(constraints, variables, rest)


def is_circuit(x):
    visited, node = [i for i in range(4) if x[i] != i], None
    tour = [node := x[visited[0] if node is None else node] for _ in visited]
    return sorted(tour) == visited != []


def load(x, lengths, heights, time):
    return sum(h for s, p, h in zip(x, lengths, heights, strict=False) if s <= time < s + p)


MEANINGS = [
    ("<intension> eq(div(y,x[0]),mod(neg(x[1]),2)) </intension>", lambda x, y: x[0] and math.trunc(y / x[0]) == -(x[1] % 2)),
    ("<intension> or(eq(y,0),gt(div(x[0],y),0)) </intension>", lambda x, y: y == 0 or math.trunc(x[0] / y) > 0),
    ("<intension> eq(if(y,mod(x[0],y),7),add(x[1],x[2],1)) </intension>", lambda x, y: (math.fmod(x[0], y) if y else 7) == x[1] + x[2] + 1),
    ("<intension><function> le(pow(y,x[0]),sqr(dist(x[1],x[2]))) </function></intension>", lambda x, y: y ** x[0] <= (x[1] - x[2]) ** 2),
    ("<intension> xor(in(y,set(0,x[3])),notin(x[0],set()),lt(x[1],min(x[2],y))) </intension>", lambda x, y: (y in (0, x[3])) == (x[1] < min(x[2], y))),
    ("<intension> iff(ne(x[0],x[1],x[2]),imp(ge(y,0),not(eq(x[3],abs(y),mul(y,1))))) </intension>", lambda x, y: (len(set(x[:3])) == 3) == (y < 0 or x[3] != y)),
    (tag("extension", list="x[0..2]", conflicts="(0,*,2)(*,3,*)"), lambda x, y: x[1] != 3 and (x[0], x[2]) != (0, 2)),
    (tag("extension", list="x[0] y x[0]", supports="(1, 2,1) (2,0,3)(3,9,3)(*,-1,0)"), lambda x, y: (x[0], y) in [(1, 2), (0, -1)]),
    (tag("extension", list="y", conflicts="-5..0 3"), lambda x, y: y == 2),
    (tag("extension", list="y", supports="≤-1 {3,4}"), lambda x, y: y in (-1, 3)),
    ("<group><intension> in(%0,%1) </intension><args> y 0..2 </args><args> x[0] set(1,y) </args><args> x[1] set(1,x[2]) </args></group>", lambda x, y: y in (0, 2) and x[0] in (1, y) and x[1] in (1, x[2])),
    (tag("noOverlap", origins="x[0..2]", lengths="y 1 2"), lambda x, y: all(not p * q or a + p <= b or b + q <= a for (a, p), (b, q) in combinations(zip(x, (y, 1, 2), strict=False), 2))),
    (tag("extension", list="x[0] y", conflicts=""), lambda x, y: True),
    (tag("extension", list="x[]", supports=""), lambda x, y: False),
    ("<allDifferent> x[0..2] add(y,1) </allDifferent>", lambda x, y: len({*x[:3], y + 1}) == 4),
    (tag("allDifferent", list="x[] y", except_="0 3"), lambda x, y: all(a != b or a in (0, 3) for a, b in combinations([*x, y], 2))),
    (tag("allDifferent", list="x[0..1]", list_="x[2..3]", except_="(0,0)"), lambda x, y: x[:2] != x[2:] or x[:2] == (0, 0)),
    (tag("allDifferent", matrix="(x[0],x[1])(x[2],x[3])"), lambda x, y: x[0] != x[1] != x[3] != x[2] != x[0]),
    ("<allEqual> x[1..3] y </allEqual>", lambda x, y: x[1] == x[2] == x[3] == y),
    (tag("ordered", list="y x[0..1]", lengths="1 x[3]", operator="le"), lambda x, y: y < x[0] <= x[1] - x[3]),
    ('<ordered case="strictlyDecreasing"> x[0..2] </ordered>', lambda x, y: x[0] > x[1] > x[2]),
    (tag("lex", list="x[0..1]", list_="x[2] y", operator="gt"), lambda x, y: x[:2] > (x[2], y)),
    (tag("lex", matrix="(x[0],x[1])(x[2],x[3])", operator="le"), lambda x, y: x[:2] <= x[2:] and x[::2] <= x[1::2]),
    (tag("sum", list="x[]", coeffs="2x2 -1 y", condition="(in,1..4)"), lambda x, y: 1 <= 2 * x[0] + 2 * x[1] - x[2] + y * x[3] <= 4),
    (tag("sum", list="x[]", condition="( notin , {1, 5} )"), lambda x, y: sum(x) not in (1, 5)),
    (tag("count", list="x[]", values="1 y", condition="(eq,y)"), lambda x, y: sum(v in (1, y) for v in x) == y),
    (tag("nValues", list="x[]", except_="0", condition="(ne,y)"), lambda x, y: len(set(x) - {0}) != y),
    (tag("nValues", list="x[0..1] y", condition="(le,2)"), lambda x, y: len({*x[:2], y}) <= 2),
    ('<cardinality><list> x[] </list><values closed="true"> 0 1 3 </values><occurs> 1..2 y 1 </occurs></cardinality>', lambda x, y: 2 not in x and 1 <= x.count(0) <= 2 and (x.count(1), x.count(3)) == (y, 1)),
    (tag("maximum", list="x[]", condition="(eq,y)"), lambda x, y: max(x) == y),
    (tag("minimum", list="x[]", condition="(gt,y)"), lambda x, y: min(x) > y),
    ('<element><list startIndex="1"> x[0..1] 3 </list><index> y </index><value> x[3] </value></element>', lambda x, y: y > 0 and (*x[:2], 3)[y - 1] == x[3]),
    (tag("element", matrix="(1,2,0)(3,y,1)", index="x[0] x[1]", condition="(lt,x[2])"), lambda x, y: x[0] < 2 and x[1] < 3 and [(1, 2, 0), (3, y, 1)][x[0]][x[1]] < x[2]),
    (tag("element", list="x[]", value="y"), lambda x, y: y in x),
    ("<channel> x[] </channel>", lambda x, y: all(x[x[i]] == i for i in range(4))),
    (tag("channel", list="x[0]", list_="x[1..3]"), lambda x, y: x[0] < 3 and x[1 + x[0]] == 0),
    (tag("channel", list="x[0..1]", list_="x[2..3]"), lambda x, y: x in [(0, 1, 0, 1), (1, 0, 1, 0)]),
    (tag("channel", list="x[]", value="y"), lambda x, y: y >= 0 and all((v == 1) == (i == y) for i, v in enumerate(x))),
    (tag("regular", list="x[]", transitions="(a,0,a)(a,1,a)(a,1,b)(b,0,c)", start="a", final="c"), lambda x, y: max(x) == 1 and x[2:] == (1, 0)),
    (tag("mdd", list="x[0] y", transitions="(r,0,n)(r,1,m)(n,2,t)(m,-1,t)(m,2,t)"), lambda x, y: (x[0], y) in [(0, 2), (1, -1), (1, 2)]),
    (tag("noOverlap", origins="x[0..1]", lengths="2 x[2]"), lambda x, y: x[2] == 0 or x[0] + 2 <= x[1] or x[1] + x[2] <= x[0]),
    (tag("noOverlap", 'zeroIgnored="false"', origins="x[0..1]", lengths="2 x[2]"), lambda x, y: x[0] + 2 <= x[1] or x[1] + x[2] <= x[0]),
    (tag("noOverlap", origins="(x[0],x[1])(x[2],x[3])", lengths="(2,2)(2,2)"), lambda x, y: abs(x[0] - x[2]) > 1 or abs(x[1] - x[3]) > 1),
    (tag("cumulative", origins="x[0..2]", lengths="2 1 x[3]", heights="1 2 1", condition="(le,y)"), lambda x, y: all(load(x, (2, 1, x[3]), (1, 2, 1), t) <= y for t in range(7))),
    (tag("cumulative", origins="x[0..2]", lengths="2 1 x[3]", heights="1 2 1", condition="(ne,1)"), lambda x, y: all(load(x, (2, 1, x[3]), (1, 2, 1), t) != 1 for t in range(7))),
    ("<circuit> x[] </circuit>", lambda x, y: is_circuit(x)),
    (tag("circuit", list="x[]", size="y"), lambda x, y: is_circuit(x) and sum(v != i for i, v in enumerate(x)) == y),
    (tag("instantiation", list="x[]", values="1x2 * 3"), lambda x, y: (x[0], x[1], x[3]) == (1, 1, 3)),
    (tag("sum", list="x[]", condition="(in,{1 2})"), lambda x, y: sum(x) in (1, 2)),
    (tag("sum", list="in(x[0], 2..99999999999 ) y", condition="(eq,0)"), lambda x, y: (x[0] > 1) + y == 0),
    (tag("knapsack", list="x[0..1]", weights="1 2", limit="(lt,y)", profits="2 1", condition="(ge,2)"), lambda x, y: x[0] + 2 * x[1] < y and 2 * x[0] + x[1] >= 2),
    ("<slide><list> x[] </list><intention> le(%0,%1) </intention></slide>", lambda x, y: list(x) == sorted(x)),
    ("<clause> not(x[0]) y </clause>", lambda x, y: not x[0] or y),
    ("<block><group><intension> lt(%0,add(%...,y)) </intension><args> x[0] x[1] 1 </args><args> x[2] y y </args><args> x[3] x[3] 1 </args></group></block>", lambda x, y: x[0] < x[1] + 1 + y and x[2] < 3 * y and y > -1),
    ("<group>" + tag("sum", list="%...", condition="(eq,%0)") + "<args> y x[0..1] </args><args> 3 x[1..3] </args></group>", lambda x, y: x[0] + x[1] == y and sum(x[1:]) == 3),
    ('<slide circular="true"><list> x[] </list><intension> ne(%0,%1) </intension></slide>', lambda x, y: all(x[i] != x[i - 1] for i in range(4))),
    ('<slide><list offset="2"> x[] y </list><intension> eq(add(%0,%1),%2) </intension></slide>', lambda x, y: x[0] + x[1] == x[2] and x[2] + x[3] == y),
]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "meaning"),
    MEANINGS,
    ids=[f"{i}-{text[1:].split('>')[0].split()[0]}" for i, (text, _) in enumerate(MEANINGS)],
)
def test_each_constraint_means_what_the_specification_says(tmp_path, text, meaning):
    (path := tmp_path / "m.xml").write_text(instance(text), encoding="utf-8")
    solutions = [values for values in SPACE if meaning(values[:4], values[4])]
    result = cpshave.presolve(path)
    for solution in solutions:
        assert all(
            map(
                list.__contains__,
                map(result.domain, ["x[0]", "x[1]", "x[2]", "x[3]", "y"]),
                solution,
            )
        )
    result.save(tmp_path / "out.xml")
    assert cpshave.solve(tmp_path / "out.xml", count=True).count == len(solutions)
    assert cpshave.solve(path, "cpsat", count=True, consistency=None).count == len(solutions)


@pytest.mark.parametrize("backend", ["cpsat", "cadical"])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("<minimize> sub(y,mul(x[0],x[1])) </minimize>", -7),
        ('<maximize type="sum"><list> x[] </list><coeffs> 1 -2 3 0 </coeffs></maximize>', 11),
        ('<minimize type="maximum"> x[] </minimize>', 3),
        ('<maximize type="minimum"> x[0..1] y </maximize>', 2),
        ('<minimize type="nValues"> x[] y </minimize>', 4),
        ('<maximize type="product"> x[0..2] </maximize>', 6),
    ],
)
def test_objectives(tmp_path, objective, best, backend):
    (path := tmp_path / "m.xml").write_text(
        instance("<allDifferent> x[] </allDifferent>", rest=f"<objectives>{objective}</objectives>")
    )
    answer = cpshave.solve(path, backend)
    assert (answer.status, answer.objective) == ("optimal", best)


@pytest.mark.parametrize("backend", ["auto", "cpsat"])
def test_cpsat_is_not_let_drop_the_solutions_that_it_takes_for_dominated(tmp_path, backend):
    """With its dual reductions, ortools 9.15 calls this model infeasible."""
    variables = '<array id="a" size="[2]"> 0..3 5..8 13..16 18..21 </array><array id="b" size="[2]"> 1..3 6..8 13..16 18..21 </array>'
    gaps = "eq(dist(a[0],a[1]),5) eq(dist(b[0],b[1]),5) gt(dist(a[1],b[0]),15) gt(dist(a[1],b[1]),14) gt(dist(b[1],a[0]),10)"
    constraints = "".join(f"<intension> {gap} </intension>" for gap in gaps.split())
    goal = '<objectives><minimize type="maximum"> a[] b[] </minimize></objectives>'
    (path := tmp_path / "m.xml").write_text(instance(constraints, variables, goal))
    answer = cpshave.solve(path, backend, consistency=None, threads=1)
    assert (answer.status, answer.objective) == ("optimal", 21)


LIGHTS = instance(
    tag("extension", list="é[0][0] é[0][1]", supports="(red,green)(amber,amber)")
    + "<intension> ne(é[0][0],amber) </intension>",
    '<array id="é" size="[2][2]" type="symbolic"><domain for="é[0][]"> red amber green </domain><domain for="é[1][1]"> off </domain></array>'
    '<var id="free"> 1 2 </var><var id="twin" as="free"/>',
)
SAVED = {
    "plain.xml": LIGHTS.encode(),
    "a näme.XML": b"\xef\xbb\xbf" + LIGHTS.replace("><", ">\r\n\t<!-- é --><").encode(),
    "utf16.xml": ('<?xml version="1.0" encoding="UTF-16"?>' + LIGHTS).encode("utf-16"),
    "utf16be.xml": LIGHTS.encode("utf-16-be"),
    "latin.xml": ('\n<?xml version="1.0" encoding="ISO-8859-1"?>' + LIGHTS).encode("latin-1"),
    "spaced.xml": LIGHTS.replace(",", " ,\n ").replace("(", "( ").replace("[0]", "[ 0 ]").encode(),
    "packed.xml.gz": gzip.compress(LIGHTS.encode()),
    "packed.xml.BZ2": bz2.compress(LIGHTS.encode()),
    "packed.xml.xz": lzma.compress(LIGHTS.encode()),
    "packed.xml.lzma": lzma.compress(LIGHTS.encode(), lzma.FORMAT_ALONE),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(tmp_path, name):
    (tmp_path / name).write_bytes(SAVED[name])
    cpshave.presolve(tmp_path / name).save(tmp_path / f"out-{name}")
    for path in (tmp_path / name, tmp_path / f"out-{name}"):
        answer = cpshave.solve(path, count=True)
        assert answer.count == 4
        assert list(answer.solution.items())[:3] == [
            ("é[0][0]", "red"),
            ("é[0][1]", "green"),
            ("é[1][1]", "off"),
        ]


VERSION_2 = """<instance><presentation format="XCSP 2.1"/>
<domains><domain name="D">0..2 4</domain></domains>
<variables><variable name="A" domain="D"/><variable name="B" domain="D"/><variable name="C" domain="D"/></variables>
<relations><relation name="R" arity="2" semantics="conflicts">0 1|4 4| 2 0</relation></relations>
<predicates><predicate name="P"><parameters>int X int Y int K</parameters>
<expression><functional>gt(add(X,K),Y)</functional></expression></predicate></predicates>
<constraints><constraint name="first" scope="A B" reference="R"/>%s</constraints></instance>"""


@pytest.mark.parametrize(
    ("reference", "parameters", "meaning"),
    [
        ("P", "C B 1", lambda a, b, c: c + 1 > b),
        ("P", "A A 0", lambda a, b, c: False),
        ("global:allDifferent", "[ A B C ]", lambda a, b, c: len({a, b, c}) == 3),
        (
            "global:weightedSum",
            "[ {2 A} {-1 B} {1 C} ] <ge/> 5",
            lambda a, b, c: 2 * a - b + c >= 5,
        ),
        ("global:element", "A [ B 4 ] C", lambda a, b, c: a in (1, 2) and (b, 4)[a - 1] == c),
        (
            "global:cumulative",
            "[ {A 2 <nil/> 1} {B <nil/> 4 1} {<nil/> 1 C 1} ] 1",
            lambda a, b, c: all(
                load((a, b, c - 1), (2, 4 - b, 1), (1, 1, 1), t) <= 1 for t in range(-1, 7)
            ),
        ),
    ],
)
def test_version_2(tmp_path, reference, parameters, meaning):
    stated = f'<constraint name="second" scope="A B C" reference="{reference}"><parameters>{parameters}</parameters></constraint>'
    (tmp_path / "m.xml").write_text(VERSION_2 % stated)
    cpshave.presolve(tmp_path / "m.xml").save(tmp_path / "out.xml")
    expected = sum(
        bool(meaning(*row))
        for row in product((0, 1, 2, 4), repeat=3)
        if row[:2] not in [(0, 1), (4, 4), (2, 0)]
    )
    assert cpshave.solve(tmp_path / "out.xml", count=True).count == expected


REFUSED = [
    (instance("\n<block>\n<nCircuits/></block>"), "line 3: constraint c0 <nCircuits>.*not supported"),
    ('\n<?xml version="1.0"?>\n' + instance("<or>\n</or>"), "line 3: constraint c0 <or>.*not supported"),
    (instance('<intension id="soft" reifiedBy="y"> eq(x[0],1) </intension>'), "soft.*reifiedBy"),
    (instance('<group id="g"><intension> eq(%0,%1) </intension><args> y 1 </args>\n<args> y </args></group>'), r"line 2: constraint g\[1\] <intension>: 1 arguments for 2"),
    (instance("<clause> y </clause><group><clause> %0 </clause><args> y </args>\n<args> z </args></group>"), "line 2: constraint c2 <clause>: unknown variable 'z'"),
    (instance("<sum><list> x[] </list>\n<index> y </index></sum>"), "line 2: .*<index> is not supported"),
    (instance('<extension type="soft"><list> y </list><supports/></extension>'), "type 'soft'"),
    (instance(tag("extension", list="x[0] y", supports="(≤c2,0)")), "column that the table does not have"),
    (instance(tag("extension", list="x[0] y", supports="(1,0)(1)")), "tuple 2 has 1 values"),
    (instance(tag("extension", list="x[0] y", supports="(1 2,0)")), "expected an integer"),
    (instance(tag("extension", list="x[0] y", supports="(1 2,0..1)")), "expected an integer"),
    (instance(tag("extension", list="y", supports="1", conflicts="1")), "both <supports> and <conflicts>"),
    (instance(tag("binPacking", list="x[]", sizes="1x4", limits="2", loads="2")), "both <limits> and <loads>"),
    (instance(tag("knapsack", list="y", weights="1", profits="1", condition="(le,1)")), "1 conditions, not two"),
    (instance(tag("flow", list="y", balance="1 -1", arcs="(0,2)")), "more nodes than its 2 balances"),
    (instance(tag("precedence", list="x[]", values="1 1")), "a value twice"),
    (instance(tag("ordered", 'case="increasing"', list="x[]", operator="gt")), "both a case and"),
    (instance(tag("maximumArg", 'rank="second"', list="x[]", condition="(eq,y)")), "rank 'second'"),
    (instance(tag("element", 'reifiedBy="y"', list="x[]", value="1")), "values are 0 and 1"),
    (instance('<element><matrix> (1,2) </matrix><index rank="first"> y y </index><value> 1 </value></element>'), "attribute rank of <index>"),
    (instance("", rest='<objectives>\n<minimize type="lex"> x[] </minimize></objectives>'), "line 2: objective: the type lex of <minimize>"),
    (instance(tag("sum", list="x[]", condition="(le,1 0)")), "unknown variable '1 0'"),
    (instance(tag("extension", 'type="hybrid-2"', list="x[0] y", supports="(*,c0+1 0)")), "expected an integer"),
    (instance("", '<array id="x" size="[1 0]"> 0 </array>'), "expected an integer, found '1 0'"),
    (instance("<allDifferent> %... </allDifferent>"), "outside a group"),
    (instance("<intension> notin(y,set(%...)) </intension>"), "outside a group"),
    (instance('<slide><list collect="3"> x[] </list><intension> ne(%0,%1) </intension></slide>'), "collects 3 items for 2"),
    (instance(tag("regular", list="x[]", transitions="(a,0,b)", start="a", final="a,b")), "<final> must be parted by spaces"),
    (instance(tag("regular", list="x[]", transitions="(a,0,b)", start="", final="a")), "<start> is empty"),
    (instance("", '<var id="1"> 0..2 </var>'), "'1' cannot be a name"),
    (instance("", '<var id="a b"> 0..2 </var>'), "'a b' cannot be a name"),
    (instance("", '<var id="s" type="symbolic"> 2 1 </var>'), "variable s: '2' cannot be a name"),
    (instance("<intension> eq(z,1) </intension>"), "unknown variable 'z'"),
    (instance("<intension> __import__(os) </intension>"), "operator '__import__'"),
    (instance("<intension> eq(y,1 </intension>"), "incomplete"),
    (instance("<allDifferent> x[0..4] </allDifferent>"), "outside the array"),
    (instance("", '\n<var id="x" type="real"> [0,1] </var>'), "line 2: variable x: real variables"),
    (instance("", '<var id="x"> 0..+infinity </var>'), "infinite domain"),
    (instance("", '<array id="x" size="[2]" startIndex="1"> 0 1 </array>'), "startIndex of <array>"),
    (instance("", '<var id="x"> 1 </var><var id="x"> 1 </var>'), "declared twice"),
    (instance("", '<var id="a" as="b"/><var id="b" as="a"/>'), "declared as itself"),
    (instance("", '<var id="a"> 1 </var><var id="b" as="a"> 2 </var>'), "both a domain and that of a"),
    ('<!DOCTYPE instance [<!ENTITY a "1">]>' + instance(""), "entity"),
    (instance("")[:-30], "cut short.*line 1"),
    ("<html/>", "not XCSP"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_be_read_is_refused_by_name_and_place(tmp_path, text, message):
    (tmp_path / "m.xml").write_text(text, encoding="utf-8")
    with pytest.raises(cpshave.InputError, match=f"m.xml: .*{message}"):
        cpshave.presolve(tmp_path / "m.xml")


@pytest.mark.parametrize("name", FORMS)
def test_no_attribute_is_passed_over(tmp_path, name):
    draw = Draw(Random(0))
    root = ElementTree.fromstring(instance(FORMS[name](draw)[0], draw.declarations()))
    for element in list(root.iter())[1:]:
        element.set("hreifiedTo", "y")
        ElementTree.ElementTree(root).write(tmp_path / "m.xml")
        with pytest.raises(cpshave.UnsupportedError, match=f"hreifiedTo of <{element.tag}>"):
            cpshave.presolve(tmp_path / "m.xml")
        del element.attrib["hreifiedTo"]


def test_a_precedence_ranks_the_declared_values_even_once_they_are_gone(tmp_path):
    """With no 0 left, no 1 may follow. Written over 1..3, the same text would allow it."""
    (path := tmp_path / "m.xml").write_text(instance("<precedence> x[] </precedence>"))
    source = read(path, Control())
    domains = [*[Domain.between(1, 3)] * 4, source.model.domains[4]]
    source.adapter.save(source.tightened(domains), tmp_path / "out.xml")
    assert cpshave.solve(tmp_path / "out.xml", count=True).count == 0


MATRIX = '<array id="m" size="[2][2]"> 0..2 </array>'


@pytest.mark.parametrize(
    ("text", "variables", "expected"),
    [
        (tag("allDifferent", matrix="m[0][]"), MATRIX, 6 * 9),
        (tag("lex", matrix="m[][1]", operator="lt"), MATRIX, 3 * 9),
        (tag("element", matrix="m[0][]", index="m[1][]", value="2"), MATRIX, 2 * 3),
        (tag("extension", list="s", supports="a z"), SYMBOLIC, 1),
        (tag("extension", list="s t", conflicts="(a,*)(z,b)"), SYMBOLIC + '<var id="t" as="s"/>', 6),
        (tag("extension", list="s", supports="{a,b,z}"), SYMBOLIC, 2),
        (tag("extension", list="s m[0][0]", supports="(a,0..1)(≠a,2)(z,*)"), SYMBOLIC + MATRIX, 4 * 27),
        ("<intension> lt(s,t) </intension><intension> ne(s,a) </intension>", SYMBOLIC + '<var id="t" as="s"/>', 1),
    ],
)  # fmt: skip
def test_thin_matrices_and_symbols_keep_their_count(tmp_path, text, variables, expected):
    (path := tmp_path / "m.xml").write_text(instance(text, variables), encoding="utf-8")
    cpshave.presolve(path).save(tmp_path / "out.xml")
    for each in (path, tmp_path / "out.xml"):
        assert cpshave.solve(each, count=True).count == expected


@pytest.mark.parametrize(
    ("condition", "declared"),
    [
        ("lt(y,b)", ["0", "0..1"]),
        ("imp(eq(y,2),b)", ["0..2", "0..1"]),
        ("eq(b,lt(y,1))", ["0..2", "0..1"]),
    ],
)
def test_what_ace_takes_for_logic_stays_as_declared(tmp_path, condition, declared):
    constraints = f"<intension> {condition} </intension><intension> lt(y,b) </intension>"
    variables = '<var id="y"> 0..2 </var><var id="b"> 0 1 </var>'
    (path := tmp_path / "m.xml").write_text(instance(constraints, variables))
    cpshave.presolve(path).save(out := tmp_path / "out.xml")
    assert [var.text.strip() for var in ElementTree.parse(out).iter("var")] == declared
    assert cpshave.solve(out).solution == {"y": 0, "b": 1}


def test_a_solution_of_an_array_with_holes_reads_as_a_constraint(tmp_path):
    variables = (
        '<array id="x" size="[3]"><domain for="x[0] x[2]" as="d"/></array><var id="d"> 0..5 </var>'
    )
    for values in ("4 * 5", "4 5"):
        (path := tmp_path / "m.xml").write_text(
            instance(tag("instantiation", list="x[] d", values=f"{values} 1"), variables)
        )
        assert cpshave.solve(path).solution == {"x[0]": 4, "x[2]": 5, "d": 1}


def test_huge_domains_and_sums_do_not_overflow(tmp_path):
    variables = f'<array id="x" size="[3]"> 0..{10**15} </array>'
    (path := tmp_path / "m.xml").write_text(
        instance(tag("sum", list="x[]", condition=f"(eq,{3 * 10**15 - 1})"), variables)
    )
    assert cpshave.presolve(path).domain("x[0]") == [10**15 - 1, 10**15]
    path.write_text(
        instance(tag("sum", list="x[]", coeffs=f"{10**15}x3", condition="(ge,1)"), variables)
    )
    assert "2^62" in cpshave.presolve(path).skipped[0].reason
    path.write_text(instance(f"<intension> eq(mul(y,{2**62},4),0) </intension>"))
    assert cpshave.presolve(path).domain("y") == [0]


NOISE = ["", *"(), []-0*y{²", "[]", "..", "9" * 19, "%0", "%...", "x[]"]
DRAWS = [(form, Draw(Random(seed))) for form in FORMS.values() for seed in range(2)]
UNDAMAGED = [
    *(instance(case[0]) for case in MEANINGS),
    *(instance(form(draw)[0], draw.declarations()) for form, draw in DRAWS),
    *[LIGHTS, VERSION_2 % ""] * 5,
]


@settings(max_examples=settings().max_examples * 10)
@given(st.sampled_from(UNDAMAGED), st.integers(1, 2), st.data())
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, text, faults, data):
    parts = text.replace(">", ">\0").replace("<", "\0<").replace('"', '\0"\0').split("\0")
    texts = [i for i, p in enumerate(parts) if p.strip() and p[0] not in '<>"' and "=" not in p]
    for _ in range(faults):
        at = data.draw(st.sampled_from(texts))
        start = data.draw(st.integers(0, len(parts[at])))
        end = start + data.draw(st.sampled_from([0, 1, 1, 4, 99]))
        parts[at] = parts[at][:start] + data.draw(st.sampled_from(NOISE)) + parts[at][end:]
    (tmp_path / "m.xml").write_text("".join(parts))
    with suppress(cpshave.InputError):
        assert cpshave.presolve(tmp_path / "m.xml", "ac").complete
