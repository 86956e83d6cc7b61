"""Building libraries in a folder that keeps each function's IR and each kernel's object file.

A file's name holds the key of all that it was made from, so one that exists is up to date.
"""

import gc
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from compiler import ROOT, BuildError
from compiler.platforms import Target
from compiler.program import digest, digest_of_files, key_of, parts_of
from cpshave.native.sources import SOURCES, Source
from cpshave.runtime.cores import available_cores
from cpshave.runtime.files import whole_file

_TOOLS = ("filelock", "llvmlite", "numba", "ziglang")
_MOST_WORKERS = 8  # Each spends a second or two on importing Numba.


def library_key(kernels: Sequence[Source], target: Target) -> str:
    linker = digest_of_files([ROOT / "compiler" / "link.py"])
    return digest(linker, *(_object_key(kernel, target) for kernel in kernels))


def libraries(kernels: Sequence[Source], targets: Sequence[Target], folder: Path) -> list[bytes]:
    """Return a library of `kernels` for each target."""
    if missing := [name for name in _TOOLS if not find_spec(name)]:
        raise BuildError(
            f'the compiler needs {", ".join(missing)}: run pip install -e ".[dev]" in {ROOT}'
        )
    from filelock import FileLock

    from compiler.link import linked

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):  # Whoever waits here finds the work done.
        objects = _object_files(kernels, targets, folder)
        return [
            linked({k.symbol: objects[k, target].read_bytes() for k in kernels}, target)
            for target in targets
        ]


def _object_files(
    kernels: Sequence[Source], targets: Sequence[Target], folder: Path
) -> dict[tuple[Source, Target], Path]:
    bitcode = {
        part: folder / "ir" / f"{part.symbol}.{key_of(part)}.bc"
        for kernel in kernels
        for part in parts_of(kernel)
    }
    objects = {
        (kernel, target): folder / target.name / f"{kernel.symbol}.{_object_key(kernel, target)}.o"
        for kernel in sorted(kernels, key=_size, reverse=True)  # So that no core ends up alone.
        for target in targets
    }
    translations = [
        (file, part.function.__module__, part.symbol, key_of(part))
        for part, file in bitcode.items()
        if not file.exists()
    ]
    emissions = [
        (file, kernel.symbol, [bitcode[part] for part in parts_of(kernel)], target)
        for (kernel, target), file in objects.items()
        if not file.exists()
    ]
    if emissions:
        workers = min(available_cores(), _MOST_WORKERS, len(emissions))
        with ProcessPoolExecutor(workers, get_context("spawn"), _set_up_worker) as pool:
            _run_all(pool, _translate, translations)
            _run_all(pool, _emit, emissions)
        _drop_all_but([*bitcode.values(), *objects.values()])
    return objects


def _run_all(pool: ProcessPoolExecutor, job: Callable[..., None], calls: Iterable[Any]) -> None:
    futures = [pool.submit(job, *arguments) for arguments in calls]
    try:
        for future in futures:
            future.result()
    finally:
        for future in futures:
            future.cancel()


def _size(kernel: Source) -> int:
    return sum(len(part.function.__code__.co_code) for part in parts_of(kernel))


@cache
def _object_key(kernel: Source, target: Target) -> str:
    machine = target.platform.triple, target.processor, target.features, target.checked
    return digest(_back_digest(), machine, *map(key_of, parts_of(kernel)))


@cache
def _back_digest() -> str:
    return digest_of_files(ROOT / "compiler" / name for name in ("back.py", "support.py"))


def _drop_all_but(kept: Sequence[Path]) -> None:
    for folder in {file.parent for file in kept}:
        for file in set(folder.glob("*")).difference(kept):
            file.unlink()


def _set_up_worker() -> None:
    """None of the user's settings for Numba may apply."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ.update(NUMBA_OPT="0", OPENBLAS_NUM_THREADS="1")
    gc.set_threshold(100_000)


def _translate(file: Path, module: str, symbol: str, key: str) -> None:
    from compiler.front.function import module_of

    import_module(module)
    source = next((each for each in SOURCES.values() if each.symbol == symbol), None)
    if source is None or key_of(source) != key:
        raise BuildError(f"{module} changed while it was being compiled; try again")
    save(file, module_of(source).as_bitcode())


def _emit(file: Path, symbol: str, parts: Sequence[Path], target: Target) -> None:
    from compiler.back import object_file

    save(file, object_file(symbol, [part.read_bytes() for part in parts], target))


def save(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(file) as stream:
        stream.write(content)
