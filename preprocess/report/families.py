"""Variables that belong together: one line has declared them, or else their names begin alike."""

import re
from collections.abc import Hashable

from cpshave.explanation.subject import Site, Subject

Family = Site | str

_WORDS = re.compile(r"[^\W\d_]+|\d+")


def families_of(subject: Subject) -> list[Family]:
    names = enumerate(subject.model.names)
    return [subject.declarations.get(x) or _stem(name) for x, name in names]


def words_of(name: Hashable) -> list[str]:
    return _WORDS.findall(str(name))


def _stem(name: Hashable) -> str:
    first = _WORDS.search(str(name))
    return first[0] if first and not first[0].isdigit() else ""
