"""An emulated run tests each folder that has kernels."""

from tests.platforms.__main__ import FOLDERS
from tests.support.processes import ROOT


def test_no_folder_with_kernels_is_left_out():
    package = ROOT / "preprocess"
    files = [file for file in package.rglob("*.py") if b"\n@kernel" in file.read_bytes()]
    folders = {file.relative_to(package).parts[0] for file in files}
    assert {name for name in folders if (ROOT / "tests" / name).is_dir()} <= set(FOLDERS)
