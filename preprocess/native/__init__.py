"""Internal: loading and calling kernels, and the 512-bit word.

A kernel is plain Python over integers, words and arrays, and its annotations are its signature.
The folder `compiler/`, which is not installed, builds all of them into one shared library.

    kernel.py       the decorators, and the object that Python calls
    sources.py      the functions that they have noted, for the compiler
    layout.py       checks the arguments of a call, and lays them out as the kernel reads them
    variants.py     the instruction sets that a library is built for, and the choice among them
    library.py      checks and loads the library
    checksums.py    what a wheel's libraries must add up to
    checkout.py     in a checkout only: finds a library that is up to date, or has one built

Compiled code allocates nothing, raises nothing and holds no GIL. Indices do not wrap around, and
an item of any integer array but uint64 reads as an int64. A module with kernels may import NumPy,
but no other dependency, since the compiler imports it.
"""
