"""The kernels, what each is made of, and keys that change when any of that does."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import get_args

import numpy as np

from compiler import PACKAGES, ROOT
from cpshave.native.layout import fields_of, form_of
from cpshave.native.sources import SOURCES, Role, Source

_KERNEL = re.compile(rb"^@kernel\b", re.MULTILINE)


def kernel_modules() -> list[str]:
    """Search the text, since the other modules import packages that a build does not have."""
    return [
        ".".join([package, *file.relative_to(folder).with_suffix("").parts])
        for package, folder in PACKAGES.items()
        for file in sorted(folder.rglob("[!.]*.py"))
        if _KERNEL.search(file.read_bytes())
    ]


def kernels_of(modules: Iterable[str]) -> list[Source]:
    """Return the kernels that these modules define, and those that they call."""
    names = {import_module(name).__name__ for name in modules}
    waiting = [
        source
        for source in SOURCES.values()
        if source.role == Role.KERNEL and source.function.__module__ in names
    ]
    found = set()
    while waiting:
        found.add(kernel := waiting.pop())
        waiting += [s for s in reached(kernel) if s.role == Role.KERNEL and s not in found]
    return sorted(found, key=lambda source: source.symbol)


def _named_by(source: Source) -> dict[str, object]:
    """Return the globals that it may read, and what it may read of those that are namespaces."""
    function = source.function
    return _read_from(function.__globals__, function.__code__.co_names)


def _read_from(
    space: Mapping[str, object], names: Sequence[str], *path: object
) -> dict[str, object]:
    """`path` has the modules and classes that led to `space`."""
    found = {}
    for name in filter(space.__contains__, names):
        thing = space[name]
        if not (path and isinstance(thing, ModuleType)):  # Processes load different submodules.
            found[name] = thing
        if isinstance(thing, ModuleType | type) and thing not in path:
            within = _read_from(vars(thing), names, *path, thing)
            found |= {f"{name}.{inner}": value for inner, value in within.items()}
    return found


@cache
def callees(source: Source) -> list[Source]:
    return [SOURCES[id(thing)] for thing in _named_by(source).values() if id(thing) in SOURCES]


@cache
def reached(kernel: Source) -> list[Source]:
    """Return `kernel` and all that it calls, without looking into other kernels."""
    found = {kernel: None}
    waiting = [kernel]
    while waiting:
        new = [callee for callee in callees(waiting.pop()) if callee not in found]
        found.update(dict.fromkeys(new))
        waiting += [callee for callee in new if callee.role != Role.KERNEL]
    return list(found)


def parts_of(kernel: Source) -> list[Source]:
    """Return the functions whose code is in the kernel's object file, with the kernel first."""
    return [kernel, *(s for s in reached(kernel) if s.role in (Role.ROUTINE, Role.INLINE))]


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:20]


def digest_of_files(files: Iterable[Path]) -> str:
    return digest(*(file.read_bytes() for file in sorted(files)))


@cache
def key_of(source: Source) -> str:
    """Hash all that the function's IR depends on: the code as imported, and the front end."""
    code = source.function.__code__
    body = code.co_code, code.co_consts, code.co_names
    named = {name: _meaning(thing) for name, thing in _named_by(source).items()}
    return digest(_front_digest(), _signature(source), body, named)


def _meaning(thing: object) -> object:
    if id(thing) in SOURCES:
        return _signature(SOURCES[id(thing)])
    if callable(thing) or isinstance(thing, ModuleType):  # Their `repr` may hold an address.
        return getattr(thing, "__name__", None)
    if isinstance(thing, np.ndarray):  # Its `repr` leaves items out.
        return thing.dtype, thing.tolist()
    return type(thing), list(map(_meaning, thing)) if isinstance(thing, tuple) else thing


@cache
def _signature(source: Source) -> str:
    types = map(_type_digest, source.function.__annotations__.values())
    return digest(source.symbol, source.role.name, *types)


@cache
def _type_digest(annotation: object) -> str:
    if form := form_of(annotation):
        return digest(form)
    fields = {name: _type_digest(kind) for name, kind in fields_of(annotation).items()}
    return digest(annotation, fields, *map(_type_digest, get_args(annotation)))


@cache
def _front_digest() -> str:
    shared = [PACKAGES["cpshave"] / "native" / name for name in ("layout.py", "word.py")]
    return digest_of_files([*shared, *ROOT.glob("compiler/front/*.py")])
