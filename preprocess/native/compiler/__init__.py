"""Internal: the program that turns kernels into object files. Only this folder imports Numba.

Numba sees one function at a time, and each call in it as a call to an outside symbol. It turns
that function into LLVM IR, unoptimised (`front.py`). The functions of a kernel are then linked,
optimised once as a whole, and emitted (`back.py`).

All of that goes through `numba.cfunc` and `numba.extending`. The one interface that Numba does not
document is `AttributeTemplate`, which types the fields of a record.
"""
