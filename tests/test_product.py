"""What a user is handed: the examples, the code in the docs, and the list of dependencies."""

import re
import sys
import tomllib
from importlib import metadata
from itertools import chain

import pytest
from packaging.requirements import Requirement

from tests.support.processes import ROOT, python

EXAMPLES = {
    "checked_roster.py": "28 of 2,520 variables are always 0: nurse21_0_night,",
    "cnf_export.py": "The first course: [('Fri', 9), ",
    "configurator.py": "Type OPTION, why OPTION",
    "cpsat_drop_in.py": "with cpshave: OPTIMAL, 150 solutions",
    "cpsat_presolve.py": "job0_on3 starts at ",
    "infeasible_roster.py": "INFEASIBLE",
    "frequency_assignment.py": "Plans that are left: ",
    "minesweeper.py": "67,137,368,717,120 layouts fit the clues",
    "python_constraint_drop_in.py": "228,520 configurations\nsat: ",
    "random_tests.py": "252,480 transfers are legal",
    "sudoku_generator.py": " clues, 1 solution, ",
}
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


def code_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_the_examples(script):
    assert EXAMPLES[script.name] in python(script, 8).stdout


def test_the_configurator_greys_what_is_excluded_and_says_why():
    typed = "shower\nelectric\nbudget 50000\ngas-water\ncheapest\n"
    printed = python(ROOT / "examples" / "configurator.py", typed=typed).stdout
    assert re.search(r"\(gas-water\) +\[heat-pump\]", printed)
    assert "electric needs unheated or heat-pump\nTo have it, drop electric." in printed
    assert "That is too little for electric." in printed
    assert "69,400: long, high, electric" in printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.name != "architecture.md"], ids=lambda path: path.name
)
def test_the_code_in_the_docs(page, tmp_path):
    """A page's blocks run in order. A comment `# -> text` is a line that they must print."""
    program = "\n".join(code_of(page))
    printed = python("-c", program, cwd=tmp_path).stdout.splitlines()
    assert set(re.findall(r"# -> (.*)", program)) <= set(printed)


def test_the_adapter_in_the_docs_is_found_by_its_entry_point(tmp_path):
    adapter, use = code_of(ROOT / "docs" / "architecture.md")
    (tmp_path / "map_adapter.py").write_text(adapter)
    (info := tmp_path / "map_adapter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: map-adapter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cpshave.adapters]\nmap = map_adapter:MapAdapter\n")
    assert python("-c", use, cwd=tmp_path).stdout == "[3]\n"


def test_what_is_imported_is_declared_with_a_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [own for name, own in project["optional-dependencies"].items() if name != "dev"]
    declared = {r.name: r for r in map(Requirement, chain(project["dependencies"], *extras))}
    imported = {
        name
        for module in [*ROOT.glob("preprocess/**/*.py"), *ROOT.glob("adapters/**/*.py")]
        for name in re.findall(
            r"^ *(?:from|import) (\w+)[\w.]*(?: import| as|$)", module.read_text(), re.M
        )
    }
    providers = metadata.packages_distributions()
    # CPMpy is imported only once the user's program has done so.
    for name in imported - {"cpshave", "cpmpy", *sys.stdlib_module_names}:
        assert declared.keys() & set(providers[name]), name
    for name, requirement in declared.items():
        assert ">=" in str(requirement.specifier), name
        assert requirement.specifier.contains(metadata.version(name), prereleases=True), name


@pytest.mark.parametrize(
    ("module", "use", "extra"),
    [
        ("constraint", "from cpshave.adapters.python_constraint import Solver", "constraint"),
        ("matplotlib", "import cpshave.compare.plots", "plot"),
        (
            "distributed",
            "import cpshave; cpshave.compare(cpshave.Network(), scheduler='none://')",
            "cluster",
        ),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(module, use, extra):
    done = python("-c", f"import sys; sys.modules['{module}'] = None\n{use}", check=False)
    assert f'pip install ".[{extra}]"' in done.stderr
