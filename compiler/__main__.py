"""Bring this checkout's library of kernels up to date."""

import argparse
import sys
import time
from contextlib import suppress
from pathlib import Path

from compiler import PACKAGES, ROOT, BuildError
from compiler.build import libraries, library_key, save
from compiler.platforms import Target, this_platform
from compiler.program import kernel_modules, kernels_of
from cpshave.native import checkout
from cpshave.native.variants import VARIANTS, chosen_variant
from cpshave.runtime.errors import Error


def update(target: Target) -> None:
    started = time.time_ns()
    kernels = kernels_of(kernel_modules())
    sources = [checkout.state_of(str(file.relative_to(ROOT))) for file in _files_in_use()]
    if any(started < source.modified < time.time_ns() for source in sources):
        raise BuildError("the sources changed while they were being read; try again")
    folder = Path(checkout.FOLDER)
    stamp = Path(checkout.stamp_path(target.variant, target.checked))
    library = folder / f"{stamp.stem}.{library_key(kernels, target)}.{target.platform.suffix}"
    path = str(library.relative_to(ROOT))
    stamped = checkout.read_stamp(str(stamp))
    if not (stamped and library.exists() and _is_same(stamped[0], checkout.state_of(path))):
        (content,) = libraries(kernels, [target], folder)
        save(library, content)
    save(stamp, checkout.stamp_text([checkout.state_of(path), *sources]).encode())
    for old in set(folder.glob(f"{stamp.stem}.*.{target.platform.suffix}")) - {library}:
        with suppress(OSError):  # Windows keeps a library that is in use.
            old.unlink()


def _is_same(old: checkout.FileState, new: checkout.FileState) -> bool:
    return (old.path, old.checksum) == (new.path, new.checksum)


def _files_in_use() -> list[Path]:
    """Return the compiler, and every module that importing the kernels has loaded."""
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] in PACKAGES]
    return sorted([*ROOT.glob("compiler/**/[!.]*.py"), *(Path(str(m.__file__)) for m in modules)])


def main() -> None:
    parser = argparse.ArgumentParser("python -m compiler", description=__doc__)
    parser.add_argument("variant", nargs="?", choices=VARIANTS, help="default: this processor's")
    parser.add_argument("--checked", action="store_true", help="the one that checks every index")
    arguments = parser.parse_args()
    try:
        update(Target(this_platform(), arguments.variant or chosen_variant(), arguments.checked))
    except (BuildError, Error, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
