"""The names of a file's variables, from its comments that begin with a number."""

import re
from itertools import compress

import numpy as np

from cpshave.runtime.arrays import Int64s

# Kconfig tools write a type after the name, and then perhaps a default.
_TYPED = re.compile(r"^(\S+)[ \t]+(?:(?:hidden_|choice_)?(?:bool|tristate)|nonbool)\b.*", re.M)
_COUNT = re.compile(r"(var|variable|clause|literal|node|edge|vertice)s\b", re.I)
_CLAUSE = re.compile(r"(?:-?\d+\s+)*0(?:\s+c\b.*)?")  # The rest of one that is commented out.


def names_of(variables: int, numbers: Int64s, letters: bytes) -> list[str]:
    """`letters` has a line for each of `numbers`. The names that are returned all differ."""
    texts = _texts(letters)
    if len(numbers) == variables > 1 and (numbers[1:] > numbers[:-1]).all():
        return _distinct(texts)
    if not all(is_kept := [not _CLAUSE.fullmatch(text) for text in texts]):
        numbers, texts = numbers[is_kept], list(compress(texts, is_kept))
    names = [f"x{number}" for number in range(1, variables + 1)]
    follows = np.diff(numbers) == 1
    in_run = np.append(follows, False) | np.append(False, follows)
    given: dict[int, str] = {}
    for number, text, is_listed in zip(numbers.tolist(), texts, in_run.tolist(), strict=False):
        # Prose may begin with a number too, but seldom stands in a numbered list.
        if is_listed or not (number in given or _COUNT.match(text)):
            given[number] = names[number - 1] = text
    return _distinct(names, sorted(number - 1 for number in given))


def _texts(letters: bytes) -> list[str]:
    try:
        text = letters.decode()
    except UnicodeError:  # Java tools on Windows write its code page.
        text = letters.decode("cp1252", "replace")
    lines = text.split("\n")[:-1]
    is_typed = ("bool" in text or "tristate" in text) and 2 * len(_TYPED.findall(text)) > len(lines)
    return _TYPED.sub(r"\1", text).split("\n")[:-1] if is_typed else lines


def _distinct(names: list[str], given: list[int] | None = None) -> list[str]:
    """The first variable that is given a name keeps it, and the others add `#` and their number."""
    if len(taken := set(names)) == len(names):
        return names
    seen = set()
    for x in dict.fromkeys([*(given or ()), *range(len(names))]):
        if names[x] in seen:
            while names[x] in taken:
                names[x] += f"#{x + 1}"
            taken.add(names[x])
        seen.add(names[x])
    return names
