"""What `pyproject.toml` cannot say: a build compiles the kernels, for one platform and any Python.

`--plat-name` chooses another platform than this one; see `make wheels`.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Command, Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build import build

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT))

from compiler.platforms import tagged, this_platform  # noqa: E402


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class Wheel(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        platform = tagged(self.plat_name) if self.plat_name_supplied else this_platform()
        return "py3", "none", platform.tag


class Build(build):
    sub_commands = [*build.sub_commands, ("build_kernels", None)]  # noqa: RUF012

    def run(self) -> None:
        # What an earlier build left there, such as another platform's libraries, would be shipped.
        shutil.rmtree(Path(self.build_lib, "cpshave"), ignore_errors=True)
        super().run()


class BuildKernels(Command):
    editable_mode = False  # Setuptools sets it.

    def initialize_options(self) -> None:
        self.build_lib = ""

    def finalize_options(self) -> None:
        self.build_lib = self.get_finalized_command("build_py").build_lib

    def run(self) -> None:
        arguments = ["compiler"]
        if not self.editable_mode:
            native = Path(self.build_lib, "cpshave", "native").resolve()
            tag = self.get_finalized_command("bdist_wheel").get_tag()[2]
            arguments = ["compiler.wheel", str(native), tag]
        subprocess.run([sys.executable, "-m", *arguments], cwd=ROOT, check=True)


setup(
    distclass=BinaryDistribution,
    cmdclass={"bdist_wheel": Wheel, "build": Build, "build_kernels": BuildKernels},
)
