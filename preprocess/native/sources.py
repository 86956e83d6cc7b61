"""The functions that compiled code may call."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple


class Role(Enum):
    KERNEL = "is exported by the library, and its callers are linked to it"
    ROUTINE = "is compiled into each kernel that reaches it"
    INLINE = "the same, and always inlined"
    PRIMITIVE = "has no body in Python: `compiler/front/primitives.py` emits its instructions"


class Source(NamedTuple):
    function: Callable[..., object]
    role: Role
    handle: Callable[..., object]  # What its name is bound to.

    @property
    def symbol(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}".replace(".", "__")


SOURCES: dict[int, Source] = {}  # By the id of the handle.
