"""In a checkout, a kernel that has been edited never runs as it was."""

import os
import py_compile
import shutil

import pytest

from tests.support.processes import ROOT, python

pytest.importorskip("llvmlite", reason="it needs the compiler")

# Importing the compiler makes `cpshave` mean the copy.
START = "import compiler\nfrom cpshave.native.toy import answer\n"
KERNEL = """
import cpshave.native.toy_part
from cpshave.native.kernel import kernel
from cpshave.native.toy_part import part

@kernel
def answer(x: int) -> int:
    return part(x) + cpshave.native.toy_part.FACTOR
"""
PART = """
from cpshave.native.kernel import routine

FACTOR = 2

@routine
def part(x: int) -> int:
    return FACTOR * x
"""


@pytest.fixture
def checkout(tmp_path):
    """Return a copy with a toy in place of the engines, so that it builds quickly."""
    for folder in ("compiler", "preprocess/native", "preprocess/runtime"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "preprocess/__init__.py").touch()
    (tmp_path / "preprocess/native/toy.py").write_text(KERNEL)
    (tmp_path / "preprocess/native/toy_part.py").write_text(PART)
    return tmp_path


def run(checkout, program="print(answer(10))", **settings):
    return python("-B", "-c", START + program, cwd=checkout, **settings)


def test_the_library_follows_its_sources_and_is_rebuilt_only_then(checkout):
    part = checkout / "preprocess/native/toy_part.py"
    assert run(checkout).stdout == "22\n"

    # A constant of a callee, in another file. Python takes the old bytecode for the new source's.
    py_compile.compile(part)
    second = int(part.stat().st_mtime)
    part.write_text(PART.replace("2", "3"))
    os.utime(part, (second, second))
    assert run(checkout).stdout == "33\n"

    (library,) = checkout.glob("build/kernels/*.*.*")
    built = library.stat().st_mtime_ns
    part.write_text(PART.replace("2", "3  # A comment."))
    assert run(checkout).stdout == "33\n"
    assert library.stat().st_mtime_ns == built

    library.write_bytes(library.read_bytes()[:500])
    assert run(checkout).stdout == "33\n"

    edit = f"open({str(part)!r}, 'a').write('FACTOR = 4'); answer(10)"
    assert "changed while this program ran" in run(checkout, edit, check=False).stderr

    part.write_text(PART.replace("FACTOR * x", "x.nothing"))
    assert "cannot compile cpshave.native.toy_part.part" in run(checkout, check=False).stderr


def test_the_checked_library_names_the_function_with_a_bad_index(checkout):
    (checkout / "preprocess/native/toy.py").write_text(
        "from cpshave.native.kernel import kernel\n"
        "from cpshave.runtime.arrays import Int64s\n"
        "@kernel\n"
        "def answer(items: Int64s, i: int) -> int:\n"
        "    return items[i]\n"
    )
    program = "import numpy as np\nfor i in (2, 3): print(answer(np.arange(3), i), flush=True)"
    done = run(checkout, program, check=False, CPSHAVE_DEBUG=1)
    assert done.stdout == "2\n"
    assert "index 3 is outside 0..2 in answer" in done.stderr
