"""The functions that compiled code may call, and the key of everything that a kernel is made of."""

import hashlib
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cpshave.native.layout import fields_of, form_of


class Role(Enum):
    KERNEL = "has an object file of its own, to which its callers are linked"
    ROUTINE = "is compiled into each kernel that reaches it"
    INLINE = "the same, and always inlined"
    PRIMITIVE = "has no body in Python: `compiler/primitives.py` emits its instructions"


class Source(NamedTuple):
    function: Callable[..., object]
    role: Role
    handle: Callable[..., object]  # What its name is bound to.

    @property
    def symbol(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"


SOURCES: dict[int, Source] = {}  # By the id of the handle.


def _globals_of(function: Callable[..., object]) -> dict[str, object]:
    known = function.__globals__
    return {name: known[name] for name in function.__code__.co_names if name in known}


@cache
def callees(source: Source) -> list[Source]:
    named = _globals_of(source.function).values()
    return [SOURCES[id(thing)] for thing in named if id(thing) in SOURCES]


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


def kernels_under(kernel: Source) -> Iterator[Source]:
    """Yield the kernels that must be linked for `kernel` to run, callees first, with repeats."""
    for source in reached(kernel)[1:]:
        if source.role == Role.KERNEL:
            yield from kernels_under(source)
    yield kernel


@cache
def digest(kernel: Source) -> bytes:
    """Hash the code as it was imported, with the constants and the types that it names."""
    parts = [_compiler_digest(), *map(_description, reached(kernel))]
    return hashlib.sha256("".join(parts).encode()).digest()


@cache
def _description(source: Source) -> str:
    function, code = source.function, source.function.__code__
    constants = {
        name: thing
        for name, thing in _globals_of(function).items()
        if not callable(thing) and not hasattr(thing, "__spec__")
    }
    signature = list(map(_type_description, function.__annotations__.values()))
    body = code.co_code, code.co_consts, code.co_names
    return repr((source.symbol, source.role.name, signature, body, constants))


@cache
def _type_description(annotation: object) -> str:
    fields = {name: _type_description(kind) for name, kind in fields_of(annotation).items()}
    return hashlib.sha256(repr(fields or form_of(annotation) or annotation).encode()).hexdigest()


@cache
def _compiler_digest() -> str:
    here = Path(__file__).parent
    files = [here / "layout.py", *sorted(here.glob("compiler/*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
