"""Users' text, made safe to show."""

from collections.abc import Callable, Iterable
from typing import Any

_WIDTH = 120  # Characters.
_TAIL = 25


def printable(text: object) -> str:
    """Return `text` on one line, with control characters as backslash escapes."""
    string = str(text)
    if string.isprintable():
        return string
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in string)


def inert(cell: object) -> object:
    """Return a cell for a CSV file. A spreadsheet would run text that begins like a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if cell.lstrip().startswith(("=", "+", "-", "@")) else text


def abridged(
    items: Iterable[Any], separator: str = ", ", most: int = 4, text: Callable[[Any], str] = str
) -> str:
    """Join the texts of `items`, with dots for those in the middle if there are over `most`."""
    items = list(items)
    if len(items) <= most:
        return separator.join(map(text, items))
    return separator.join([*map(text, items[: most - 2]), "...", text(items[-1])])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str) -> str:
    """The end stays, since that is where a constraint has its limit."""
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH - _TAIL - 5]} ... {text[-_TAIL:]}"
