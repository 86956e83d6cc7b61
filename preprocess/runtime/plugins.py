"""The way from the core to the adapters, which it knows only by name."""

from importlib import import_module
from typing import Any

_REGISTRY = import_module("cpshave.adapters.registry")

ADAPTERS: tuple[str, ...] = _REGISTRY.ADAPTERS
MODEL_SOLVERS: dict[str, str] = _REGISTRY.MODEL_SOLVERS
SAT_SOLVERS: dict[str, str] = _REGISTRY.SAT_SOLVERS


def resolved(reference: str) -> Any:
    """Import and return the thing that `module:name` stands for."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
