"""A 512-bit word in vector registers: bit i belongs to singleton test i, its *lane*.

In memory a word is a row of eight uint64 *parts*. LLVM lowers each operation to one AVX-512
instruction, or to two or four narrower ones.
"""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import NDArray

from cpshave.native.kernel import inline, primitive
from cpshave.runtime.arrays import Form

PARTS = 8
LANES = 64 * PARTS
WORDS = Form("uint64", 2, columns=PARTS)
Words = Annotated[NDArray[np.uint64], WORDS]


class Word:
    """It exists only in compiled code."""

    if TYPE_CHECKING:

        def __and__(self, other: "Word") -> "Word": ...
        def __or__(self, other: "Word") -> "Word": ...
        def __xor__(self, other: "Word") -> "Word": ...
        def __invert__(self) -> "Word": ...


def new_words(count: int) -> Words:
    """Return zeroed words, aligned so that none straddles two cache lines."""
    memory = np.zeros(PARTS * (count + 1), np.uint64)
    skip = -memory.ctypes.data // 8 % PARTS
    return memory[skip : skip + PARTS * count].reshape(count, PARTS)


@primitive
def load(words: Words, row: int) -> Word: ...


@primitive
def save(words: Words, row: int, word: Word) -> None: ...


@primitive
def zero() -> Word: ...


@primitive
def some(word: Word) -> bool:
    """Say whether any lane is set."""


@primitive
def lanes_in(word: Word) -> int:
    """Count the lanes that are set."""


@primitive
def repeated(part: int) -> Word:
    """Return the word that has these 64 bits in each part."""


@primitive
def shifted_up(word: Word, places: int) -> Word:
    """Shift each part by itself."""


@primitive
def shifted_down(word: Word, places: int) -> Word: ...


@primitive
def plus(left: Word, right: Word) -> Word:
    """Add two words as 512-bit integers, so that a carry runs from lane to lane."""


@inline
def transpose_parts(words: Words, start: int) -> None:
    """The 64 words from `start` are eight squares of 64 x 64 bits. Transpose each where it lies.

    That is done by swapping ever smaller off-diagonal blocks.
    """
    span, mask = 32, 0xFFFFFFFF
    while span:
        for base in range(start, start + 64, 2 * span):
            for row in range(base, base + span):
                upper, lower = load(words, row), load(words, row + span)
                swapped = (shifted_down(upper, span) ^ lower) & repeated(mask)
                save(words, row, upper ^ shifted_up(swapped, span))
                save(words, row + span, lower ^ swapped)
        span >>= 1
        mask ^= mask << span
