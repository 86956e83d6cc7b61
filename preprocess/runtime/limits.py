"""Sizes past which input is refused. `docs/limits.md` states them for users."""

import os
import sys

VARIABLES = 2_000_000
CONSTRAINTS = 5_000_000
LISTED_VALUES = 20_000_000  # Over all variables; a variable kept as bounds lists none.
# Each has its bounds, and their causes, in 512 lanes: 16 KB. More would not fit the machine.
WIDE_VARIABLES = (
    os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**14
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ())
    else sys.maxsize
)
TABLE_CELLS = 50_000_000  # Rows times columns, in one table.
PREDICATE_CALLS = 10_000_000  # For one Python function.
EXPRESSION_DEPTH = 100
FILE_BYTES = 512 * 2**20  # After decompression.
EXPANDED_ITEMS = 10_000_000  # That short forms in one file stand for, such as `x[]`.
MERGED_TRANSITIONS = 2_000_000  # Followed while one automaton is made deterministic.
CNF_LITERALS = 200_000_000
LONGEST_LIST = 2**16  # Of values in an answer. More are given as a lazy sequence.
UNDO_STEPS = 10_000  # That a session remembers.
SAMPLED_VALUES = 100_000_000  # Samples times variables, in one call.
FREQUENCIES = 5_000_000  # Values of one variable.
INTEGER = 2**62  # The magnitude of a value in a domain or a table.
