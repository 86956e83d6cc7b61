"""A file past a limit is refused before the work is done, and a large one within them stays small."""

import gzip
import tracemalloc
from itertools import product

import pytest

import cpshave
from cpshave.adapters.xcsp import census, document, languages, names
from cpshave.adapters.xcsp.names import Predicate
from cpshave.api.hosts import read
from cpshave.model.constraints import Automaton, expressions_of
from cpshave.model.model import Model
from cpshave.runtime import files, limits
from cpshave.runtime.control import Control
from tests.adapters.xcsp.drawing import instance, rows_text, spaced, tag
from tests.adapters.xcsp.test_forms import FORMS, drawn


def array(size, values="0..9", name="x"):
    return f'<array id="{name}" size="[{size}]"> {values} </array>'


MANY, SOME = array(1_900_000), array(4000, "0..3999")
SLIDE = "<slide><list> x[] </list><intension> ne(%0,%1) </intension></slide>"
CIRCUIT = "<group><circuit> %... </circuit><args> x[] </args></group>"
LATE_ONE = rows_text([(0, "*", 0), (0, 1, 1), *((k, "*", k + 1) for k in range(1, 40))])
SEEN_IN_THE_TEXT = {
    "one array": ("", array("99999][99999"), "2,000,000 variables"),
    "two arrays": ("", MANY + array(200_000, name="y"), "2,000,000 variables"),
    "slides": (SLIDE * 3, MANY, "expands"),
    "two domains": (SLIDE * 3, array(1_900_000, '<domain for="x[0]"> 0 </domain><domain for="x[1..1899999]"> 0 1 </domain>'), "expands"),
    "narrow slides": (SLIDE.replace("%1", "0") * 3, MANY, "5,000,000 constraints"),
    "wide windows": ('<slide><list collect="9000"> x[] </list><clause> %... </clause></slide>', MANY, "expands"),
    "lists": ("<allDifferent> x[] </allDifferent>" * 6, MANY, "expands"),
    "arguments": ("<group><clause> %... </clause>" + "<args> x[1..1800000] </args>" * 6 + "</group>", MANY, "expands"),
    "a template": ("<group><clause> %0 x[] </clause>" + "<args> 1 </args>" * 6 + "</group>", MANY, "expands"),
    "channel": ("<channel> x[] </channel>", MANY, "expands"),
    "ranges": (tag("element", list="1..4000000", value="x[0]") * 3, SOME, "expands"),
    "lex": (tag("lex", list="x[0..499999]", list_="x[1..500000]", operator="lt"), MANY, "expands"),
    "circuit": ("<circuit> x[] </circuit>", SOME, "expands"),
    "nValues": (tag("nValues", list="x[]", condition="(eq,1)"), MANY, "expands"),
    "cardinality": (tag("cardinality", list="x[]", values="0 1 2 3 4", occurs="1x5"), MANY, "expands"),
    "count": (tag("count", list="x[]", values="x[0..5]", condition="(eq,1)"), MANY, "expands"),
    "bins in use": (tag("binPacking", list="x[]", sizes="x[]", condition="(le,2)"), MANY, "expands"),
    "listed bins": (tag("binPacking", list="x[]", sizes="x[]", limits="1..10"), MANY, "expands"),
    "cumulative": (tag("cumulative", origins="x[]", lengths="1x4000", heights="1x4000", condition="(ne,2)"), SOME, "expands"),
    "machines": (tag("cumulative", origins="x[]", lengths="x[]", heights="x[]", machines="x[]", conditions="(le,2)" * 2), MANY, "expands"),
    "precedence": ("<precedence> x[] </precedence>", array(5000, "0..4999"), "expands"),
    "ranked values": (tag("precedence", list="x[]", values="1..99999999999"), MANY, "expands"),
    "different lists": (f"<allDifferent>{'<list> x[0..999] </list>' * 200}</allDifferent>", SOME, "expands"),
    "a matrix": (tag("lex", matrix="x[][]", operator="lt"), array("1000][1000"), "expands"),
    "a matrix by rows": (tag("lex", matrix="(x[0..999])" * 1000, operator="lt"), SOME, "expands"),
    "repeats": (tag("sum", list="1x99999999999", condition="(eq,1)"), MANY, "expands"),
}  # fmt: skip
SEEN_WHILE_READING = {
    "a range": (tag("precedence", list="x[]", values="1..99999999999"), SOME, "expands"),
    "channels": ("<group><channel> %... </channel>" + "<args> x[0..999] </args>" * 6 + "</group>", SOME, "expands"),
    "circuit": (CIRCUIT, SOME, "expands"),
    "nValues": (tag("nValues", list="x[]", except_="0", condition="(eq,1)"), SOME, "expands"),
    "binPacking": (f"<group>{tag('binPacking', list='%...', sizes='1x4000', condition='(le,2)')}<args> x[] </args></group>", SOME, "expands"),
    "cumulative": (tag("cumulative", origins="x[]", lengths="-1x4000", heights="1x4000", condition="(le,2)"), SOME, "expands"),
    "stretch": (tag("stretch", list="x[]", values="0..99", widths="1..3000x100"), SOME, "expands"),
    "precedence": ("<group><precedence> %... </precedence><args> x[] </args></group>", array(5000, "0..4999"), "expands"),
    "depth": (f"<intension> {'not(' * 500}x[0]{')' * 500} </intension>", SOME, "nested past the limit"),
    "doubling": (f"<intension> {'sqr(' * 60}x[0]{')' * 60} </intension>", SOME, "too deeply"),
    "doubling twice": (f"<group><intension> {'sqr(' * 11}%0{')' * 11} </intension><args> {'sqr(' * 11}x[0]{')' * 11} </args></group>", SOME, "too deeply"),
    "magnitude": ("", array(2, f"0..{10**30}"), r"beyond 2\^62"),
}  # fmt: skip


def refuse(tmp_path, constraints, variables, message, rest=""):
    (path := tmp_path / "m.xml").write_text(instance(constraints, variables, rest))
    with pytest.raises(cpshave.LimitError, match=f"m.xml: line 1: .*{message}"):
        cpshave.presolve(path)


@pytest.mark.parametrize("name", SEEN_IN_THE_TEXT)
def test_what_the_text_shows_is_refused_before_any_variable_is_made(name, tmp_path, monkeypatch):
    monkeypatch.delattr(Model, "add_variables")
    refuse(tmp_path, *SEEN_IN_THE_TEXT[name])


def test_an_objective_is_sized_up_too(tmp_path, monkeypatch):
    monkeypatch.delattr(Model, "add_variables")
    goal = '<objectives><minimize type="nValues"> x[] </minimize></objectives>'
    refuse(tmp_path, "", MANY, "expands", goal)


@pytest.mark.parametrize("name", FORMS)
def test_the_text_never_shows_more_than_reading_counts(name, tmp_path, monkeypatch):
    """Or else a file within the limit would be refused."""
    for seed in range(5):
        drawn(name, seed, path := tmp_path / "m.xml")
        shown, counted = [0], [0]
        monkeypatch.setattr(census, "check_expansion", shown.append)
        monkeypatch.setattr(names, "check_expansion", counted.append)
        read(path, Control())
        assert max(shown) <= max(counted), path.read_text()


@pytest.mark.parametrize(
    "text",
    [
        "<channel> x[] </channel>",
        '<slide circular="true"><list collect="999"> x[] </list><clause> %... </clause></slide>',
    ],
)
def test_cells_with_no_domain_do_not_count_as_pairs_or_windows(text, tmp_path):
    sparse = '<array id="x" size="[20000]"><domain for="x[0..2]"> 0..2 </domain></array>'
    (path := tmp_path / "m.xml").write_text(instance(text, sparse))
    assert read(path, Control()).model.constraints


@pytest.mark.parametrize("name", SEEN_WHILE_READING)
def test_the_rest_is_refused_before_any_condition_is_stated(name, tmp_path, monkeypatch):
    monkeypatch.delattr(Model, "require")
    refuse(tmp_path, *SEEN_WHILE_READING[name])


def test_a_slide_waits_for_the_rest_of_the_file(tmp_path, monkeypatch):
    uses = []
    monkeypatch.setattr(Predicate, "apply", lambda *use: uses.append(use))
    refuse(tmp_path, SLIDE + CIRCUIT, SOME, "expands")
    assert len(uses) == 1


@pytest.mark.parametrize(
    "text",
    [
        "<precedence> x[0..2999] </precedence>",
        tag("stretch", list="x[]", values="0..49", widths="1..1500x50"),
    ],
    ids=["precedence", "stretch"],
)
def test_automata_that_fit_only_one_by_one_are_not_built(text, tmp_path, monkeypatch):
    monkeypatch.delattr(languages, "machine")
    refuse(tmp_path, text * 3, SOME, "expands")


def test_an_automaton_may_not_double_at_each_letter(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MERGED_TRANSITIONS", 1000)
    text = tag("regular", list="x[]", transitions=LATE_ONE, start=0, final=40)
    refuse(tmp_path, text, array(80, "0 1"), "deterministic")


def test_a_file_that_lists_too_much_is_not_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VARIABLES", 3)
    monkeypatch.setattr(limits, "CONSTRAINTS", 3)
    monkeypatch.delattr(document, "parse")
    for text in ('<var id="x"/>', "<args/>", "<intension/>"):
        (path := tmp_path / "m.xml").write_text(f"<instance>{text * 4}</instance>")
        with pytest.raises(cpshave.LimitError, match="limit of 3 "):
            cpshave.presolve(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_that_is_too_long_is_not_kept(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MEGABYTES_ON_TRUST", 1)
    monkeypatch.setattr(limits, "FILE_BYTES", 16 * 2**20)
    (path := tmp_path / "m.xml").write_bytes(pack(fitting := b"0123456 " * 2**21))
    assert files.read_bytes(path) == fitting
    path.write_bytes(pack(fitting + b" "))
    tracemalloc.start()
    try:
        with pytest.raises(cpshave.LimitError, match="over 16 MB"):
            files.read_bytes(path)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20
    finally:
        tracemalloc.stop()


N, WIDE = 1000, f"0..{10**9}"
COMPACT = {
    "lex": tag("lex", list="x[0..499]", list_="x[500..999]", operator="lt"),
    "allEqual": tag("allEqual", list="x[]", except_="0..99999"),
    "count": tag("count", list="x[]", values="5..99999999", condition="(in,3..+infinity)"),
    "maximumArg": tag("maximumArg", 'rank="first"', list="x[]", condition="(gt,x[0])"),
    "minimum": tag("minimum", list="x[]", index=('rank="last"', "x[0]")),
    "element": tag("element", list="x[]", index=('rank="first"', "x[0]"), value="3"),
    "hybrid": tag("extension", list="x[0..2]", supports="(≠1,≠2,≠3)(0..99999,{1,2},≥7)"),
    "regular": tag("regular", list="x[]", transitions="(a,≤99999,a)(a,≥100000,b)(b,*,b)", start="a", final="b"),
    "precedence": tag("precedence", list="x[]", values="1 2 3"),
    "stretch": tag("stretch", list="x[]", values="1 2", widths="2..99999999 3..5"),
}  # fmt: skip


@pytest.mark.parametrize("name", COMPACT)
def test_long_lists_and_wide_ranges_do_not_blow_up(name, tmp_path):
    def nodes(expr):
        return 1 + sum(map(nodes, expr.args))

    (path := tmp_path / "m.xml").write_text(
        instance(COMPACT[name], array(N, WIDE)), encoding="utf-8"
    )
    constraints = read(path, Control()).model.constraints
    size = sum(nodes(expr) for constraint in constraints for expr in expressions_of(constraint))
    size += sum(c.transitions.size for c in constraints if isinstance(c, Automaton))
    assert 0 < size < 100 * N


def test_letters_that_stand_for_wide_ranges_keep_their_meaning(tmp_path):
    """The variables have thousands of values, of which a table allows a few."""
    values = 0, 99999, 100000, 10**9
    few = "".join(tag("extension", list=f"x[{i}]", supports=spaced(values)) for i in range(3))
    (path := tmp_path / "m.xml").write_text(
        instance(COMPACT["regular"] + few, array(3, WIDE)), encoding="utf-8"
    )
    expected = sum(max(word) >= 100000 for word in product(values, repeat=3))
    assert cpshave.solve(path, count=True).count == expected
