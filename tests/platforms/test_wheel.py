"""An emulated run, and each process that it starts, is on the wheel and the platform it names."""

import os

import pytest

from tests.support.processes import python

PLATFORM = os.environ.get("CPSHAVE_TEST_PLATFORM")
REPORT = """
import importlib.util, pathlib, platform, sys, cpshave
from cpshave.native.variants import chosen_variant
assert "site-packages" in pathlib.Path(cpshave.__file__).parts
assert not importlib.util.find_spec("numba") and not importlib.util.find_spec("llvmlite")
print(sys.platform, platform.machine(), chosen_variant())
"""
EXPECTED = {
    "baseline": "linux x86_64 baseline",
    "aarch64": "linux aarch64 baseline",
    "windows": "win32 AMD64 ",  # Wine runs on the real processor.
}


@pytest.mark.skipif(not PLATFORM, reason="it is for `make test-platforms`")
def test_the_platform_is_the_one_named():
    assert python("-c", REPORT).stdout.startswith(EXPECTED[PLATFORM])
