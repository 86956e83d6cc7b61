"""A Hypothesis strategy for CP-SAT models of every kind, and brute force from each one's meaning.

Every choice is Hypothesis's own, so a failing model shrinks to a small one, printed as text.
"""

import math
from itertools import combinations, product

from hypothesis import strategies as st
from ortools.sat import cp_model_pb2

from cpshave.adapters.cpsat.messages import model_from

KINDS = [
    "bool_or", "bool_and", "bool_xor", "at_most_one", "exactly_one", "linear", "table", "element",
    "automaton", "all_diff", "lin_max", "int_prod", "int_div", "int_mod", "inverse", "no_overlap",
    "no_overlap_2d", "cumulative", "circuit", "reservoir", "routes",
]  # fmt: skip
# What else in a model can mention a variable.
EXTRAS = ["objective", "floating_point_objective", "assumptions", "solution_hint", "strategy"]
BOOLEANS, INTEGERS, VARIABLES = range(3), range(3, 7), range(7)
BOTTOM, TOP = -(2**63), 2**63 - 1


@st.composite
def protos(draw, kinds=KINDS, tables=0, extra=None):
    """Draw a valid `CpModelProto`: loose `tables`, constraints of `kinds`, and one of `EXTRAS`."""
    builder = _Builder(draw)
    for _ in range(tables):
        builder.loose_table()
    for kind in draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=3)):
        builder.valid_constraint(kind)
    if extra:
        builder.extra(extra)
    return builder.proto


class Chooser:
    """In each choice, the plainest option comes first: that is where shrinking ends."""

    def __init__(self, draw):
        self.draw = draw

    def pick(self, options):
        return self.draw(st.sampled_from(options))

    def one_in(self, n):
        return self.pick(range(n)) == n - 1

    def several(self, make, least, most):
        return [make() for _ in range(self.pick(range(least, most + 1)))]

    def distinct(self, options, least, most):
        left = list(options)
        return self.several(lambda: left.pop(self.pick(range(len(left)))), least, most)

    def number(self, most):
        return self.draw(st.integers(-most, most))


class _Builder(Chooser):
    def __init__(self, draw):
        super().__init__(draw)
        self.proto = cp_model_pb2.CpModelProto()
        for x in BOOLEANS:
            self.proto.variables.add(
                name=f"b{x}", domain=self.pick([[0, 1]] * 6 + [[0, 0], [1, 1]])
            )
        for x in INTEGERS:
            low = self.pick([0, 1, -1, -2])
            shapes = [[low, low + 2], [low, low + 3], [low, low, low + 2, low + 4], [1, 3]]
            self.proto.variables.add(name=f"x{x}", domain=self.pick(shapes))

    def literals(self, least, most):
        return self.several(lambda: self.pick([0, 1, 2, ~0, ~1, ~2]), least, most)

    def expr(self):
        variables = self.distinct(VARIABLES, 0, 2) if self.one_in(3) else [self.pick(INTEGERS)]
        coeffs = [self.pick([1, 1, 1, 1, -1, 2]) for _ in variables]
        return {"vars": variables, "coeffs": coeffs, "offset": self.pick([0, 0, 0, 1, -1, 2])}

    def exprs(self, least, most):
        return self.several(self.expr, least, most)

    def interval(self):
        start, size = self.expr(), self.pick([1, 2, 0])
        end = {**start, "offset": start["offset"] + size}
        body = {"start": start, "size": {"offset": size}, "end": end}
        if self.one_in(4):
            body.update(size=self.expr(), end=self.expr())
        self.proto.constraints.add(interval=body, enforcement_literal=self.literals(0, 1))
        return len(self.proto.constraints) - 1

    def intervals(self, least, most):
        return self.several(self.interval, least, most)

    def loose_table(self):
        """Add a table that lacks few tuples, so that other constraints have solutions to cut."""
        scope = self.distinct([*INTEGERS, *BOOLEANS], 2, 2)
        rows = list(product(*(values_of(self.proto.variables[x]) for x in scope)))
        missing = self.distinct(rows, 0, len(rows) // 2)
        self.proto.constraints.add().table.MergeFrom(
            cp_model_pb2.TableConstraintProto(
                exprs=[{"vars": [x], "coeffs": [1]} for x in scope],
                values=[value for row in rows if row not in missing for value in row],
            )
        )

    def valid_constraint(self, kind):
        """What this ortools finds invalid is drawn again, a few times."""
        before = len(self.proto.constraints)
        for _ in range(8):
            body = self.body(kind)
            enforcement = self.literals(1, 2) if self.one_in(3) else []
            if kind == "lin_max" and not body["exprs"]:
                enforcement = []  # CP-SAT ignores it there, so it is no judge of such a model.
            self.proto.constraints.add(enforcement_literal=enforcement, **{kind: body})
            if not model_from(self.proto).validate():
                return
            del self.proto.constraints[before:]

    def body(self, kind):
        match kind:
            case "bool_or" | "bool_and" | "bool_xor" | "at_most_one" | "exactly_one":
                return {"literals": self.literals(0, 4)}
            case "linear":
                variables, n = self.several(lambda: self.pick(VARIABLES), 0, 5), self.number(4)
                coeffs = [self.pick([1, 1, -1, 2, -3]) for _ in variables]
                holey = [BOTTOM, n - 1, n + 1, TOP], [n, n + 1, n + 4, n + 5]
                domain = self.pick([[n, TOP], [BOTTOM, n], [n, n], *holey])
                return {"vars": variables, "coeffs": coeffs, "domain": domain}
            case "table":
                exprs = self.exprs(1, 4)
                tuples = st.sampled_from(list(product([0, 1, 2, 3, -1, -2], repeat=len(exprs))))
                rows = self.several(lambda: self.draw(tuples), 0, min(4 ** len(exprs), 100))
                values = [value for row in rows for value in row]
                return {"exprs": exprs, "values": values, "negated": self.one_in(3)}
            case "element":
                index, target = self.exprs(2, 2)
                return {"linear_index": index, "linear_target": target, "exprs": self.exprs(1, 4)}
            case "automaton":
                moves = self.distinct(product(range(3), range(-1, 4)), 8, 12)
                return {
                    "exprs": self.exprs(0, 4),
                    "final_states": self.distinct(range(3), 2, 2),
                    "transition_tail": [tail for tail, _ in moves],
                    "transition_label": [label for _, label in moves],
                    "transition_head": [self.pick(range(3)) for _ in moves],
                }
            case "all_diff":
                return {"exprs": self.exprs(0, 4)}
            case "lin_max" | "int_prod":
                return {"target": self.expr(), "exprs": self.exprs(0, 3)}
            case "int_div" | "int_mod":
                divisor = {
                    "vars": [self.pick(INTEGERS)],
                    "coeffs": [self.pick([1, 1, -1, 2])],
                    "offset": self.pick([3, 1, 0]),
                }
                return {"target": self.expr(), "exprs": [self.expr(), divisor]}
            case "inverse":
                direct = self.distinct(VARIABLES, 1, 3)
                inverse = self.distinct(VARIABLES, len(direct), len(direct))
                return {"f_direct": direct, "f_inverse": inverse}
            case "no_overlap":
                return {"intervals": self.intervals(0, 3)}
            case "no_overlap_2d":
                return {"x_intervals": self.intervals(2, 2), "y_intervals": self.intervals(2, 2)}
            case "cumulative":
                return {
                    "intervals": self.intervals(3, 3),
                    "demands": [self.amount() for _ in range(3)],
                    "capacity": self.amount(),
                }
            case "circuit":
                return self.graph(self.distinct(product(range(3), repeat=2), 5, 7))
            case "routes":
                others = self.distinct([(0, 2), (1, 0), (2, 1), (1, 1), (2, 2)], 0, 3)
                return self.graph([(0, 1), (1, 2), (2, 0), *others])
            case "reservoir":
                times = self.exprs(2, 3)
                return {
                    "min_level": self.pick([0, -1, BOTTOM]),
                    "max_level": self.pick([1, 2, 0, TOP]),
                    "time_exprs": times,
                    "level_changes": [self.change() for _ in times],
                    "active_literals": self.literals(len(times), len(times))
                    if self.one_in(2)
                    else [],
                }

    def amount(self):
        return self.expr() if self.one_in(3) else {"offset": self.pick([2, 1])}

    def change(self):
        """It has at most one variable: with two, CP-SAT finds the model valid and then aborts."""
        variables = [self.pick(VARIABLES)] if self.one_in(5) else []
        weights = [self.pick([1, -1]) for _ in variables]
        return {"vars": variables, "coeffs": weights, "offset": self.pick([1, -1, 2, -2, 0])}

    def graph(self, arcs):
        tails, heads = zip(*arcs, strict=True)
        return {"tails": tails, "heads": heads, "literals": self.literals(len(arcs), len(arcs))}

    def extra(self, name):
        proto, variables = self.proto, self.distinct([*INTEGERS, *BOOLEANS], 1, 3)
        match name:
            case "objective":
                proto.objective.vars.extend(variables)
                proto.objective.coeffs.extend(self.pick([-1, 1, 2]) for _ in variables)
                if self.one_in(3):
                    proto.objective.domain.extend([self.number(2), 3])
            case "floating_point_objective":
                goal = proto.floating_point_objective
                goal.vars.extend(variables)
                goal.coeffs.extend(self.pick([-0.5, 1.5]) for _ in variables)
                goal.maximize = self.one_in(2)
            case "assumptions":
                proto.assumptions.extend(self.literals(1, 2))
            case "solution_hint":
                proto.solution_hint.vars.extend(variables)
                proto.solution_hint.values.extend(self.pick([1, 2, 0]) for _ in variables)
            case "strategy":
                proto.search_strategy.add(
                    exprs=[{"vars": [x], "coeffs": [1]} for x in variables],
                    domain_reduction_strategy=self.pick(["SELECT_MAX_VALUE", "SELECT_MIN_VALUE"]),
                )


def values_of(variable):
    return [v for low, high in _pairs(variable.domain) for v in range(low, high + 1)]


def _pairs(ends):
    return zip(ends[::2], ends[1::2], strict=True)


def brute_force(proto, shown=None):
    """Return every solution. Assumptions bind only a search, and are left out.

    With `shown`, other variables that no constraint reads are None: there may be too many of those.
    """
    domains, constraints = list(map(values_of, proto.variables)), list(proto.constraints)
    if (goal := proto.objective).domain:
        bound = {"vars": goal.vars, "coeffs": goal.coeffs, "domain": goal.domain}
        constraints.append(cp_model_pb2.ConstraintProto(linear=bound))
    waiting = [(_scope(proto, constraint), constraint) for constraint in constraints]
    found, unset = [[None] * len(domains)], set(range(len(domains)))
    while waiting:  # Assign variables only as a constraint needs them, the cheapest first.
        waiting.sort(key=lambda entry: -math.prod(len(domains[x]) for x in entry[0] & unset))
        (scope, constraint), verdicts = waiting.pop(), {}
        extended, found = _extended(found, domains, scope & unset), []
        unset -= scope
        for values in extended:
            if (key := tuple(values[x] for x in scope)) not in verdicts:
                verdicts[key] = _holds(proto, constraint, values)
            if verdicts[key]:
                found.append(values)
    return set(map(tuple, _extended(found, domains, unset if shown is None else unset & shown)))


def _extended(assignments, domains, variables):
    for x in variables:
        assignments = [[*a[:x], value, *a[x + 1 :]] for a in assignments for value in domains[x]]
    return assignments


def references(message):
    """Yield each list of variables or literals in a message, at any depth."""
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from references(part)
        elif field.name.startswith(("vars", "f_")) or "literal" in field.name:
            yield value


def _scope(proto, constraint):
    positions = [*constraint.no_overlap.intervals, *constraint.cumulative.intervals]
    positions += [*constraint.no_overlap_2d.x_intervals, *constraint.no_overlap_2d.y_intervals]
    parts = [constraint, *(proto.constraints[at] for at in positions)]
    return {max(r, ~r) for part in parts for field in references(part) for r in field}


def _holds(proto, constraint, values):
    def true(literal):
        return values[literal] if literal >= 0 else 1 - values[~literal]

    def value(e):
        return sum(c * values[x] for x, c in zip(e.vars, e.coeffs, strict=True)) + getattr(
            e, "offset", 0
        )

    def span(index):
        own = proto.constraints[index]
        return (
            (value(own.interval.start), value(own.interval.end))
            if all(map(true, own.enforcement_literal))
            else None
        )

    def apart(a, b):
        return not a or not b or a[1] <= b[0] or b[1] <= a[0]

    kind = constraint.WhichOneof("constraint")
    if kind is None or not all(map(true, constraint.enforcement_literal)):
        return True
    c = getattr(constraint, kind)
    items, count = (
        list(map(value, getattr(c, "exprs", ()))),
        sum(map(true, getattr(c, "literals", ()))),
    )
    match kind:
        case "bool_or" | "bool_and" | "bool_xor" | "at_most_one" | "exactly_one":
            rules = {
                "bool_or": count >= 1,
                "bool_and": count == len(c.literals),
                "bool_xor": count % 2,
            }
            return rules.get(kind, count == 1 or (count == 0 and kind == "at_most_one"))
        case "linear":
            return any(low <= value(c) <= high for low, high in _pairs(c.domain))
        case "table":
            rows = (c.values[at : at + len(items)] for at in range(0, len(c.values), len(items)))
            return (items in rows) != c.negated
        case "element":
            return 0 <= value(c.linear_index) < len(items) and items[
                value(c.linear_index)
            ] == value(c.linear_target)
        case "automaton":
            moves = dict(
                zip(
                    zip(c.transition_tail, c.transition_label, strict=True),
                    c.transition_head,
                    strict=True,
                )
            )
            state = c.starting_state
            for item in items:
                state = moves.get((state, item))
            return state in list(c.final_states)
        case "all_diff":
            return len(set(items)) == len(items)
        case "lin_max":
            return bool(items) and max(items) == value(c.target)
        case "int_prod":
            return math.prod(items) == value(c.target)
        case "int_div":
            return math.trunc(items[0] / items[1]) == value(c.target)
        case "int_mod":
            return math.fmod(*items) == value(c.target)
        case "inverse":
            f, g = [values[x] for x in c.f_direct], [values[x] for x in c.f_inverse]
            return all(0 <= v < len(f) for v in f + g) and all(
                g[f[i]] == i == f[g[i]] for i in range(len(f))
            )
        case "interval":
            return value(c.size) >= 0 and value(c.start) + value(c.size) == value(c.end)
        case "no_overlap":
            return all(apart(a, b) for a, b in combinations(map(span, c.intervals), 2))
        case "no_overlap_2d":
            boxes = zip(map(span, c.x_intervals), map(span, c.y_intervals), strict=True)
            return all(apart(a[0], b[0]) or apart(a[1], b[1]) for a, b in combinations(boxes, 2))
        case "cumulative":
            tasks = [
                (span(i), value(d)) for i, d in zip(c.intervals, c.demands, strict=True) if span(i)
            ]
            return all(
                sum(d for (s, e), d in tasks if s <= t < e) <= value(c.capacity)
                for t in range(-30, 30)
            )
        case "circuit" | "routes":
            stated = zip(c.tails, c.heads, c.literals, strict=True)
            arcs = [(tail, head) for tail, head, literal in stated if true(literal)]
            return _are_tours(arcs, {*c.tails, *c.heads}, depot=kind == "routes")
        case "reservoir":
            active = list(map(true, c.active_literals)) or [True] * len(c.time_exprs)
            events = zip(map(value, c.time_exprs), map(value, c.level_changes), active, strict=True)
            changes = [(time, change) for time, change, counts in events if counts]
            return all(
                c.min_level <= sum(change for time, change in changes if time <= now) <= c.max_level
                for now, _ in changes
            )
    raise NotImplementedError(kind)


def _are_tours(arcs, nodes, depot):
    tails, heads = sorted(t for t, _ in arcs), sorted(h for _, h in arcs)
    if tails != heads or any(tails.count(node) != 1 for node in nodes if node or not depot):
        return False
    moving = {tail for tail, head in arcs if tail != head}
    reached = {0 if depot else min(moving, default=0)}
    for _ in nodes:
        reached |= {head for tail, head in arcs if tail in reached}
    return moving <= reached
