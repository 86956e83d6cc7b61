"""To a script, `cpshave run` is `python`."""

import pytest

from cpshave.api.warm import warm
from tests.support.processes import WINDOWS, cli, python

SCRIPTS = {
    "surroundings": """
import sys
print(__file__, __spec__, type(__loader__), type(__builtins__), sorted(globals()))
print(sys.argv, sys.path, sys.modules["__main__"].__dict__ is globals())
""",
    "after the last line": """
import atexit, pickle, sys, threading
class Own: pass
def late():
    print(pickle.dumps(Own()), sys.argv)
threading.Thread(target=lambda: (threading.main_thread().join(), late())).start()
atexit.register(late)
""",
    "an error of ours": "import cpshave\nraise cpshave.InputError('from the script')",
    "bad syntax": "print(",
    "an exit message": "raise SystemExit('the end')",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_cannot_tell_the_difference(tmp_path, name):
    (tmp_path / "real").mkdir()
    (tmp_path / "real" / "script.py").write_text(SCRIPTS[name])
    if WINDOWS:  # A symbolic link takes a privilege there.
        (tmp_path / "link.py").hardlink_to(tmp_path / "real" / "script.py")
    else:
        (tmp_path / "link.py").symlink_to("real/script.py")
    theirs, ours = (
        start("link.py", "--", "--pipeline", "-h", cwd=tmp_path, check=False)
        for start in (python, lambda *words, **settings: cli("run", *words, **settings))
    )
    assert (ours.returncode, ours.stdout) == (theirs.returncode, theirs.stdout)
    assert ours.stderr == theirs.stderr


def test_a_safe_path_is_left_as_it_is(tmp_path):
    (script := tmp_path / "script.py").write_text("import sys; print(sys.path)")
    assert cli("run", script, PYTHONSAFEPATH=1).stdout == python(script, PYTHONSAFEPATH=1).stdout


def test_a_thread_that_outlives_the_last_line_has_the_drop_ins(tmp_path):
    warm()
    (script := tmp_path / "script.py").write_text("""
import threading, constraint
def late():
    threading.main_thread().join()
    problem = constraint.Problem()
    problem.addVariables("abc", range(3))
    problem.addConstraint(constraint.AllDifferentConstraint())
    print(len(problem.getSolutions()))
threading.Thread(target=late).start()
""")
    done = cli("run", "--pipeline", "sat", script)
    assert (done.stdout, done.stderr.split(":")[1]) == ("6\n", " sat")
