"""A DIMACS file: its clauses, their lines, and its text, to which clauses can be added."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cpshave.adapters.dimacs import scanner
from cpshave.adapters.dimacs.names import names_of
from cpshave.adapters.dimacs.scanner import AT, CLAUSES, HEADER, HEADER_LINE, IS_OPEN, LINE
from cpshave.runtime import limits
from cpshave.runtime.errors import InputError, LimitError, UnsupportedError
from cpshave.runtime.files import read_ascii_superset
from cpshave.runtime.text import printable

_HEADER = re.compile(rb"p\s+(\S+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})(?!\S)(.*?)(?=[\r\n]|\Z)")
_WORD = re.compile(rb"\S{1,30}")
_FAULTS = {
    scanner.BAD_WORD: "'{word}' is not a literal",
    scanner.NO_HEADER: "'{word}' comes before the header 'p cnf VARIABLES CLAUSES'",
    scanner.SECOND_HEADER: "'{word}' begins a second header",
    scanner.UNDECLARED: "literal {word} is beyond the header's {variables} variables",
}


class File:
    def __init__(self, path: Path) -> None:
        self.path, self._data = path, read_ascii_superset(path)
        counted = scanner.new_scan()
        outcome = scanner.scan_file(self._bytes(), 2**62, counted)
        self._cells = counted.cells.tolist()
        if outcome == scanner.NO_HEADER:
            raise self._fault(outcome, self._cells, 0)
        variables, declared, self._count_span = self._header()
        scan = scanner.new_scan(*self._cells[:HEADER])
        outcome = scanner.scan_file(self._bytes(), variables, scan)
        self._cells = cells = scan.cells.tolist()
        if outcome != scanner.DONE:
            raise self._fault(outcome, cells, variables)
        self.literals, self.rows, self.lines = scan.literals, scan.rows, scan.lines
        self._check_count(declared)
        letters = scan.letters[: cells[scanner.LETTERS]].tobytes()
        self.names = names_of(variables, scan.numbers[: cells[scanner.LABELS]], letters)

    def with_clauses(self, added: Sequence[bytes]) -> Iterator[bytes]:
        """Yield the text with more clauses at its end. Every line keeps its number."""
        (start, end), body = self._count_span, self._data[: self._cells[AT]].rstrip()
        newline = b"\r\n" if b"\r\n" in body else b"\n"
        yield b"%b%d%b" % (body[:start], len(self.lines) + len(added), body[end:])
        closing = [b"0"] * self._cells[IS_OPEN]
        yield newline.join([b"", *closing, *added, b""])

    def _bytes(self) -> np.ndarray:
        return np.frombuffer(self._data, np.uint8)

    def _header(self) -> tuple[int, int, tuple[int, int]]:
        """Return the numbers of variables and of clauses, and where the latter stands."""
        if self._cells[HEADER] < 0:
            raise InputError(f"{self.path}: there is no header 'p cnf VARIABLES CLAUSES'")
        header = _HEADER.match(self._data, self._cells[HEADER])
        place = self._place(self._cells[HEADER_LINE])
        if header and header[1].lower() != b"cnf":
            raise UnsupportedError(f"{place}: the format is '{_shown(header[1])}', not 'cnf'")
        if not header or header[4].split()[:1] not in ([], [b"c"]):
            raise InputError(f"{place}: the header must be 'p cnf VARIABLES CLAUSES'")
        variables, clauses = int(header[2]), int(header[3])
        if variables > limits.VARIABLES:
            raise LimitError(f"{place}: past the limit of {limits.VARIABLES:,} variables")
        if self._cells[CLAUSES] > limits.CONSTRAINTS:
            raise LimitError(f"{place}: past the limit of {limits.CONSTRAINTS:,} constraints")
        return variables, clauses, header.span(3)

    def _check_count(self, declared: int) -> None:
        """Clauses that are missing would add solutions. A surplus only shows a stale header."""
        found = len(self.lines)
        if found == declared:
            return
        place = self._place(self._cells[HEADER_LINE])
        mismatch = f"{place}: the header declares {declared} clauses, but there are {found}"
        if found < declared:
            raise InputError(f"{mismatch}; if the file is whole, correct the header")
        if found == declared + 1 and found - 1 not in self.rows[-1:]:
            raise InputError(f"{mismatch}; the last, on line {self.lines[-1]}, may be a stray 0")
        logging.getLogger("cpshave").warning("%s; all are read", mismatch)

    def _fault(self, outcome: int, cells: list[int], variables: int) -> InputError:
        word = _WORD.match(self._data, cells[AT])
        cause = _FAULTS[outcome].format(word=_shown(word[0] if word else b""), variables=variables)
        return InputError(f"{self._place(cells[LINE])}: {cause}")

    def _place(self, line: int) -> str:
        return f"{self.path}: line {line}"


def _shown(word: bytes) -> str:
    return printable(word.decode(errors="replace"))
