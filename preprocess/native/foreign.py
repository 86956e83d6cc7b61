"""Calling a C function once for each number of an array, without Python in between."""

from cpshave.native.kernel import kernel, primitive
from cpshave.runtime.arrays import Atomics, Int32s


@primitive
def call_foreign(function: int, context: int, number: int) -> None:
    """`function` is the address of a `void f(void *context, int number)`."""


@kernel
def call_each(function: int, context: int, numbers: Int32s, stop: Atomics) -> None:
    for at in range(len(numbers)):
        if stop[0]:
            return
        call_foreign(function, context, numbers[at])
