"""How a kernel sees its arguments: as pointers to 64-bit cells that do not change while it runs.

An array is the address of its data, then its shape. A named tuple, or *record*, is its fields in
order. So passing a record of seventy arrays costs compiled code one register.
"""

from array import array
from functools import cache
from typing import TypeVar, cast

import numpy as np

from cpshave.runtime.arrays import Form

Record = TypeVar("Record", bound=tuple[object, ...])


def form_of(annotation: object) -> Form | None:
    """Return the form of an array type, or None for any other type."""
    return getattr(annotation, "__metadata__", (None,))[0]


def fields_of(annotation: object) -> dict[str, object]:
    """Return the types of a record's fields; none for any other type."""
    return annotation.__annotations__ if hasattr(annotation, "_fields") else {}


def cells_in(annotation: object) -> int:
    if form := form_of(annotation):
        return 1 + form.rank
    return sum(map(cells_in, fields_of(annotation).values())) or 1


def laid_out(value: object, annotation: object, place: str) -> bytes:
    """Return the cells of a value. Raise `TypeError` unless it is just what is annotated."""
    if form := form_of(annotation):
        return _array_cells(value, form, place)
    if not (fields := fields_of(annotation)):
        return array("q", [cast(int, value)]).tobytes()
    if not isinstance(value, cast(type, annotation)):
        raise TypeError(f"{place} must be a {annotation}, not a {type(value)}")
    return getattr(value, "_cells", None) or b"".join(
        [laid_out(getattr(value, name), kind, f"{place}.{name}") for name, kind in fields.items()]
    )


def _array_cells(value: object, form: Form, place: str) -> bytes:
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{place} must be an array, not a {type(value)}")
    if value.dtype != form.dtype or value.ndim != form.rank:
        raise TypeError(
            f"{place} must be {form.dtype} of rank {form.rank}, "
            f"not {value.dtype} of rank {value.ndim}"
        )
    if form.columns and value.shape[-1] != form.columns:
        raise TypeError(f"{place} must have {form.columns} columns, not {value.shape[-1]}")
    if not (value.flags.c_contiguous and value.flags.aligned):
        raise TypeError(f"{place} must be contiguous and aligned")
    return array("q", [value.ctypes.data, *value.shape]).tobytes()


def prepared(record: Record) -> Record:
    """Return an equal record that is checked and laid out now, and not again at each call."""
    kind = type(record)
    twin = _with_attributes(kind)(*record)
    twin._cells = laid_out(record, kind, kind.__name__)
    return cast(Record, twin)


@cache
def _with_attributes(kind: type) -> type:
    return type(kind.__name__, (kind,), {})
