"""An emulator from Debian and a Python from conda-forge for each platform, set up on first use."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support.processes import ROOT

HOME = ROOT / ".venv-platforms"
# The same as ours, so that the bytecode that pip writes here serves there.
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
REQUIREMENTS = (
    "cpmpy",
    "distributed",
    "hypothesis",
    "matplotlib",
    "pytest-timeout",
    "pytest-xdist",
)
REQUIREMENTS += ("colorama", "tzdata")  # For Windows: pip reads the markers as for this machine.
NEWEST_GLIBC = 28  # The minor release, in the sysroot for aarch64.


def call(*command: object, **environment: object) -> None:
    env = os.environ | {name: str(value) for name, value in environment.items()}
    subprocess.run(list(map(str, command)), check=True, env=env)


def program(name: str, *packages: str) -> str:
    """Return the path of a program, and install its Debian packages if it is missing."""
    if not shutil.which(name):
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        call(*apt, "update", "-qq")
        call(*apt, "install", "-y", "-qq", "--no-install-recommends", *packages)
    return shutil.which(name) or sys.exit(f"{name} is not in the packages {packages}")


@dataclass
class Platform:
    name: str
    machine: str

    @property
    def folder(self) -> Path:
        return HOME / self.name

    @property
    def prefix(self) -> Path:
        return self.folder / "python"

    @property
    def site_packages(self) -> Path:
        raise NotImplementedError

    @property
    def tags(self) -> list[str]:
        """Those of the wheels that it can run."""
        raise NotImplementedError

    def python(self) -> list[str]:
        """Set up what is missing, and return the command that starts the platform's Python."""
        raise NotImplementedError

    def shut_down(self) -> None:
        """End what a run has left behind."""

    def create(self, subdir: str, *packages: str) -> None:
        if (done := self.prefix / "created").exists():
            return
        if not shutil.which("micromamba"):
            sys.exit("micromamba must be on the PATH: it fetches each platform's Python")
        shutil.rmtree(self.prefix, ignore_errors=True)
        call(
            *("micromamba", "create", "-y", "-q", "-p", self.prefix, "--platform", subdir),
            *("-c", "conda-forge", "--override-channels", f"python={VERSION}", *packages),
            MAMBA_ROOT_PREFIX=HOME / "mamba",
            MAMBA_ADD_PIP_AS_PYTHON_DEPENDENCY="false",
        )
        done.touch()

    def install(self) -> None:
        """Install the wheel from `dist/` afresh, and its dependencies if they have changed."""
        wheels = [wheel for tag in self.tags for wheel in ROOT.glob(f"dist/cpshave-*-{tag}.whl")]
        if len(wheels) != 1:
            sys.exit(f"dist/ has {len(wheels)} wheels for {self.name}; run `make wheels`")
        pip = [sys.executable, "-m", "pip", "install", "-q", "--upgrade", "--only-binary=:all:"]
        pip += [f"--target={self.site_packages}", *(f"--platform={tag}" for tag in self.tags)]
        wanted = repr(REQUIREMENTS) + (ROOT / "pyproject.toml").read_text()
        stamp = self.prefix / "installed"
        if stamp.exists() and stamp.read_text() == wanted:
            call(*pip, "--no-deps", wheels[0])
        else:
            shutil.rmtree(self.site_packages, ignore_errors=True)
            call(*pip, f"{wheels[0]}[constraint]", *REQUIREMENTS)
            stamp.write_text(wanted)


@dataclass
class Linux(Platform):
    subdir: str  # Conda's name for it.
    processor: str

    @property
    def site_packages(self) -> Path:
        return self.prefix / f"lib/python{VERSION}/site-packages"

    @property
    def tags(self) -> list[str]:
        names = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(5, NEWEST_GLIBC + 1))]
        return [f"{name}_{self.machine}" for name in names]

    def python(self) -> list[str]:
        qemu = program(f"qemu-{self.machine}-static", "qemu-user-static")
        # Python takes this script for itself, so that its children are emulated too.
        script = self.prefix / "bin/emulated-python"
        command = [qemu, "-cpu", self.processor, "-0", script]
        if self.machine == "x86_64":  # This machine's C library serves.
            self.create(self.subdir)
        else:
            self.create(self.subdir, f"sysroot_{self.subdir}=2.{NEWEST_GLIBC}", "libstdcxx")
            sysroot = self.prefix / f"{self.machine}-conda-linux-gnu/sysroot"
            command += ["-L", sysroot, "-E", f"LD_LIBRARY_PATH={self.prefix}/lib:{sysroot}/lib64"]
        command += ["-U", "OPENBLAS_CORETYPE"]  # It would name the real processor.
        command += [self.prefix / f"bin/python{VERSION}"]
        script.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
        script.chmod(0o755)
        return [str(script)]


class Windows(Platform):
    @property
    def site_packages(self) -> Path:
        return self.prefix / "Lib/site-packages"

    @property
    def tags(self) -> list[str]:
        return ["win_amd64"]

    def python(self) -> list[str]:
        wine = program("wine", "wine", "wine64")
        self.create("win-64")
        return [
            "env",
            f"WINEPREFIX={self.folder / 'wine'}",
            "WINEDEBUG=-all",
            # Microsoft's C library, since Wine's lacks functions. No Mono, Gecko or debugger.
            "WINEDLLOVERRIDES=ucrtbase,msvcp140,vcruntime140=n,b;mscoree,mshtml,winedbg.exe=",
            "LC_ALL=C.UTF-8",  # For the names of files. Python still sees a Western code page.
            wine,
            str(self.prefix / "python.exe"),
        ]

    def shut_down(self) -> None:
        subprocess.run(["env", f"WINEPREFIX={self.folder / 'wine'}", "wineserver", "--kill"])


PLATFORMS = {
    platform.name: platform
    for platform in (
        Linux("baseline", "x86_64", "linux-64", "Nehalem"),
        Linux("aarch64", "aarch64", "linux-aarch64", "neoverse-n1"),
        Windows("windows", "AMD64"),
    )
}
