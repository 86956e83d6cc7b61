"""How much lowering may build before it settles for a weaker form of a constraint."""

from typing import NamedTuple


class Budget(NamedTuple):
    always_enumerated: int  # Values of a variable that is enumerated whatever the totals say.
    enumerated: int  # Values of a variable. A wider one is kept as bounds.
    enumerated_in_tables: (
        int  # The same, for variables in constraints that bounds say little about.
    )
    all_enumerated: int  # Past this total, only small domains and those of tables are enumerated.
    pair_cells: int  # Combinations of one binary table.
    all_pair_cells: int
    always_tabulated: int
    tabulated: int  # Combinations on which to evaluate a condition on more variables.
    all_tabulated: int
    tabulated_sums: int  # The same, of the two largest variables of z = x + y.
    term_cells: int  # The same, of the operands of a non-linear term, which bounds serve badly.
    term_values: int  # Values of such a term, up to which it is enumerated.
    table_cells: int  # A larger table becomes a layered graph, if that is smaller.
    graph_edges: int
    all_graph_edges: int
    expansions: int  # Binary constraints and terms that stand for the model's global constraints.
    loads: int  # Times by tasks, up to which a resource also gets a sum for each time.
    untabulated: int  # Combinations from which two terms get a propagator, unless many share one.
    encodable: bool  # Use only the kinds that clauses can say.
    exact: bool  # Leave nothing out that can be stated at all, however weakly it filters.


FILTERING = Budget(
    always_enumerated=64,
    enumerated=2**11,
    enumerated_in_tables=2**14,
    all_enumerated=2**19,
    pair_cells=2**27,
    all_pair_cells=2**31,
    always_tabulated=2**12,
    tabulated=2**17,
    all_tabulated=2**28,
    tabulated_sums=2**16,
    term_cells=2**18,
    term_values=2**15,
    table_cells=2**14,
    graph_edges=2**16,
    all_graph_edges=2**24,
    expansions=2**17,
    loads=2**11,
    untabulated=2**12,
    encodable=False,
    exact=False,
)

# Clauses cannot fall back on bounds, and the k-AC encodings need tables.
ENCODING = FILTERING._replace(
    enumerated=2**14,
    all_enumerated=2**22,
    tabulated=2**20,
    table_cells=2**22,
    graph_edges=2**21,
    expansions=2**20,
    loads=2**14,
    encodable=True,
)

# A search propagates millions of times, so it wants that cheap rather than strong.
SEARCH = FILTERING._replace(tabulated=2**15, graph_edges=2**10, expansions=2**20, exact=True)


class Unfit(Exception):
    """A constraint does not fit the budget. What it has added so far is still implied by it."""
