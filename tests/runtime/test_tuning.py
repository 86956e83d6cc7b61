"""The table of options: each has a unit and a reason, and steers something."""

import re
from pathlib import Path

import cpshave.adapters
from cpshave.runtime import tuning

OPTIONS = {name for name in vars(tuning) if name.isupper()}


def test_each_option_has_a_unit_and_a_reason():
    text = Path(tuning.__file__).read_text(encoding="utf-8")
    stated = re.findall(r"^# \S.*\n([A-Z_]+): (?:Seconds|Work|Count|Factor|Units) = ", text, re.M)
    assert sorted(stated) == sorted(OPTIONS)


def test_each_option_is_read_and_each_that_is_read_exists():
    folders = [*cpshave.__path__, *cpshave.adapters.__path__]
    files = [path for folder in folders for path in Path(folder).glob("**/*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in files if path.stem != "tuning")
    assert set(re.findall(r"\btuning\.([A-Z_]+)", source)) == OPTIONS
