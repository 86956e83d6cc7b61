"""From one Python function to unoptimised LLVM IR. Only this folder imports Numba.

Numba sees one function at a time, and each call in it as a call to an outside symbol.

All of that goes through `numba.cfunc` and `numba.extending`. The one interface that Numba does not
document is `AttributeTemplate`, which types the fields of a record.
"""
