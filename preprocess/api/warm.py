"""Loading now what would be loaded on first use, so that no timing includes it."""

import pkgutil
from importlib import import_module

from cpshave.native.library import library

_ENGINES = ("lowering", "consistency", "encoding", "search", "schedule", "explanation")


def warm() -> None:
    for folder in _ENGINES:
        package = import_module(f"cpshave.{folder}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    library()
