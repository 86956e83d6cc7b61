"""How a kernel sees its arguments: as pointers to 64-bit cells that do not change while it runs.

An array is the address of its data, then its shape. A named tuple, or *record*, is its fields in
order. So passing a record of seventy arrays costs compiled code one register.
"""

from array import array
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from cpshave.runtime.arrays import Form

Record = TypeVar("Record", bound=tuple[object, ...])
# It appends the cells of a value. It raises `TypeError` unless that is just what is annotated.
Writer = Callable[[Any, "array[int]"], None]

_first_byte: Callable[[Any], c_char] = c_char.from_buffer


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


def laid_out(value: object, write: Writer) -> bytes:
    cells = array("q")
    write(value, cells)
    return cells.tobytes()


def writer_for(annotation: Any, place: str) -> Writer:
    """Work out once what each call would otherwise ask of the annotation."""
    if form := form_of(annotation):
        return _array_writer(form, place)
    if fields_of(annotation):
        return _record_writer(annotation, place)
    return _write_number


def _write_number(value: int, cells: "array[int]") -> None:
    cells.append(value)


def _record_writer(kind: type, place: str) -> Writer:
    prepared_kind = _with_cells(kind)

    @cache  # Most records come prepared, and never need these.
    def field_writers() -> list[Writer]:
        return [writer_for(field, f"{place}.{name}") for name, field in fields_of(kind).items()]

    def write(record: Any, cells: "array[int]") -> None:
        if type(record) is prepared_kind and hasattr(record, "_cells"):
            cells.frombytes(record._cells)
        elif isinstance(record, kind):
            for value, write_field in zip(cast(Any, record), field_writers(), strict=True):
                write_field(value, cells)
        else:
            raise TypeError(f"{place} must be a {kind}, not a {type(record)}")

    return write


def _array_writer(form: Form, place: str) -> Writer:
    dtype = np.dtype(form.dtype)
    rank = form.rank
    columns = form.columns

    def write(value: Any, cells: "array[int]") -> None:
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{place} must be an array, not a {type(value)}")
        shape = value.shape
        if value.dtype != dtype or len(shape) != rank:
            raise TypeError(
                f"{place} must be {dtype} of rank {rank}, not {value.dtype} of rank {len(shape)}"
            )
        if columns and shape[-1] != columns:
            raise TypeError(f"{place} must have {columns} columns, not {shape[-1]}")
        flags = value.flags
        if flags.carray and value.size:  # Twice as quick as `ctypes.data`, for a writable array.
            cells.append(addressof(_first_byte(value)))
        elif flags.c_contiguous and flags.aligned:
            cells.append(value.ctypes.data)
        else:
            raise TypeError(f"{place} must be contiguous and aligned")
        cells.extend(shape)

    return write


def prepared(record: Record) -> Record:
    """Return an equal record that is checked and laid out now, and not again at each call."""
    kind = type(record)
    twin = _with_cells(kind)(*record)
    twin._cells = laid_out(record, _own_writer(kind))
    return cast(Record, twin)


@cache
def _own_writer(kind: type) -> Writer:
    return writer_for(kind, kind.__name__)


@cache
def _with_cells(kind: type) -> type:
    """A named tuple can hold no attribute, but a subclass can."""
    return type(kind.__name__, (kind,), {})
