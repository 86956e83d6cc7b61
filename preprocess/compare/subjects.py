"""The models of a campaign, and their names."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from cpshave.api.hosts import adapter_for
from cpshave.runtime.errors import InputError, UnsupportedError


def subjects_of(models: object) -> dict[str, object]:
    """Return each live model or `Path`, under a name of its own."""
    subjects: dict[str, object] = {}
    for name, model in _named(models):
        adapter_for(model)  # Refuse at once what no run could read.
        unique, copies = name, 1
        while unique in subjects:
            unique = f"{name} ({(copies := copies + 1)})"
        subjects[unique] = model
    if not subjects:
        raise InputError("there is no model to compare")
    return subjects


def _named(models: object) -> Iterator[tuple[str, object]]:
    if isinstance(models, Mapping):
        given = [(str(name), model) for name, model in models.items()]
    elif isinstance(models, list | tuple | Iterator):
        given = [("", model) for model in models]
    else:
        given = [("", models)]
    for number, (name, model) in enumerate(given, 1):
        if not isinstance(model, str | os.PathLike):
            yield name or getattr(model, "name", "") or f"model {number}", model
        elif os.path.isdir(model):
            files = (path for path in sorted(Path(model).rglob("*")) if _is_model(path))
            yield from ((path.relative_to(model).as_posix(), path) for path in files)
        else:
            yield name or Path(model).name, Path(model)


def _is_model(path: Path) -> bool:
    try:
        return path.is_file() and bool(adapter_for(path))
    except UnsupportedError:
        return False
