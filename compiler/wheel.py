"""Put a platform's libraries, and their checksums, into the `native` folder of a wheel."""

import sys
import zlib
from pathlib import Path

from compiler.build import libraries, save
from compiler.platforms import Platform, Target, tagged
from compiler.program import kernel_modules, kernels_of
from cpshave.native import checkout


def fill(native: Path, platform: Platform) -> None:
    targets = [Target(platform, variant) for variant in platform.variants]
    contents = libraries(kernels_of(kernel_modules()), targets, Path(checkout.FOLDER))
    checksums = {}
    for target, content in zip(targets, contents, strict=True):
        name = f"kernels-{target.variant}.{platform.suffix}"
        save(native / name, content)
        checksums[name] = zlib.crc32(content)
    module = native / "checksums.py"
    save(module, module.read_bytes().replace(b"= {}", f"= {checksums}".encode()))


if __name__ == "__main__":
    fill(Path(sys.argv[1]), tagged(sys.argv[2]))
