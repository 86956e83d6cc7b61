"""A whole number in each lane, kept as its binary digits: `width` words, the lowest first."""

from cpshave.native.kernel import inline
from cpshave.native.word import Word, Words, load, repeated, save, zero


@inline
def digit_of(number: int, place: int) -> Word:
    return repeated(-(number >> place & 1))


@inline
def add(digits: Words, start: int, width: int, lanes: Word, amount: int) -> Word:
    """Add `amount` in `lanes`, and return the carry. Taking away carries unless it goes below 0."""
    carry = zero()
    for place in range(width):
        digit, added = load(digits, start + place), lanes & digit_of(amount, place)
        save(digits, start + place, digit ^ added ^ carry)
        carry = digit & added | carry & (digit | added)
    return carry


@inline
def below(digits: Words, start: int, width: int, amount: int) -> Word:
    """Return the lanes whose number is less than `amount`, which is not negative."""
    if amount >> width:
        return ~zero()
    less = zero()
    for place in range(width):  # The highest digit that differs decides.
        other = digit_of(amount, place)
        less = ~load(digits, start + place) & (less | other) | less & other
    return less
