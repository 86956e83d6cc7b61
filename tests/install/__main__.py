"""`make install-test`: install the last commit in each way that a user can, and run it.

The machine appears to have no compiler or linker, and a home that cannot be written.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tests.support.processes import ROOT
from tests.support.puzzles import CASES

_NO_BUILD_TOOLS = """
from importlib.util import find_spec
assert not any(map(find_spec, ["compiler", "llvmlite", "numba", "ziglang"]))
"""


def run(*words, **settings):
    subprocess.run(list(map(str, words)), check=True, **settings)


def sources(folder):
    """Return what pip is to install, by kind. The wheel is built from the sdist."""
    run("git", "clone", "-q", ROOT, clone := folder / "clone")
    run(sys.executable, "-m", "build", "-q", "--no-isolation", "--outdir", folder, clone)
    return {
        "wheel": next(folder.glob("*.whl")).as_uri(),
        "sdist": next(folder.glob("*.tar.gz")).as_uri(),
        "git URL": f"git+file://localhost{clone}",
    }


def files_in(*folders):
    return {file: file.stat().st_mtime_ns for folder in folders for file in folder.rglob("*")}


def check(url, folder):
    prefix = folder / "venv"
    python = prefix / "bin" / "python"
    pip = python, "-m", "pip", "-q", "--no-cache-dir", "--disable-pip-version-check"
    only_git = os.environ | {"PATH": str(folder / "programs")}
    run(*pip, "install", f"cpshave[constraint] @ {url}", cwd=folder, env=only_git)

    home = folder / "home"
    bare = {"cwd": home, "env": {"HOME": str(home), "PATH": ""}}
    case = CASES / "sac-beats-ac-1.xml"
    before = files_in(home, prefix)
    run(python, "-c", _NO_BUILD_TOOLS, **bare)
    run(prefix / "bin" / "cpshave", "presolve", case, **bare)
    run(python, shutil.copy(Path(__file__).with_name("jobs.py"), folder), case, **bare)
    assert files_in(home, prefix) == before, "it wrote a file"  # Permissions do not bind root.
    run(*pip, "uninstall", "-y", "cpshave", cwd=folder)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "venv", with_pip=True)
        (folder / "home").mkdir(mode=0o555)
        (folder / "programs").mkdir()
        (folder / "programs" / "git").symlink_to(shutil.which("git"))
        for kind, url in sources(folder).items():
            print(f"From the {kind}:", flush=True)
            check(url, folder)


if __name__ == "__main__":
    main()
