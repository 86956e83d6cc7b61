"""The compiled pass over a DIMACS file. It runs twice: once to count, and once to write."""

from typing import NamedTuple

import numpy as np

from cpshave.native.kernel import inline, kernel
from cpshave.runtime.arrays import Bytes, Int64s

# What has been counted; where the header begins, or -1; and where the scan has ended.
LITERALS, CLAUSES, LABELS, LETTERS, HEADER, HEADER_LINE, AT, LINE, IS_OPEN = range(9)
DONE, BAD_WORD, NO_HEADER, SECOND_HEADER, UNDECLARED = range(5)

_TAB, _LF, _CR, _END_OF_FILE, _SPACE = 9, 10, 13, 26, 32
_COMMENT, _PROBLEM, _PERCENT, _DOLLAR, _MINUS, _PLUS, _ZERO, _NINE = b"cp%$-+09"
_HUGE = 2**40  # Larger numbers read as this.


class Scan(NamedTuple):
    """A *label* is a comment that begins with a number. All but `cells` is empty while counting."""

    cells: Int64s
    literals: Int64s
    rows: Int64s  # The clause of each literal.
    lines: Int64s  # Where each clause begins.
    numbers: Int64s  # Of the labels,
    letters: Bytes  # and their texts, each ended by a line feed.


def new_scan(literals: int = 0, clauses: int = 0, labels: int = 0, letters: int = 0) -> Scan:
    return Scan(
        cells=np.zeros(IS_OPEN + 1, np.int64),
        literals=np.empty(literals, np.int64),
        rows=np.empty(literals, np.int64),
        lines=np.empty(clauses, np.int64),
        numbers=np.empty(labels, np.int64),
        letters=np.empty(letters, np.uint8),
    )


@inline
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or _TAB <= byte <= _CR


@inline
def _line_end(data: Bytes, at: int) -> int:
    while at < len(data) and data[at] != _LF and data[at] != _CR:
        at += 1
    return at


@inline
def _after_blanks(data: Bytes, at: int, end: int) -> int:
    while at < end and _is_blank(data[at]):
        at += 1
    return at


@inline
def _number(data: Bytes, at: int) -> tuple[int, int]:
    """Return the value of the digits at a position, and the position after them."""
    value = 0
    while at < len(data) and _ZERO <= data[at] <= _NINE:
        value, at = min(10 * value + data[at] - _ZERO, _HUGE), at + 1
    return value, at


@inline
def _note_label(data: Bytes, start: int, end: int, variables: int, scan: Scan) -> None:
    """Keep the comment between two positions, if it is a variable's number and some text."""
    number, at = _number(data, _after_blanks(data, start, end))
    if at < end and data[at] == _DOLLAR:  # Kconfig tools mark the variables that they add.
        at += 1
    first = _after_blanks(data, at, end)
    if not 0 < number <= variables or first in (at, end):
        return
    while _is_blank(data[end - 1]):
        end -= 1
    if len(scan.numbers):
        scan.numbers[scan.cells[LABELS]] = number
        for i in range(end - first):
            scan.letters[scan.cells[LETTERS] + i] = data[first + i]
        scan.letters[scan.cells[LETTERS] + end - first] = _LF
    scan.cells[LABELS] += 1
    scan.cells[LETTERS] += end - first + 1


@kernel
def scan_file(data: Bytes, variables: int, scan: Scan) -> int:
    """Read to the end, or to the first fault. Return which of them it was."""
    cells, outcome = scan.cells, DONE
    at, line, literals, clauses, is_open = 0, 1, 0, 0, False
    cells[HEADER] = -1
    while at < len(data) and outcome == DONE:
        byte = data[at]
        if _is_blank(byte):
            at += 1
            if byte == _LF or (byte == _CR and (at == len(data) or data[at] != _LF)):
                line += 1
        elif byte == _COMMENT:
            end = _line_end(data, at)
            _note_label(data, at + 1, end, variables, scan)
            at = end
        elif byte == _PROBLEM and cells[HEADER] >= 0:
            outcome = SECOND_HEADER
        elif byte == _PROBLEM:
            cells[HEADER], cells[HEADER_LINE], at = at, line, _line_end(data, at)
        elif cells[HEADER] < 0:
            outcome = NO_HEADER
        elif byte in (_PERCENT, _END_OF_FILE):  # SATLIB's files go on with a stray 0.
            break
        else:
            first = at + 1 if byte in (_MINUS, _PLUS) else at
            number, end = _number(data, first)
            is_word = end == len(data) or _is_blank(data[end]) or data[end] == _END_OF_FILE
            if end == first or not is_word or (number == 0 and first > at):
                outcome = BAD_WORD
            elif number > variables:
                outcome = UNDECLARED
            else:
                if not is_open:
                    if len(scan.lines):
                        scan.lines[clauses] = line
                    clauses += 1
                if number and len(scan.literals):
                    scan.literals[literals] = -number if byte == _MINUS else number
                    scan.rows[literals] = clauses - 1
                is_open = number > 0
                literals, at = literals + is_open, end
    cells[LITERALS], cells[CLAUSES], cells[IS_OPEN] = literals, clauses, is_open
    cells[AT], cells[LINE] = at, line
    return outcome
