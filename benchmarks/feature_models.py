"""A seeded generator of product lines, as the DIMACS text that their tools export."""

import random
from itertools import combinations

_WORDS = """Audio Battery Brake Cache Camera Codec Display Driver Engine Filter Index Keyboard Light
Logging Memory Network Payment Radio Report Roof Scanner Search Seat Sensor Storage Timer Wheel
""".split()  # noqa: SIM905
_GROUPS = {"and": 6, "alternative": 3, "or": 1}  # How often each is drawn.
_MANDATORY = 0.25  # The share among the children of an and-group.
_LOCAL = 0.85  # The share of cross-tree rules that stay within one subsystem.
_NEARBY = 25  # Features, in the order of the tree.
_PRODUCTS = 8  # They are drawn first, and no rule may forbid one.


def feature_model(features: int, rules: int | None = None, seed: int = 0) -> str:
    """Return a satisfiable feature tree with cross-tree `rules`, by default one per 4 features.

    Features are numbered in preorder, and the root is 1.
    """
    rng = random.Random(seed)
    tree = _Tree(features, rng)
    products = [tree.product() for _ in range(_PRODUCTS)]
    clauses = tree.clauses()
    wanted = len(clauses) + (features // 4 if rules is None else rules) * (features > 4)
    while len(clauses) < wanted:
        rule = _rule(features, rng)
        if all(any((abs(n) in product) == (n > 0) for n in rule) for product in products):
            clauses.append(rule)
    lines = [f"c {n} {rng.choice(_WORDS)}_{n}" for n in range(1, features + 1)]
    lines.append(f"p cnf {features} {len(clauses)}")
    lines += [" ".join(map(str, [*clause, 0])) for clause in clauses]
    return "\n".join(lines) + "\n"


def _rule(features: int, rng: random.Random) -> list[int]:
    """One feature requires another, excludes it, or requires one of two; or two require a third."""
    signs = rng.choices([(-1, 1), (-1, -1), (-1, 1, 1), (-1, -1, 1)], [5, 2, 2, 1])[0]
    among = range(2, features + 1)
    if rng.random() < _LOCAL:
        first = rng.randrange(max(1, len(among) - _NEARBY + 1))
        among = among[first : first + _NEARBY]
    return [sign * n for sign, n in zip(signs, rng.sample(among, len(signs)), strict=True)]


class _Tree:
    def __init__(self, features: int, rng: random.Random) -> None:
        self._rng = rng
        self._groups: dict[int, tuple[str, list[int]]] = {}  # By parent.
        self._mandatory: set[int] = set()
        self._grow(1, features - 1)

    def _grow(self, parent: int, below: int) -> None:
        """Share out the `below` features after `parent` among its children."""
        if not below:
            return
        rng = self._rng
        width = min(below, rng.randint(2, 6 if rng.random() < 0.9 else 16))
        cuts = [0, *sorted(rng.sample(range(1, below), width - 1)), below]
        children = [parent + 1 + cut for cut in cuts[:-1]]
        is_group = width > 1 and below < 2 * _NEARBY  # Whole subsystems are seldom alternatives.
        kind = rng.choices(list(_GROUPS), list(_GROUPS.values()))[0] if is_group else "and"
        self._groups[parent] = kind, children
        if kind == "and":
            self._mandatory.update(child for child in children if rng.random() < _MANDATORY)
        for child, end in zip(children, cuts[1:], strict=True):
            self._grow(child, parent + end - child)

    def clauses(self) -> list[list[int]]:
        clauses = [[1]]
        for parent, (kind, children) in self._groups.items():
            clauses += [[parent, -child] for child in children]
            clauses += [[child, -parent] for child in children if child in self._mandatory]
            if kind != "and":
                clauses.append([*children, -parent])
            if kind == "alternative":
                clauses += [[-one, -other] for one, other in combinations(children, 2)]
        return clauses

    def product(self) -> set[int]:
        rng, chosen = self._rng, {1}
        for parent, (kind, children) in self._groups.items():
            if parent in chosen:
                if kind != "and":
                    chosen.add(rng.choice(children))
                if kind != "alternative":
                    chosen.update(c for c in children if c in self._mandatory or rng.random() < 0.7)
        return chosen
