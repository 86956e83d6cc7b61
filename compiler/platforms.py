"""The platforms that the kernels can be built for."""

import platform
import sys
from typing import NamedTuple

from compiler import BuildError
from cpshave.native.variants import VARIANTS


class Platform(NamedTuple):
    tag: str  # Of its wheel.
    system: str  # As in `sys.platform`.
    machine: str
    triple: str
    suffix: str

    @property
    def variants(self) -> list[str]:
        return list(VARIANTS) if self.machine == "x86_64" else ["baseline"]


PLATFORMS = (
    Platform("manylinux_2_17_x86_64", "linux", "x86_64", "x86_64-unknown-linux-gnu", "so"),
    Platform("manylinux_2_17_aarch64", "linux", "aarch64", "aarch64-unknown-linux-gnu", "so"),
    Platform("win_amd64", "win32", "x86_64", "x86_64-pc-windows-msvc", "dll"),
    Platform("macosx_11_0_arm64", "darwin", "aarch64", "arm64-apple-macosx11.0", "dylib"),
)


class Target(NamedTuple):
    """What one library is built for."""

    platform: Platform
    variant: str
    checked: bool = False  # Whether it checks every index.

    @property
    def name(self) -> str:
        return f"{self.platform.tag}-{self.variant}" + "-checked" * self.checked

    @property
    def processor(self) -> str:
        """The oldest of the platform, to which `features` are added."""
        if self.platform.machine == "x86_64":
            return "x86-64"
        return "apple-m1" if self.platform.system == "darwin" else "generic"

    @property
    def features(self) -> str:
        return ",".join(f"+{name}" for name in VARIANTS[self.variant].features.values())


def tagged(tag: str) -> Platform:
    for known in PLATFORMS:
        if known.tag == tag:
            return known
    raise _unsupported(tag)


def this_platform() -> Platform:
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    for known in PLATFORMS:
        if (known.system, known.machine) == (sys.platform, machine):
            return known
    raise _unsupported(f"{sys.platform} on {machine}")


def _unsupported(what: str) -> BuildError:
    tags = ", ".join(known.tag for known in PLATFORMS)
    return BuildError(f"cpshave cannot be built for {what}, only for {tags}")
