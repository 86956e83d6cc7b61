"""Groups and slides: one template, and the arguments of each of its uses."""

import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from cpshave.adapters.xcsp import literals
from cpshave.adapters.xcsp.document import allow, blame, flag
from cpshave.adapters.xcsp.names import Names
from cpshave.runtime.errors import InputError

PARAMETER = re.compile(r"%(\.\.\.|[0-9]{1,7})")

Uses = Iterator[tuple[Element, Sequence[str]]]  # Each with the element to blame for it.


def numbered_parameters(template: Element) -> int:
    """Return how many arguments `%0`, `%1`, ... take; `%...` stands for the rest."""
    found = (n for text in template.itertext() if "%" in text for n in PARAMETER.findall(text))
    return max((int(n) + 1 for n in found if n != "..."), default=0)


def template_of(element: Element) -> Element:
    others, attributes = ("args", []) if element.tag == "group" else ("list", ["circular"])
    templates = [child for child in element if child.tag != others]
    if len(templates) != 1:
        raise InputError(f"it has {len(templates)} templates, not one")
    allow(element, [others, templates[0].tag], attributes)
    return templates[0]


def uses_of(element: Element, names: Names) -> tuple[int, Uses]:
    """Return how many uses a group or a slide has, and those, lazily."""
    if element.tag == "group":
        return len(element) - 1, _group(element, names)
    return _slide(element, names)


def _group(group: Element, names: Names) -> Uses:
    for args in group.iterfind("args"):
        allow(args)
        try:
            arguments = names.expand(args.text or "")
        except InputError as error:
            raise blame(error, args) from None
        yield args, arguments


def window_starts(slide: Element, part: Element, length: int) -> tuple[range, int]:
    """Return where the windows of one `<list>` start, and their width."""
    allow(part, (), ["offset", "collect"])
    usual = numbered_parameters(template_of(slide)) if len(slide) == 2 else 1
    width = literals.integer(part.get("collect", str(usual)).strip())
    step = literals.integer(part.get("offset", "1").strip())
    if min(width, step) < 1:
        raise InputError("offset and collect must be positive")
    if flag(slide, "circular", False):
        return range(0, length, step), width
    starts = range(0, length - width + 1, step)
    spare = len(slide) == 2 and width > usual and "%..." not in "".join(slide.itertext())
    if spare and starts != range(0, length - usual + 1, step):  # As the reference parser has them.
        raise InputError(f"it collects {width} items for {usual} parameters")
    return starts, width


def _slide(slide: Element, names: Names) -> tuple[int, Uses]:
    lists = []
    for part in slide.iterfind("list"):
        items = names.listed(part.text or "")
        starts, width = window_starts(slide, part, len(items))
        names.spend(len(starts) * width)
        lists.append((items, starts, width))
    if len(counts := {len(starts) for _, starts, _ in lists}) != 1:
        raise InputError("it needs lists that give the same number of windows")

    def window(number: int) -> list[str]:
        return [
            items[(starts[number] + i) % len(items)]
            for items, starts, width in lists
            for i in range(width)
        ]

    count = counts.pop()
    return count, ((slide, window(number)) for number in range(count))
