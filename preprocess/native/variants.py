"""The instruction sets that the kernels are built for, and which of them this processor runs."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from cpshave.runtime.errors import LibraryError


class Variant(NamedTuple):
    """It is compiled for these features, and for no others."""

    features: dict[str, str]  # NumPy's name for each, and LLVM's.
    levels: tuple[str, ...]  # From 2.4 on, NumPy also reports them in these groups.


_AVX2 = {
    "SSE3": "sse3",
    "SSSE3": "ssse3",
    "SSE41": "sse4.1",
    "SSE42": "sse4.2",
    "POPCNT": "popcnt",
    "AVX": "avx",
    "F16C": "f16c",
    "FMA3": "fma",
    "AVX2": "avx2",
}
_AVX512 = {
    "AVX512F": "avx512f",
    "AVX512CD": "avx512cd",
    "AVX512VL": "avx512vl",
    "AVX512BW": "avx512bw",
    "AVX512DQ": "avx512dq",
}
VARIANTS = {  # The fastest first.
    "avx512": Variant(_AVX2 | _AVX512, ("X86_V3", "X86_V4")),
    "avx2": Variant(_AVX2, ("X86_V3",)),
    "baseline": Variant({}, ()),
}


def runnable(detected: Mapping[str, bool]) -> list[str]:
    """Return the variants that a processor with these features can run, the fastest first."""
    return [
        name
        for name, variant in VARIANTS.items()
        if all(detected.get(feature, False) for feature in variant.features)
        and all(detected.get(level, True) for level in variant.levels)
    ]


def chosen_variant() -> str:
    from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found]

    possible = runnable(__cpu_features__)
    name = os.environ.get("CPSHAVE_KERNELS") or possible[0]
    if name not in possible:
        fault = "this processor cannot run" if name in VARIANTS else "there are no"
        raise LibraryError(
            f"CPSHAVE_KERNELS is {name}, but {fault} such kernels; use {' or '.join(possible)}"
        )
    return name
