"""Which library a processor is given."""

import pytest
from numpy._core import _multiarray_umath

from cpshave.native.variants import chosen_variant
from cpshave.runtime.errors import LibraryError

NEHALEM = "SSE SSE2 SSE3 SSSE3 SSE41 SSE42 POPCNT"
IVY_BRIDGE = f"{NEHALEM} AVX F16C"
HASWELL = f"{IVY_BRIDGE} FMA3 AVX2"
KNIGHTS_LANDING = f"{HASWELL} AVX512F AVX512CD AVX512ER AVX512PF"
SKYLAKE_X = f"{HASWELL} AVX512F AVX512CD AVX512VL AVX512BW AVX512DQ"
NEOVERSE = "NEON NEON_FP16 NEON_VFPV4 ASIMD"


@pytest.fixture
def choice(monkeypatch):
    def choose(features, forced="", **more):
        detected = dict.fromkeys(features.split(), True) | more
        monkeypatch.setattr(_multiarray_umath, "__cpu_features__", detected)
        monkeypatch.setenv("CPSHAVE_KERNELS", forced)
        return chosen_variant()

    return choose


@pytest.mark.parametrize(
    ("features", "variant"),
    [
        (NEHALEM, "baseline"),
        (IVY_BRIDGE, "baseline"),
        (HASWELL, "avx2"),
        (KNIGHTS_LANDING, "avx2"),
        (SKYLAKE_X, "avx512"),
        (NEOVERSE, "baseline"),
    ],
)
def test_a_processor_gets_the_fastest_library_that_it_can_run(choice, features, variant):
    assert choice(features) == variant


def test_a_level_that_numpy_has_switched_off_is_not_used(choice):
    assert choice(SKYLAKE_X, X86_V3=True, X86_V4=False) == "avx2"


def test_the_variable_forces_a_library_that_the_processor_can_run_and_no_other(choice):
    assert choice(SKYLAKE_X, "baseline") == "baseline"
    with pytest.raises(LibraryError, match="cannot run such kernels; use avx2 or baseline"):
        choice(HASWELL, "avx512")
    with pytest.raises(LibraryError, match="there are no such kernels"):
        choice(HASWELL, "sse9")
