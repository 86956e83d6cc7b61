"""Protobuf's wire format, read for many messages at once into columns.

A message is a run of fields. Each is a *tag*, which holds its number and says how it ends, and a
payload: a varint, eight or four bytes, or a length and that many bytes. A varint has seven bits a
byte, lowest first, and the top bit clear on the last.

The bytes come from protobuf's own serialiser. So they are well formed, a list of numbers is one
packed field, and a field that is no list occurs once.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpshave.adapters.cpsat import schema
from cpshave.adapters.cpsat.wire_kernels import END, OWNER, START, TAG, decode_varints, split_fields
from cpshave.runtime.arrays import Bools, Int64s, Int64s2D, joined, spans, starts_of
from cpshave.runtime.control import Control

_BRIEF = 2**22  # Bytes that take too short a time to watch.


class Lists(NamedTuple):
    """List i is `flat[start[i] : start[i + 1]]`."""

    start: Int64s
    flat: Int64s

    @property
    def lengths(self) -> Int64s:
        return self.start[1:] - self.start[:-1]

    @property
    def owners(self) -> Int64s:
        """The list that each item is in."""
        return np.repeat(np.arange(len(self.start) - 1), self.lengths)

    def at(self, index: int) -> list[int]:
        return self.flat[self.start[index] : self.start[index + 1]].tolist()

    def taken(self, indices: Int64s) -> "Lists":
        lengths = self.lengths[indices]
        return Lists(starts_of(lengths), self.flat[spans(self.start[indices], lengths)])

    def each(self) -> list[list[int]]:
        flat = self.flat.tolist()
        return [flat[start:end] for start, end in pairwise(self.start.tolist())]


class Messages:
    """Messages of one type. A field that one lacks reads as 0, or as empty. Raises `Stopped`."""

    def __init__(
        self, data: bytes, kind: str, starts: Int64s, ends: Int64s, control: Control
    ) -> None:
        self._data, self._starts, self._ends, self._control = data, starts, ends, control
        self.kind, self.fields, self.count = kind, schema.fields_of(kind), len(starts)
        self._bytes = np.frombuffer(data, np.uint8)
        self._parts: dict[str, tuple[Int64s, Messages]] = {}

    @staticmethod
    def model(data: bytes, control: Control) -> "Messages":
        return Messages(data, "CpModelProto", np.array([0]), np.array([len(data)]), control)

    def where(self, chosen: Bools | Int64s) -> "Messages":
        starts, ends = self._starts[chosen], self._ends[chosen]
        return Messages(self._data, self.kind, starts, ends, self._control)

    def present(self) -> list[str]:
        """Return the known fields that any message has."""
        return [name for name, field in self.fields.items() if field.tag in self._tags]

    def parts(self, name: str) -> tuple[Int64s, "Messages"]:
        """Return all the messages in a field, after the index of the one that each is in."""
        if name not in self._parts:
            owners, starts, ends = self._payloads(name)
            kind = self.fields[name].message
            self._parts[name] = owners, Messages(self._data, kind, starts, ends, self._control)
        return self._parts[name]

    def numbers(self, name: str) -> Lists:
        owners, starts, ends = self._payloads(name)
        start = np.zeros(self.count + 1, np.int64)
        if not (size := int((ends - starts).sum())):
            return Lists(start, start[:0])
        flat, counts = np.empty(size, np.int64), np.empty_like(owners)
        arguments = self._bytes, starts, ends, flat, counts, self._control.stop
        total = self._control.run(decode_varints, *arguments, brief=size < _BRIEF)
        start[owners + 1] = counts
        return Lists(start.cumsum(), flat[:total])

    def number(self, name: str) -> Int64s:
        values, numbers = np.zeros(self.count, np.int64), self.numbers(name)
        values[numbers.lengths > 0] = numbers.flat
        return values

    def raw(self, name: str) -> dict[int, bytes]:
        """Return the payload of each message that has the field."""
        data, columns = self._data, (column.tolist() for column in self._payloads(name))
        return {owner: data[start:end] for owner, start, end in zip(*columns, strict=True)}

    def has_unknown(self, besides: str = "") -> Bools:
        """Say which have a field that we do not know, at any depth, but not within `besides`."""
        found = np.zeros(self.count, np.bool_)
        if strange := self._tags - {field.tag for field in self.fields.values()}:
            found[self._table[OWNER, np.isin(self._table[TAG], list(strange))]] = True
        for name in self.present():
            if self.fields[name].message and name != besides:
                owners, parts = self.parts(name)
                found[owners[parts.has_unknown()]] = True
        return found

    def references(self) -> Iterator[Int64s]:
        """Yield the variables and literals that are written, at any depth. A lone 0 is not."""
        for name in self.present():
            if self.fields[name].message:
                yield from self.parts(name)[1].references()
            elif self.fields[name].holds_variables:
                yield self.numbers(name).flat

    def _payloads(self, name: str) -> tuple[Int64s, Int64s, Int64s]:
        table, field = self._table, self.fields.get(name)
        if field is None or field.tag not in self._tags:
            return table[OWNER, :0], table[START, :0], table[END, :0]
        at = np.flatnonzero(table[TAG] == field.tag)
        return table[OWNER][at], table[START][at], table[END][at]

    @cached_property
    def _tags(self) -> set[int]:
        tags = self._table[TAG]
        small = tags.max(initial=0) < 2**12
        return set((np.flatnonzero(np.bincount(tags)) if small else tags).tolist())

    @cached_property
    def _table(self) -> Int64s2D:
        """A column for each field of each message."""
        brief, room = int((self._ends - self._starts).sum()) < _BRIEF, 3 * self.count
        while True:
            table = np.empty((4, room), np.int64)
            arguments = self._bytes, self._starts, self._ends, table, room, self._control.stop
            if (found := self._control.run(split_fields, *arguments, brief=brief)) <= room:
                return table[:, :found]
            room = found


def variables_read(data: bytes, control: Control | None = None) -> set[int]:
    """Return the variables that anything in a serialised model mentions, or might."""
    model = Messages.model(data, control or Control())
    if model.has_unknown().any():
        return set(range(model.parts("variables")[1].count))
    references = joined(model.references(), np.int64)
    return {0, *np.maximum(references, ~references).tolist()}
