"""Rows of integers as text, in compiled code: DIMACS, DRAT, or a host's text format."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpshave.native.bits import signed
from cpshave.native.kernel import inline, kernel
from cpshave.runtime.arrays import Bytes, Int32s, Int64s, starts_of
from cpshave.runtime.control import Control

_NUMBERS_AT_ONCE = 2**19
_MINUS, _NOUGHT = b"-0"


class Layout(NamedTuple):
    """The text around a row's numbers. `lead` follows the first, if there is a second."""

    opening: bytes = b""
    lead: bytes = b" "
    separator: bytes = b" "
    closing: bytes = b" 0\n"
    empty: bytes = b"0\n"


class _Printer(NamedTuple):
    start: Int64s  # Of each piece of the layout,
    pieces: Bytes  # and their text.
    shift: int
    position: Int64s  # [1]: how many numbers of the current row earlier calls have written.
    text: Bytes


_OPENING, _LEAD, _SEPARATOR, _CLOSING, _EMPTY = range(5)
DIMACS = Layout()


def formatted(
    rows: Int32s, layout: Layout, control: Control, positive_shift: int = 0
) -> Iterator[bytes]:
    """Yield the text of rows that each end in 0, adding `positive_shift` to positives."""
    count = min(len(rows), _NUMBERS_AT_ONCE)
    printer = _Printer(
        start=starts_of(list(map(len, layout))),
        pieces=np.frombuffer(b"".join(layout), np.uint8),
        shift=positive_shift,
        position=np.zeros(1, np.int64),
        text=np.empty(count * (12 + max(map(len, layout))), np.uint8),
    )
    for at in range(0, len(rows), _NUMBERS_AT_ONCE):
        length = control.run(_format, printer, rows[at : at + count], brief=True)
        yield printer.text[:length].tobytes()


@inline
def _copy(printer: _Printer, piece: int, length: int) -> int:
    for at in range(printer.start[piece], printer.start[piece + 1]):
        printer.text[length], length = printer.pieces[at], length + 1
    return length


@kernel
def _format(printer: _Printer, rows: Int32s) -> int:
    """Return the length of the text."""
    text, length, seen, ten = printer.text, 0, printer.position[0], np.uint64(10)
    for at in range(len(rows)):
        number = rows[at]
        if number == 0:
            length, seen = _copy(printer, _CLOSING if seen else _EMPTY, length), 0
            continue
        length, seen = _copy(printer, min(seen, _SEPARATOR), length), seen + 1
        text[length] = _MINUS  # The first digit takes its place, unless the number is negative.
        length += number < 0
        rest, digits, bound = np.uint64(number + printer.shift if number > 0 else -number), 1, ten
        while rest >= bound:
            digits, bound = digits + 1, bound * ten
        length += digits
        for place in range(digits):
            text[length - 1 - place], rest = _NOUGHT + signed(rest % ten), rest // ten
    printer.position[0] = seen
    return length
