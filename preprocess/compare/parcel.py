"""A model, packed to be run in another process."""

import io
import os
import pkgutil
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from cpshave.api.hosts import adapter_for
from cpshave.runtime.files import read_bytes

_STANDARD_LIBRARY = os.path.normcase(sysconfig.get_path("stdlib") + os.sep)


class Unsendable(Exception):
    """The model holds something that another process cannot have, such as a lock."""


class Parcel(NamedTuple):
    file_name: str | None  # None if the content is a pickled function that makes the model.
    content: bytes

    def unpacked(self, folder: str) -> object:
        if self.file_name is not None:
            (path := Path(folder, self.file_name)).write_bytes(self.content)
            return path
        try:
            adapter_for(model := cloudpickle.loads(self.content)())
        except Exception as error:
            raise Unsendable(f"it cannot be unpickled ({error})") from error
        return model


def packed(model: object, with_files: bool) -> Parcel:
    """`model` is a live model or a `Path`. A worker on another machine needs it `with_files`."""
    if not isinstance(model, Path):
        hosts = {_package(kind.__module__) for kind in type(model).__mro__}
        recipe = adapter_for(model).recipe(model)
        return Parcel(None, pickled(recipe, hosts - {"__main__", "builtins"}))
    if with_files:
        return Parcel(model.name, read_bytes(model))
    return Parcel(None, cloudpickle.dumps(lambda: model))


def pickled(thing: object, hosts: set[str]) -> bytes:
    """The host's packages go by name wherever they live, since that is how an adapter knows them.

    The caller's own modules go by value. Importing one afresh would lose what the program has
    stored in it, and so change the model.
    """
    modules = [
        module
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType and module.__name__ == name
    ]
    stream, registered = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
    pickler = _Pickler(stream, [m for m in modules if _package(m.__name__) in hosts])
    with ExitStack() as stack:
        for module in filter(_is_callers, modules):
            if _package(module.__name__) not in hosts and module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickler.dump(thing)
        except Exception as error:
            raise Unsendable(f"it cannot be pickled ({error})") from error
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    """It sends the sentinels of `modules` by name, since a constraint may test them with `is`."""

    def __init__(self, stream: io.BytesIO, modules: list[ModuleType]) -> None:
        super().__init__(stream)
        self._sentinels = {
            id(value): f"{module.__name__}:{name}"
            for module in modules
            for name, value in vars(module).items()
            if type(value).__module__ == module.__name__
        }

    def reducer_override(self, value: object) -> Any:
        if name := self._sentinels.get(id(value)):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)


def _package(module_name: str) -> str:
    return module_name.partition(".")[0]


def _is_callers(module: ModuleType) -> bool:
    file = os.path.normcase(vars(module).get("__file__") or "")
    installed = file.startswith(_STANDARD_LIBRARY) or f"-packages{os.sep}" in file
    return file.endswith(".py") and not installed and _package(module.__name__) != "cpshave"
