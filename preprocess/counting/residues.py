"""What is left of a constraint at a fixpoint: nothing if it is entailed, or else a fingerprint.

Together with the domains of its open variables, the fingerprint determines which of their
assignments it allows. The less else it says, the more components meet in the cache:

    at most one, exactly one    nothing: the domains say it all
    a clause                    its undecided literals
    a table                     its valid rows, on the open columns
    a sum                       the total of its decided terms
    any other                   the value of each decided entry
"""

from cpshave.counting.state import READS, State, chained, is_linked, is_open, is_read, mixed
from cpshave.model.sums import GAP_HIGH, GAP_LOW, HIGH, LOW
from cpshave.native.bits import ZERO
from cpshave.native.kernel import inline, routine
from cpshave.network.flat import CLAUSE, EXACTLY_ONE, LINEAR, TABLE, WILDCARD
from cpshave.plain.arithmetic import least_of
from cpshave.plain.engine import size_of
from cpshave.plain.literals import guarded


@inline
def update_residue(state: State, c: int) -> None:
    kind = state.engine.constraints.kind[c]
    if kind == TABLE:
        _of_table(state, c)
    elif kind == CLAUSE:
        _of_clause(state, c)
    elif kind > EXACTLY_ONE:
        if not guarded(state.engine, c)[0] or _is_settled(state, c):
            state.live[c] = 0
        elif kind <= LINEAR:
            _of_sum(state, c)
        else:
            _of_entries(state, c)


@inline
def _is_settled(state: State, c: int) -> bool:
    """Propagators check full assignments, and most leave no bad value to a last open variable."""
    constraints, linked = state.engine.constraints, 0
    for entry in range(constraints.scope_start[c], constraints.scope_start[c + 1]):
        linked += is_linked(state, entry)
    return linked <= constraints.settles[c]


@inline
def _of_clause(state: State, c: int) -> None:
    constraints, low, high = state.engine.constraints, ZERO, ZERO
    for entry in range(constraints.scope_start[c], constraints.scope_start[c + 1]):
        if is_linked(state, entry):
            low += state.links.salt[constraints.literal[entry], 0]
            high += state.links.salt[constraints.literal[entry], 1]
    state.residue[c, 0], state.residue[c, 1] = chained(low, 0, CLAUSE), chained(high, 1, CLAUSE)


@routine
def _of_table(state: State, c: int) -> None:
    """It is entailed if its rows are all that the domains allow, or one of them allows that."""
    engine, constraints, salt = state.engine, state.engine.constraints, state.links.salt
    top, cells = constraints.scope_start[c], constraints.tables.cells
    arity, rows = constraints.scope_start[c + 1] - top, state.links.row_start[c]
    opens, combinations = 0, 1
    for column in range(arity):
        if is_open(engine, constraints.scope[top + column]):
            state.columns[opens] = column
            opens += 1
            combinations = min(
                combinations * size_of(engine, constraints.scope[top + column]), 2**32
            )
    if opens <= 1:
        state.live[c] = 0
        return
    low, high, plain_rows = ZERO, ZERO, 0
    state.cells[READS] += state.live[c] * (arity + 2 * opens)
    for at in range(rows, rows + state.live[c]):
        row = constraints.tables.cell_start[constraints.item[c]] + state.rows[at] * arity
        row_low, row_high, stated, is_plain = ZERO, ZERO, 0, True
        for place in range(opens):
            column = state.columns[place]
            if cells[row + column] != WILDCARD:
                value = (
                    engine.variables.first[constraints.scope[top + column]] + cells[row + column]
                )
                row_low += salt[2 * value, 0]
                row_high += salt[2 * value, 1]
                stated += 1
        for column in range(arity):
            is_plain &= cells[row + column] != WILDCARD
        plain_rows += is_plain
        if not stated or plain_rows == combinations:
            state.live[c] = 0
            return
        low += mixed(row_low)
        high += mixed(row_high)
    state.residue[c, 0], state.residue[c, 1] = chained(low, 0, TABLE), chained(high, 1, TABLE)


@routine
def _of_sum(state: State, c: int) -> None:
    engine, constraints, limits = (
        state.engine,
        state.engine.constraints,
        state.engine.constraints.limits,
    )
    least = most = decided = 0
    start = constraints.scope_start[c] + constraints.guards[c]
    for entry in range(start, constraints.scope_start[c + 1]):
        low = least_of(engine, entry, constraints.weight[entry])
        high = -least_of(engine, entry, -constraints.weight[entry])
        least += low
        most += high
        decided += low if low == high else 0
    gap_low, gap_high = limits[c, GAP_LOW], limits[c, GAP_HIGH]
    misses_gap = gap_low > gap_high or most < gap_low or least > gap_high
    if misses_gap and limits[c, LOW] <= least and most <= limits[c, HIGH]:
        state.live[c] = 0
    for half in range(2):
        state.residue[c, half] = chained(chained(ZERO, half, c), half, decided)


@routine
def _of_entries(state: State, c: int) -> None:
    constraints = state.engine.constraints
    for half in range(2):
        fingerprint = chained(ZERO, half, c)
        for entry in range(constraints.scope_start[c], constraints.scope_start[c + 1]):
            if is_read(state, entry) and not is_linked(state, entry):
                fingerprint = chained(fingerprint, half, entry)
                fingerprint = chained(fingerprint, half, least_of(state.engine, entry, 1))
        state.residue[c, half] = fingerprint
