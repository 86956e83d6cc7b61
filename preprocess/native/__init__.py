"""Internal: compiling, caching and calling kernels, and the 512-bit word.

A kernel is plain Python over integers, words and arrays, and its annotations are its signature.
It goes from source to a call like this:

    kernel.py       the decorators, and the object that Python calls
    sources.py      what a kernel is made of, and the key that changes when any of that does
    cache.py        object files on disk, by that key
    workshop.py     on a miss: child processes that run `compiler/`, the one user of Numba
    loader.py       links object files into this process, with llvmlite alone
    layout.py       checks the arguments of a call, and lays them out as the kernel reads them

Compiled code allocates nothing, raises nothing and holds no GIL. Indices do not wrap around, and
an item of any integer array but uint64 reads as an int64. With CPSHAVE_DEBUG=1 every index is
checked, and a bad one aborts the process with the name of its function.
"""
